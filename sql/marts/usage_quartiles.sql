-- One row: how many daily rates of use there are, and the quartiles of their logarithms.
CREATE OR REPLACE TEMP TABLE usage_quartiles AS
WITH rates AS (
    SELECT mileage, repair_date - sale_date AS age_days FROM linked_claims WHERE fault IS NULL
    UNION ALL
    SELECT mileage, reading_date - sale_date FROM linked_readings WHERE fault IS NULL
),

logs AS NOT MATERIALIZED (
    SELECT ln(mileage / age_days) AS log_rate
    FROM rates WHERE mileage > 0 AND age_days >= $least_age_days
),

steps AS (
    SELECT own_rate_step, sum(readings) AS readings
    FROM derived.summed_rows WHERE own_rate_step IS NOT NULL AND NOT filtered GROUP BY ALL
),

-- A reading that its server has reduced counts at its unit's own rate, spread over that rate's step.
weighted AS (
    SELECT (own_rate_step + (nth - 49.5) / 100) * $own_rate_step AS log_rate, readings / 100 AS weight
    FROM steps, range(100) AS parts(nth)
    UNION ALL
    SELECT log_rate, 1 FROM logs WHERE $reduced
),

rising AS (
    SELECT *, sum(weight) OVER (ORDER BY log_rate) / sum(weight) OVER () AS share FROM weighted
)

SELECT count(*) AS rates, quantile_cont(log_rate, [0.25, 0.5, 0.75]) AS logs
FROM logs WHERE NOT $reduced HAVING NOT $reduced
UNION ALL
SELECT coalesce(sum(weight), 0)::BIGINT, if(count(*) = 0, NULL, [
    min(log_rate) FILTER (share >= 0.25), min(log_rate) FILTER (share >= 0.5),
    min(log_rate) FILTER (share >= 0.75)
])
FROM rising HAVING $reduced;
