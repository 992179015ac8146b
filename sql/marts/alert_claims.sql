-- One row a used claim line of one alert's mode and product, oldest first. `in_alert` says whether
-- it is one of the alert's.
CREATE OR REPLACE TEMP TABLE alert_claims AS
WITH spellings AS (
    SELECT groups, grouping_id FROM group_labels
    UNION
    SELECT groups, grouping_id FROM claim_groups
),

lines AS (
    SELECT c.*, d.claim_id, d.unit_id, d.comment, d.origin, d.line
    FROM classified_claims AS c
    JOIN derived.claims AS d USING (row)            -- one to one
    WHERE c.code IS NULL AND c.mode = $mode
        AND c.groups IN (SELECT groups FROM spellings WHERE list_contains($product, grouping_id))
)

SELECT
    c.claim_id, c.unit_id, c.sale_date, c.build_date, c.repair_date, c.report_date, c.mileage,
    c.mode AS failure_mode, c.cost, c.quantity, c.comment, c.origin, c.line, c.sales_row, c.row,
    (
        c.groups IN (SELECT groups FROM spellings WHERE list_contains($groupings, grouping_id))
        AND has_values(u.scanned, $positions, $values)
        AND in_months(coalesce(c.build_date, c.sale_date, c.first_day), $build_months)
        AND in_months(c.repair_date, $repair_months)
    ) IS true AS in_alert
FROM derived.with_own_lines('lines') AS c
LEFT JOIN named_units AS u USING (sales_row)        -- many to one
ORDER BY c.repair_date NULLS FIRST, c.unit_id, c.claim_id, c.origin, c.line;
