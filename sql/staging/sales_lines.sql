-- One row a sales row, in the shape of all_lines.
CREATE OR REPLACE TEMP VIEW sales_lines AS
SELECT
    'sales' AS source, row, file, origin, line, bad_column, bad_value, bad_reason, filtered,
    unit_id AS identifier, coalesce(key, unit_id) AS key, key_hash,
    if(key IS NULL, hash(sale_date, build_date, end_date, lower(groups), terms), NULL) AS identity,
    NULL::DOUBLE AS odometer,
    hash(sale_date, build_date, end_date, coalesce(quantity, 1), lower(groups), terms) AS content,
    0::UBIGINT AS others, unit_id IS NULL AS countable, false AS blank
FROM (
    SELECT *, hash(warranty_months, warranty_mileage, warranty_end, period_months) AS terms
    FROM (SELECT * REPLACE (coalesce(spelling, 0) AS spelling) FROM derived.sales)
    LEFT JOIN derived.sales_remarks USING (row, file)   -- one to one
    JOIN derived.spellings USING (spelling)             -- many to one
);
