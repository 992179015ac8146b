-- One row a `cell` of published_units and a cohort, with the `share` of its units that is there.
-- The share is 1 unless they are `spread` over a quarter or a year. Those of rated_units are elsewhere.
CREATE OR REPLACE TEMP TABLE cell_cohorts AS
WITH shares AS (
    SELECT
        s.unit_cell AS cell, c.cohort_key, max(c.units / s.units) AS share,
        count(s.period_months) > 0 AS spread
    FROM classified_cells AS c
    JOIN sales_cells AS s ON s.rowid = c.cell       -- one to one
    WHERE c.code IS NULL
    GROUP BY s.unit_cell, s.nth, c.cohort_key
)

SELECT cell, cohort::INTEGER AS cohort, share, spread
FROM shares AS s
JOIN cohorts AS k                                   -- many to one
    ON k.cohort_key IS NOT DISTINCT FROM s.cohort_key AND k.own_rate_step IS NULL;
