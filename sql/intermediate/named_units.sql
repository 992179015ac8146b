-- One row a single unit that has a claim or a reading; or a summed row whose units have readings.
CREATE OR REPLACE TEMP TABLE named_units AS
SELECT
    row AS sales_row, unit_id, sale_date, build_date, end_date, groups, scanned, warranty_mileage,
    own_days(
        warranty_months, warranty_end, coalesce(sale_date, build_date + $lag_days::INTEGER),
        $days_per_month
    ) AS warranty_days
FROM valid_sales
JOIN derived.spellings USING (spelling)             -- many to one
ANTI JOIN batches ON batch = unit_id
-- By hash, which is quicker; a unit that is here by chance does no harm. Without IS true, DuckDB
-- may hold the sales in memory instead of the hashes.
WHERE quantity > 0 AND unit_id IS NOT NULL AND (hash(unit_id) IN (
    SELECT hash(unit_id) FROM derived.claims
    UNION ALL SELECT DISTINCT hash(unit_id) FROM derived.readings
    UNION ALL SELECT hash(unit_id) FROM sums WHERE own_rate_step IS NOT NULL
)) IS true;
