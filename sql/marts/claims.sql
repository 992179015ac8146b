-- One row a repair of one mode on one unit, or a cohort's share of one.
CREATE OR REPLACE TEMP VIEW claims AS
WITH placed AS (
    SELECT r.*, u.unit, u.cohort, u.undated, 1::DOUBLE AS share
    FROM repairs AS r
    JOIN claimants AS u USING (sales_row)           -- many to one
    UNION ALL BY NAME
    SELECT r.* REPLACE (r.cost::DOUBLE AS cost), u.unit, u.cohort, u.undated, s.share
    FROM pool_repairs AS r
    JOIN shared_repairs AS s USING (repair)         -- one to many
    JOIN claimants AS u                             -- many to one
        ON u.claimant = s.claimant AND u.cohort = s.cohort
)

SELECT
    cohort, unit, mode, repair_date,
    CASE WHEN report_date IS NOT NULL THEN greatest(report_date, repair_date) END AS report_date,
    first_seen, if(undated, sale_date, NULL) AS sale_date, mileage, cost * share AS cost,
    quantity * share AS count, repair, sales_row
FROM placed
ORDER BY unit, repair_date, mileage, mode, cost;
