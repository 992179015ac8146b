-- What the data says of itself, from which follow the as-of date and what is plausible.

-- name: dates
-- One row a feed and day.
SELECT 'sales' AS feed, coalesce(sale_date, build_date) AS day, sum(row_count)::BIGINT AS row_count
FROM sales_cells WHERE NOT empty GROUP BY day
UNION ALL
SELECT 'ends', end_date, sum(row_count)::BIGINT
FROM sales_cells WHERE end_date IS NOT NULL GROUP BY end_date
UNION ALL
SELECT 'claims', known_date, count(*)
FROM linked_claims
-- A count of 0 still shows that its day was watched.
WHERE known_date IS NOT NULL AND coalesce(fault, 'no_quantity') = 'no_quantity'
GROUP BY known_date
UNION ALL
SELECT 'readings', reading_date, count(*)
FROM linked_readings WHERE fault IS NULL GROUP BY reading_date
ORDER BY feed, day;

-- name: rates
-- One row: how many daily rates there are, and the quartiles of their logarithms.
WITH rates AS (
    SELECT mileage, repair_date - sale_date AS age_days FROM linked_claims WHERE fault IS NULL
    UNION ALL
    SELECT mileage, reading_date - sale_date FROM linked_readings WHERE fault IS NULL
)

SELECT count(*), quantile_cont(ln(mileage / age_days), [0.25, 0.5, 0.75])
FROM rates
WHERE mileage > 0 AND age_days >= $least_age_days;

-- name: modes
SELECT failure_mode, count(*) FROM linked_claims WHERE fault IS NULL GROUP BY failure_mode;

-- name: groups
SELECT groups, sum(units) FROM sales_cells GROUP BY groups LIMIT $most + 1;

-- name: claim_groups
SELECT DISTINCT groups FROM linked_claims WHERE by_cohort AND fault IS NULL;

-- name: save_modes
CREATE OR REPLACE TEMP TABLE mode_labels AS SELECT failure_mode, mode FROM incoming;

-- name: save_groups
-- One row a spelling of the groups, with the number of the combination that it stands for.
CREATE OR REPLACE TEMP TABLE group_labels AS SELECT groups, grouping_id FROM incoming;

-- name: save_claim_groups
-- One row a cohort claim's groups, and a combination that they fit.
CREATE OR REPLACE TEMP TABLE claim_groups AS SELECT groups, pattern, grouping_id FROM incoming;

-- name: save_reasons
CREATE OR REPLACE TEMP TABLE reasons AS
SELECT code, outcome, reason, "column", remedy FROM incoming;
