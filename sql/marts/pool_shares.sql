-- One row a pool of units that claims name by its dates, with the units that those claims take up.
CREATE OR REPLACE TEMP TABLE pool_shares AS
WITH demand AS (
    SELECT pool, pattern, claimant, max(pool_units) AS units, max(quantity) AS quantity
    FROM pool_repairs
    WHERE pool_units IS NOT NULL AND NOT starts_with(pool, 'batch ')
    GROUP BY ALL
)

SELECT first_day, max(units)::DOUBLE AS units, sum(quantity)::DOUBLE AS claimed
FROM demand
JOIN pools USING (pool)                             -- many to one
GROUP BY pool, pattern, first_day
ORDER BY first_day, units, claimed;
