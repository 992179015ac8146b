-- One row: what must hold for the summed rows to stand for their units. `faults` counts the lines
-- that they would add to the lists of rejected rows and missing values, such as `example`.
CREATE OR REPLACE TEMP TABLE summed_limits AS
WITH faults AS (
    SELECT row, bad_column, bad_value, bad_reason FROM derived.sales_remarks
    WHERE bad_reason IS NOT NULL AND filtered IS NULL
    UNION ALL
    SELECT row, bad_column, bad_value, bad_reason FROM derived.missing
)

FROM (
    SELECT
        coalesce(sum(weight), 0)::BIGINT AS faults,
        max_by(concat(bad_column, ' "', bad_value, '": ', bad_reason), weight) AS example
    FROM derived.summed_rows JOIN faults USING (row)    -- one to many
), (
    SELECT max(last_read) AS last_read, max(top_rate) AS top_rate
    FROM derived.summed_rows WHERE NOT filtered
);
