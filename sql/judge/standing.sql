-- The rows in force, before any date is known. These are the only passes over every unit.

CREATE OR REPLACE TEMP VIEW standing_sales AS
SELECT
    row, file, origin, line, unit_id, sale_date, build_date, end_date,
    coalesce(quantity, 1) AS quantity, coalesce(groups, '') AS groups
FROM derived.sales_rows
ANTI JOIN (
    SELECT row FROM derived.overruled WHERE source = 'sales'
    UNION ALL
    SELECT row FROM derived.sales_remarks WHERE bad_reason IS NOT NULL
) USING (row);

-- One row a file and a combination of dates and groups.
CREATE OR REPLACE TEMP TABLE sales_cells AS
SELECT
    file, sale_date, build_date, end_date, groups, unit_id IS NULL AS unnamed,
    quantity = 0 AS empty, count(*) AS row_count, sum(quantity) AS units
FROM standing_sales
GROUP BY ALL;

-- One row a unit that has a claim or a reading.
CREATE OR REPLACE TEMP TABLE named_units AS
SELECT row AS sales_row, unit_id, sale_date, build_date, end_date, groups
FROM standing_sales
WHERE quantity > 0 AND unit_id IN (
    SELECT unit_id FROM derived.claims UNION ALL SELECT unit_id FROM derived.readings
);
