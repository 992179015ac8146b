-- One row a suspect unit or batch of one alert that has an identifier; at most $most_rows of them.
-- It is empty if a server has summed any of them, since a part would pass for the whole list.
CREATE OR REPLACE TEMP TABLE alert_units AS
WITH suspects AS MATERIALIZED (
    SELECT row, unit_id, sale_date, build_date, end_date, quantity
    FROM valid_sales
    JOIN group_labels USING (groups)                -- many to one
    WHERE unit_id IS NOT NULL AND quantity > 0 AND coalesce(sale_date, build_date) <= $as_of
        AND list_contains($groupings, grouping_id)
        AND has_values(scanned, $positions, $values)
        AND in_months(coalesce(build_date, sale_date), $build_months)
    LIMIT $most_rows
)

SELECT
    * EXCLUDE (row) REPLACE (if(end_date <= $as_of, end_date, NULL) AS end_date),
    row IN (SELECT sales_row FROM alert_claims WHERE in_alert AND sales_row IS NOT NULL) AS claimed
FROM suspects
WHERE NOT EXISTS (FROM suspects SEMI JOIN derived.summed_rows USING (row))
ORDER BY unit_id, sale_date, build_date;
