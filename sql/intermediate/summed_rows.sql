-- One row a current row that its server has summed. It stands for `weight` rows of its source.
-- Summed readings give only their `reading_date`. The rest of what they say is with their units:
--   readings            how many they are
--   last_read           the day of the last
--   top_rate            the highest mileage a day, as too_far measures it
--   own_rate_step       as in unit_cohorts
--   log_ages, squares   the sums of its log_age, and of the squares of that
CREATE OR REPLACE TABLE derived.summed_rows AS
WITH typed AS (
    SELECT 'sales' AS source, row, file, unit_id, NULL::DATE AS reading_date FROM derived.sales
    UNION ALL
    SELECT 'readings', row, file, unit_id, reading_date FROM derived.readings
)

SELECT
    source, row, file, weight, reading_date, filtered IS NOT NULL AS filtered,
    nullif(readings, 0) AS readings, DATE '1970-01-01' + last_read AS last_read, top_rate,
    own_rate_step, log_ages, squares
FROM typed
JOIN sums USING (source, unit_id)                   -- one to one
LEFT JOIN derived.sales_remarks USING (row, file);  -- one to one
