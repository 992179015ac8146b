-- One row a pool and pattern of groups that claims name: its units, and their longest cover.
CREATE OR REPLACE TEMP TABLE pool_supplies AS
SELECT
    pool, pattern, sum(units) AS pool_units, max(last_day) AS pool_last_day,
    max(cohort_key.warranty_days) AS pool_days, max(cohort_key.warranty_mileage) AS pool_mileage,
    bool_or(cohort_key.warranty_days IS NULL) AS usual_days,
    bool_or(cohort_key.warranty_mileage IS NULL) AS usual_mileage
FROM pool_members
GROUP BY ALL;
