-- One row a feed and day, from which follows the as-of date.
CREATE OR REPLACE TEMP TABLE feed_days AS
SELECT 'sales' AS feed, first_day AS day, sum(row_count)::BIGINT AS row_count
FROM sales_cells WHERE NOT empty GROUP BY day
UNION ALL
SELECT 'ends', end_date, sum(row_count)::BIGINT
FROM sales_cells WHERE end_date IS NOT NULL GROUP BY end_date
UNION ALL
SELECT 'claims', greatest(repair_date, report_date) AS known_date, count(*)
FROM linked_claims
-- A count of 0, or a unit that has not failed, still shows that its day was observed.
WHERE known_date IS NOT NULL AND (fault IS NULL OR fault IN ('no_quantity', 'not_failed'))
GROUP BY known_date
UNION ALL
SELECT 'readings', reading_date, sum(weight)::BIGINT
FROM (
    SELECT reading_date, 1 AS weight FROM linked_readings WHERE fault IS NULL
    UNION ALL
    -- A day's sum includes the units that keep or drop leaves out, which must not set the date.
    SELECT reading_date, weight FROM derived.summed_rows
    WHERE reading_date <= (SELECT last_read FROM summed_limits)
)
GROUP BY reading_date
ORDER BY feed, day;
