-- One row a kind of claim outside cover, a mode and a combination of labels.
CREATE OR REPLACE TEMP TABLE out_of_cover AS
-- A cohort's claim that fits several combinations goes to the first.
WITH groupings AS (
    SELECT groups, min(grouping_id) AS grouping_id
    FROM (FROM group_labels UNION ALL BY NAME FROM claim_groups)
    GROUP BY groups
),

repairs AS (
    SELECT
        if(code ^@ 'past', 'goodwill', replace(code, '_', '-')) AS kind,
        mode, min(groups) AS groups, max(quantity) AS claims, sum(exact(cost)) AS cost
    FROM classified_claims
    WHERE code IN ('campaign', 'pre_delivery', 'past_months', 'past_mileage')
    GROUP BY
        kind, mode, owner(sales_row, claimant, row), repair_date,
        CASE WHEN repair_date IS NULL THEN mileage END
)

SELECT kind, mode, grouping_id, sum(claims) AS claims, sum(cost)::DOUBLE AS cost
FROM repairs
LEFT JOIN groupings USING (groups)                  -- many to one
GROUP BY kind, mode, grouping_id
ORDER BY kind, mode, grouping_id;
