-- One row a cohort: the units that share their dates, groups and own usage rate.

-- The dates by which a cohort is known.
CREATE OR REPLACE TEMP MACRO cohort_build(sale_date, build_date) AS
    build_date - CASE WHEN sale_date IS NULL THEN 0 ELSE day(build_date) - 1 END::INTEGER;
CREATE OR REPLACE TEMP MACRO cohort_end(end_date, as_of) AS
    CASE WHEN end_date < as_of THEN end_date END;

-- One row a unit whose latest reading gives its rate.
CREATE OR REPLACE TEMP TABLE own_rates AS
WITH latest AS (
    SELECT
        sales_row, sale_date, build_date, end_date, groups,
        max({day: reading_date, mileage: mileage}) AS reading
    FROM judged_readings
    WHERE code IS NULL AND mileage > 0
    GROUP BY ALL
),

aged AS (
    SELECT *, least(reading.day, end_date) - sale_date AS age_days FROM latest
)

SELECT
    sales_row, sale_date, build_date, end_date, grouping_id,
    round(ln(reading.mileage / age_days) / $own_rate_step)::INTEGER AS own_rate_step
FROM aged
JOIN group_labels USING (groups)                    -- many to one
WHERE age_days >= $least_age_days;

CREATE OR REPLACE TEMP TABLE cohorts AS
WITH moves AS (
    SELECT sale_date, build_date, end_date, grouping_id, NULL::INTEGER AS own_rate_step, units
    FROM judged_cells WHERE code IS NULL
    -- A unit with a rate of its own leaves its cell for a cohort of that rate.
    UNION ALL
    SELECT sale_date, build_date, end_date, grouping_id, NULL, -1 FROM own_rates
    UNION ALL
    SELECT sale_date, build_date, end_date, grouping_id, own_rate_step, 1 FROM own_rates
),

summed AS (
    SELECT
        sale_date, cohort_build(sale_date, build_date) AS built,
        cohort_end(end_date, $as_of) AS ended, grouping_id, own_rate_step, sum(units) AS total
    FROM moves
    GROUP BY ALL
)

SELECT
    row_number() OVER (ORDER BY sale_date, built, ended, grouping_id, own_rate_step) - 1 AS cohort,
    sale_date, built AS build_date, ended AS end_date, own_rate_step, total AS units, grouping_id
FROM summed
WHERE total > 0;

SELECT cohort, sale_date, build_date, end_date, own_rate_step, units, grouping_id
FROM cohorts
ORDER BY cohort;
