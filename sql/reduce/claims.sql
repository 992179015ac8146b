-- One row a repair of one mode on one unit. Costs are summed as decimals, which gives the same
-- total in any order.
WITH visits AS (
    SELECT
        unit_id, sales_row, sale_date, cohort_build(sale_date, build_date) AS built,
        cohort_end(end_date, $as_of) AS ended, groups, mode, repair_date,
        min(report_date) AS report_date, min(first_seen) AS first_seen, max(mileage) AS mileage,
        sum(cost::DECIMAL(38, 6)) AS cost
    FROM judged_claims
    WHERE code IS NULL AND NOT by_cohort
    GROUP BY
        unit_id, sales_row, sale_date, built, ended, groups, mode, repair_date,
        CASE WHEN repair_date IS NULL THEN mileage END
),

-- A credit is no failure. It goes to its unit's latest repair by then, of its mode if it has one.
credits AS (
    SELECT
        c.unit_id, c.mode AS own_mode, c.repair_date AS own_date, c.cost,
        max((v.repair_date, v.mode)) AS repair
    FROM visits AS c
    JOIN visits AS v                                -- one to many
        ON v.unit_id = c.unit_id AND v.repair_date <= c.repair_date
        AND c.mode IN (v.mode, $no_mode)
    WHERE c.cost < 0 AND (v.cost < 0) IS NOT true
    GROUP BY ALL
),

unit_repairs AS (
    SELECT v.* REPLACE (coalesce(v.cost + c.cost, v.cost, c.cost) AS cost)
    FROM visits AS v
    ANTI JOIN credits AS own
        ON own.unit_id = v.unit_id AND own.own_mode = v.mode AND own.own_date = v.repair_date
    LEFT JOIN (SELECT unit_id, repair, sum(cost) AS cost FROM credits GROUP BY ALL) AS c
        ON c.unit_id = v.unit_id AND c.repair[1] = v.repair_date AND c.repair[2] = v.mode
),

of_units AS (
    SELECT
        k.cohort, 'unit ' || r.unit_id AS claimant, r.mode, r.repair_date, r.report_date,
        r.first_seen, r.mileage, r.cost::DOUBLE AS cost, 1::DOUBLE AS count
    FROM unit_repairs AS r
    JOIN group_labels AS g USING (groups)           -- many to one
    LEFT JOIN own_rates AS o USING (sales_row)      -- many to one
    JOIN cohorts AS k                               -- many to one
        ON k.sale_date IS NOT DISTINCT FROM r.sale_date
        AND k.build_date IS NOT DISTINCT FROM r.built
        AND k.end_date IS NOT DISTINCT FROM r.ended
        AND k.own_rate_step IS NOT DISTINCT FROM o.own_rate_step
        AND k.grouping_id = g.grouping_id
),

-- A claim that fits several cohorts is shared by their sizes, so that it accuses none of them.
shared AS (
    SELECT
        k.cohort, r.claimant, r.mode, r.repair_date, r.report_date, r.first_seen, r.mileage,
        r.cost, r.quantity, k.units / sum(k.units) OVER (PARTITION BY r.line_rows[1]) AS share
    FROM cohort_repairs AS r
    JOIN (SELECT DISTINCT pattern, grouping_id FROM claim_groups) AS g USING (pattern)
    JOIN cohorts AS k                               -- many to many
        ON as_claimed(k.sale_date) = r.sale_date AND k.grouping_id = g.grouping_id
    WHERE (r.repair_date > k.end_date) IS NOT true
),

repairs AS (
    SELECT * FROM of_units
    UNION ALL
    SELECT
        cohort, claimant, mode, repair_date, report_date, first_seen, mileage,
        cost::DOUBLE * share, quantity * share
    FROM shared
)

SELECT
    cohort, dense_rank() OVER (ORDER BY claimant, cohort) - 1 AS unit, mode, repair_date,
    CASE WHEN report_date IS NOT NULL THEN greatest(report_date, repair_date) END AS report_date,
    CASE WHEN first_seen IS NOT NULL THEN least(first_seen, $as_of) END AS first_seen,
    mileage, cost, count
FROM repairs
ORDER BY unit, repair_date, mileage, mode, cost;
