-- One row a repair made of combined_lines: those that share a unit (or else a claim_id), a mode
-- and a date; or else one line.
CREATE OR REPLACE TEMP TABLE combined_repairs AS
-- A line that names neither is its own `claimant`, whose name does not depend on the rows' order.
WITH lines AS (
    FROM checked_claims
    SEMI JOIN combined_lines USING (row)
    WHERE sales_row IS NOT NULL OR claimant IS NOT NULL
    UNION ALL
    SELECT * REPLACE ('line ' || row_number() OVER (
        ORDER BY
            sale_date, pool, pattern, mode, repair_date, report_date, mileage, cost, quantity,
            first_seen
    ) AS claimant)
    FROM checked_claims
    WHERE code IS NULL AND sales_row IS NULL AND claimant IS NULL
),

visits AS (
    SELECT
        claimant, sales_row, pool, pattern, mode, repair_date,
        min(claimed_sale) AS sale_date, min(report_date) AS report_date,
        min(first_seen) AS first_seen, max(mileage) AS mileage, max(quantity) AS quantity,
        sum(exact(cost)) AS cost, min(part_days) AS part_days,
        min(part_mileage) AS part_mileage, min(pool_units) AS pool_units,
        min(pool_last_day) AS pool_last_day, min(row) AS repair, bool_or(failed) AS flagged,
        list(row) AS line_rows
    FROM lines
    GROUP BY
        claimant, sales_row, pool, pattern, mode, repair_date, if(repair_date IS NULL, mileage, NULL)
),

-- A credit is no failure. It goes to its unit's latest repair by then, of its mode if it has one.
credits AS (
    SELECT c.repair AS credit, c.cost, c.line_rows, max_by(v.repair, (v.repair_date, v.mode)) AS repair
    FROM visits AS c
    JOIN visits AS v                                -- one to many
        ON v.sales_row IS NOT DISTINCT FROM c.sales_row AND v.claimant IS NOT DISTINCT FROM c.claimant
        AND v.repair_date <= c.repair_date AND c.mode IN (v.mode, $no_mode)
    WHERE c.cost < 0 AND (v.cost < 0) IS NOT true AND (c.sales_row IS NOT NULL OR c.claimant ^@ 'unit ')
    GROUP BY ALL
)

SELECT v.* REPLACE (coalesce(v.cost + c.cost, v.cost, c.cost) AS cost), c.credit_rows
FROM visits AS v
ANTI JOIN credits AS own ON own.credit = v.repair
LEFT JOIN (
    SELECT repair, sum(cost) AS cost, flatten(list(line_rows)) AS credit_rows FROM credits GROUP BY ALL
) AS c ON c.repair = v.repair;                      -- one to one
