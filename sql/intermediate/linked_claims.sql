-- One row a current claim line, with any fault that holds on every as-of date. A line that has
-- no `sales_row` has a `claimant` if it names a unit or a claim_id. Each column here costs time and
-- memory for every claim, so what only a few lines need stays in derived.claims.
CREATE OR REPLACE TEMP TABLE linked_claims AS
-- A labour line often leaves the mode to its repair's parts line. One row such a repair, and one
-- each of its claims: a line with a claim_id takes a mode only from its own claim.
WITH repair_modes AS (
    SELECT unit_id, repair_date, campaign, claim, min(failure_mode) AS failure_mode
    FROM (
        SELECT unit_id, repair_date, campaign, failure_mode, unnest(['', claim_id]) AS claim
        FROM derived.claims
        ANTI JOIN derived.superseded_rows USING (row)
        SEMI JOIN (FROM derived.claims WHERE failure_mode IS NULL) USING (unit_id, repair_date)
        WHERE bad_reason IS NULL AND failure_mode IS NOT NULL
    )
    GROUP BY ALL
),

linked AS (
    SELECT
        c.row, c.file, c.unit_id, c.sales_row, c.pool, c.report_date, c.mileage, c.cost,
        c.campaign, c.failed, c.groups, c.has_unnamed,
        c.build_date, c.end_date, c.warranty_days, c.warranty_mileage, c.first_day, c.last_sale,
        coalesce(c.failure_mode, r.failure_mode, '') AS failure_mode,
        if(c.sales_row IS NULL, coalesce('unit ' || c.unit, 'claim ' || c.claim_id), NULL)
            AS claimant,
        c.sales_row IS NULL AND $has_sales AS by_cohort,
        -- On a single unit, a quantity counts parts.
        if(c.unit IS NULL, greatest(coalesce(c.quantity, 1), 0), 1) AS quantity,
        -- The sale date that only the claim knows. One before the build is of no use.
        if(c.first_sale IS NULL AND (last_day(c.own_sale) < c.build_date) IS NOT true, c.own_sale, NULL)
            AS claimed_sale,
        coalesce(c.first_sale, claimed_sale, if(c.first_day IS NULL, c.given_sale, NULL)) AS sale_date,
        -- A month taken at its middle must not put a repair outside the unit's service.
        CASE
            WHEN $by_month AND c.repair_date < coalesce(sale_date, c.build_date)
                AND last_day(c.repair_date) >= coalesce(sale_date, c.build_date)
                THEN coalesce(sale_date, c.build_date)
            WHEN $by_month AND c.repair_date > c.end_date AND last_day(c.end_date) >= c.repair_date
                THEN c.end_date
            ELSE c.repair_date
        END AS repair_date
    FROM placed_claims AS c
    LEFT JOIN repair_modes AS r                                 -- many to one
        ON r.unit_id = c.unit AND r.repair_date = c.repair_date
        AND r.campaign IS NOT DISTINCT FROM c.campaign AND r.claim = coalesce(c.claim_id, '')
)

SELECT
    * EXCLUDE (unit_id, has_unnamed, end_date),
    CASE
        WHEN NOT failed THEN 'not_failed'
        WHEN repair_date IS NULL AND mileage IS NULL THEN 'no_claim'
        WHEN quantity = 0 THEN 'no_quantity'
        WHEN by_cohort AND unit_id IN (FROM filtered_units) AND (pool ^@ 'batch') IS NOT true
            THEN 'unit_filtered'
        WHEN by_cohort AND unit_id IS NOT NULL AND has_unnamed IS NOT true
            THEN if($other_claims, 'not_sold', 'unknown_unit')
        WHEN by_cohort AND pool IS NULL THEN if($other_claims, 'not_sold', 'unknown_cohort')
        WHEN repair_date < build_date THEN 'before_build'
        WHEN repair_date < sale_date AND (
            mileage > $most_delivery_mileage
            OR (build_date IS NULL AND sale_date - repair_date > $most_days_before_sale)
        ) THEN 'before_sale'
        WHEN last_day(repair_date) < first_day AND sale_date IS NULL THEN 'before_build'
        WHEN repair_date > end_date THEN 'after_end'
        WHEN repair_date - report_date > $most_days_reported_early THEN 'after_report'
        WHEN report_date < coalesce(build_date, sale_date - $most_days_before_sale)
            AND repair_date IS NULL THEN 'reported_before_sale'
    END AS fault
FROM linked;
