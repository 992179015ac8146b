-- One row a unit with a repair, or a cohort's share of one. `unit` numbers them by their names.
CREATE OR REPLACE TEMP TABLE claimants AS
WITH found AS (
    SELECT 'unit ' || u.unit_id AS claimant, u.sales_row, k.cohort, k.sale_date, u.scanned
    FROM unit_cohorts AS u
    SEMI JOIN (FROM linked_claims ANTI JOIN unused_claims USING (row)) USING (sales_row)
    JOIN cohorts AS k                               -- many to one
        ON k.cohort_key IS NOT DISTINCT FROM u.cohort_key
        AND k.own_rate_step IS NOT DISTINCT FROM u.own_rate_step
    UNION ALL BY NAME
    SELECT DISTINCT claimant, cohort, sale_date FROM shared_repairs
)

SELECT
    row_number() OVER () - 1 AS unit, sales_row, cohort,
    sale_date IS NULL AS undated, scanned, if(sales_row IS NULL, claimant, NULL) AS claimant
-- Sorting here takes half as long as in the window.
FROM (FROM found ORDER BY claimant, cohort);
