-- One row a used sales row, with only what stays the same from night to night. `part` names the
-- file that holds it.
CREATE OR REPLACE TEMP VIEW published_units AS
SELECT
    row, row >> 18 AS part, file, if(weight IS NULL, unit_id, NULL) AS unit_id, sale_date,
    build_date, end_date, quantity * coalesce(weight, 1) AS quantity, weight IS NOT NULL AS summed,
    unit_cell(
        sale_date, build_date, end_date, groups, period_months, warranty_months, warranty_mileage,
        warranty_end
    ) AS cell
FROM valid_sales
JOIN derived.spellings USING (spelling)             -- many to one
LEFT JOIN (SELECT row, weight FROM derived.summed_rows) USING (row)     -- one to one
WHERE quantity > 0;
