-- One row a repair on a pool, and a cohort that takes a `share` of it. Shares go by the cohorts'
-- sizes, so that the claim accuses none of them.
CREATE OR REPLACE TEMP TABLE shared_repairs AS
WITH sized AS (
    SELECT *, sum(units) OVER (PARTITION BY cohort_key) AS of_all_rates
    FROM cohorts
    WHERE cohort_key IN (SELECT cohort_key FROM pool_members)
),

-- The cohorts that could not have made the claim are passed over, unless that leaves none.
fitting AS (
    SELECT
        r.repair, r.claimant, k.cohort, k.sale_date,
        m.units * k.units / k.of_all_rates AS units,
        (
            p.first_sale IS DISTINCT FROM coalesce(p.last_sale, 'infinity')
            AND coalesce(k.sale_date, k.build_date - 14) > coalesce(r.sale_date, r.repair_date)
        ) IS true OR (
            count(k.warranty_days) OVER (PARTITION BY r.repair) > 0
            AND r.repair_date - coalesce(k.sale_date, r.sale_date)
                > cover(k.warranty_days, r.part_days, $warranty_days)
        ) IS true OR (
            r.mileage > cover(k.warranty_mileage, r.part_mileage, $warranty_mileage)
        ) IS true OR (
            -- With a failed flag, the one date is also the end of that unit's service.
            r.flagged AND k.end_date IS DISTINCT FROM r.repair_date
        ) IS true AS misfit
    FROM pool_repairs AS r
    JOIN pools AS p USING (pool)                    -- many to one
    JOIN pool_members AS m USING (pool, pattern)    -- many to many
    JOIN sized AS k ON k.cohort_key IS NOT DISTINCT FROM m.cohort_key
    WHERE r.code IS NULL AND (r.repair_date > k.end_date) IS NOT true
)

SELECT repair, claimant, cohort, sale_date, units / sum(units) OVER (PARTITION BY repair) AS share
FROM (FROM fitting QUALIFY misfit = min(misfit) OVER (PARTITION BY repair));
