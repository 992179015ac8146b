-- One row a repair on a pool of units, with the `code` of why the pool cannot hold it.
CREATE OR REPLACE TEMP TABLE pool_repairs AS
-- A unit's repeat claims use up no more units, nor does a row that could never fit.
WITH demand AS (
    SELECT
        *, if($removed, '', mode) AS rival_modes,
        quantity <= pool_units
            AND row_number() OVER (PARTITION BY claimant, rival_modes ORDER BY repair_date) = 1
            AS takes_units
    FROM combined_repairs
    WHERE pool IS NOT NULL
)

SELECT
    *,
    CASE
        WHEN pool_units IS NULL THEN if($other_claims, 'not_sold', 'unknown_cohort')
        WHEN repair_date > pool_last_day THEN 'after_end'
        WHEN quantity > pool_units OR (takes_units AND pool_units < sum(quantity) FILTER (takes_units) OVER (
            PARTITION BY pool, pattern, rival_modes ORDER BY repair_date, mileage, claimant, mode
            ROWS UNBOUNDED PRECEDING
        )) THEN 'outnumbered'
    END AS code
FROM demand;
