-- One row a suspect unit or batch of one alert that has an identifier. It is empty if there are over
-- $most_rows, or if a server has summed any of them, since a part would pass for the whole list.
CREATE OR REPLACE TEMP TABLE alert_units AS
-- Each combination of values is examined once, and not for every unit.
WITH fitting AS (
    SELECT coalesce(scanned, '') FROM derived.sales WHERE len($positions) > 0
    GROUP BY scanned HAVING has_values(any_value(scanned), $positions, $values)
),

suspects AS MATERIALIZED (
    SELECT row, unit_id, sale_date, build_date, end_date, quantity
    FROM valid_sales
    JOIN derived.spellings USING (spelling)         -- many to one
    JOIN group_labels USING (groups)                -- many to one
    WHERE unit_id IS NOT NULL AND quantity > 0 AND coalesce(sale_date, build_date) <= $as_of
        AND list_contains($groupings, grouping_id)
        AND (len($positions) = 0 OR coalesce(scanned, '') IN (FROM fitting))
        AND in_months(coalesce(build_date, sale_date), $build_months)
    LIMIT $most_rows + 1
)

SELECT
    * EXCLUDE (row) REPLACE (if(end_date <= $as_of, end_date, NULL) AS end_date),
    row IN (SELECT sales_row FROM alert_claims WHERE in_alert AND sales_row IS NOT NULL) AS claimed
FROM suspects
WHERE NOT EXISTS (FROM suspects SEMI JOIN derived.summed_rows USING (row))
    AND (SELECT count(*) FROM suspects) <= $most_rows
ORDER BY unit_id, sale_date, build_date;
