-- One row a cohort: the units that share their dates, groups, cover and own usage rate.
CREATE OR REPLACE TEMP TABLE cohorts AS
WITH rated AS (
    SELECT
        cohort_key, u.own_rate_step, coalesce(weight, 1) AS units,
        coalesce(log_ages, log_age) AS log_ages, coalesce(squares, log_age * log_age) AS squares
    FROM unit_cohorts AS u
    LEFT JOIN derived.summed_rows ON row = sales_row    -- one to one
    WHERE u.own_rate_step IS NOT NULL
),

moves AS (
    SELECT cohort_key, units
    FROM classified_cells WHERE code IS NULL
    -- A unit with a rate of its own leaves its cell for a cohort of that rate.
    UNION ALL
    SELECT cohort_key, -units FROM rated
    UNION ALL BY NAME
    FROM rated
),

summed AS (
    SELECT
        cohort_key, own_rate_step, sum(units) AS units, sum(log_ages) AS log_ages,
        sum(squares) AS squares
    FROM moves
    GROUP BY ALL
)

SELECT
    row_number() OVER (
        ORDER BY
            sale_date, build_date, end_date, grouping_id, own_rate_step, warranty_days,
            warranty_mileage
    ) - 1 AS cohort,
    * EXCLUDE (log_ages, squares), log_ages / units / 1000 AS reading_log_age,
    sqrt(abs(squares * units - log_ages * log_ages)) / units / 1000 AS reading_log_age_sd
FROM (SELECT *, unnest(cohort_key) FROM summed WHERE units > 0)
ORDER BY cohort;
