-- One row a repair of one mode. Most are a single line, which is spared the grouping.
CREATE OR REPLACE TEMP VIEW repairs AS
SELECT
    row AS repair, sales_row, mode, claimed_sale AS sale_date, repair_date, report_date, first_seen,
    mileage, quantity, exact(cost)::DOUBLE AS cost
FROM checked_claims
ANTI JOIN combined_lines USING (row)
WHERE code IS NULL
UNION ALL
SELECT
    repair, sales_row, mode, sale_date, repair_date, report_date, first_seen,
    mileage, quantity, cost::DOUBLE
FROM combined_repairs;
