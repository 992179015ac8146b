-- One row a cohort and a combination of the values of [alerts] scan, of the units that a claim can
-- name. Empty unless $scanning.
CREATE OR REPLACE TEMP TABLE segments AS
WITH summed AS (
    SELECT
        cohort_key(
            sale_date, build_date, end_date, grouping_id,
            own_days(
                warranty_months, warranty_end,
                coalesce(sale_date, build_date + $lag_days::INTEGER), $days_per_month
            ),
            warranty_mileage, $as_of
        ) AS cohort_key,
        u.own_rate_step, scanned, sum(quantity * coalesce(weight, 1)) AS units
    FROM valid_sales AS s
    ANTI JOIN batches ON batch = unit_id
    JOIN derived.spellings USING (spelling)         -- many to one
    JOIN group_labels USING (groups)                -- many to one
    LEFT JOIN (SELECT sales_row, own_rate_step FROM unit_cohorts WHERE own_rate_step IS NOT NULL) AS u
        ON u.sales_row = s.row                      -- one to one
    LEFT JOIN derived.summed_rows USING (row)       -- one to one
    WHERE $scanning AND unit_id IS NOT NULL AND quantity > 0 AND period_months IS NULL
        AND coalesce(sale_date, build_date) <= $as_of
    GROUP BY ALL
)

SELECT k.cohort, s.scanned, s.units
FROM summed AS s
JOIN cohorts AS k                                   -- many to one
    ON k.cohort_key IS NOT DISTINCT FROM s.cohort_key
    AND k.own_rate_step IS NOT DISTINCT FROM s.own_rate_step;
