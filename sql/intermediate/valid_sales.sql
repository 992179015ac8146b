-- One row a sales row that is not superseded, faulty or filtered.
CREATE OR REPLACE TEMP VIEW valid_sales AS
SELECT
    row, file, origin, line, unit_id, sale_date, build_date, end_date,
    coalesce(quantity, 1) AS quantity, coalesce(spelling, 0) AS spelling, scanned,
    period_months, warranty_months, warranty_mileage, warranty_end
FROM derived.sales
ANTI JOIN (SELECT row FROM derived.superseded_rows WHERE source = 'sales') USING (row)
LEFT JOIN derived.sales_remarks USING (row, file)   -- one to one
WHERE bad_reason IS NULL;
