-- One row a repair of one mode, in a project that has no sales.
CREATE OR REPLACE TEMP TABLE claims_alone AS
WITH repairs AS (
    SELECT
        coalesce(claimant, 'line ' || row) AS claimed_by,
        mode, repair_date, min(report_date) AS report_date, max(mileage) AS mileage,
        max(repair_date - sale_date) AS age_days, sum(exact(cost)) AS cost,
        max(quantity) AS quantity, min(row) AS repair, min(groups) AS groups
    FROM classified_claims
    WHERE code IS NULL
    GROUP BY claimed_by, mode, repair_date, if(repair_date IS NULL, mileage, NULL)
)

SELECT
    dense_rank() OVER (ORDER BY claimed_by) - 1 AS unit, mode, repair_date, report_date, age_days,
    mileage, cost,
    -- A credit lowers the cost, and is no failure.
    if(cost < 0, 0, quantity) AS count, repair, groups
FROM repairs
ORDER BY unit, repair_date, mileage, mode;
