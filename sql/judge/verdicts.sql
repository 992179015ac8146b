-- What becomes of each row on the date $as_of. A row with no code is used. Faults come first, so
-- that an earlier as-of date does not hide them; dates past $horizon are taken to be mistyped.

CREATE OR REPLACE TEMP MACRO too_far(mileage, age_days, most_per_day) AS
    mileage > most_per_day * (greatest(age_days, 0) + 30);

CREATE OR REPLACE TEMP MACRO sale_code(sale_date, build_date, empty, as_of, horizon) AS
    CASE
        WHEN empty THEN 'no_quantity'
        WHEN sale_date > horizon THEN 'future_sale'
        WHEN sale_date IS NULL AND build_date > horizon THEN 'future_build'
        WHEN coalesce(sale_date, build_date) > as_of THEN 'later'
    END;

-- One row a row of sales_cells.
CREATE OR REPLACE TEMP TABLE judged_cells AS
SELECT
    file, sale_date, build_date, end_date, grouping_id, row_count, units,
    sale_code(sale_date, build_date, empty, $as_of, $horizon) AS code
FROM sales_cells
JOIN group_labels USING (groups);                   -- many to one

-- One row a reading in force.
CREATE OR REPLACE TEMP TABLE judged_readings AS
SELECT
    *,
    CASE
        WHEN fault IS NOT NULL THEN fault
        WHEN coalesce(sale_date, build_date) > $horizon THEN 'unknown_unit'
        WHEN reading_date > $horizon THEN 'future_reading'
        WHEN too_far(mileage, reading_date - coalesce(sale_date, build_date), $most_per_day)
            THEN 'impossible_mileage'
        WHEN reading_date > $as_of THEN 'later'
        WHEN coalesce(sale_date, build_date) > $as_of THEN 'unit_later'
        WHEN reading_date < sale_date THEN 'read_before_sale'
    END AS code
FROM linked_readings;

-- One row a claim line in force.
CREATE OR REPLACE TEMP TABLE judged_claims AS
WITH snapshot_of_the_day AS (
    SELECT min(taken) AS taken
    FROM snapshots
    WHERE taken >= $as_of AND $as_of >= (SELECT min(taken) FROM snapshots)
)

SELECT
    c.* EXCLUDE (key, fault), m.mode, s.first_seen,
    CASE
        WHEN fault IS NOT NULL THEN fault
        WHEN coalesce(sale_date, build_date) > $horizon THEN 'unknown_unit'
        WHEN repair_date > $horizon THEN 'future_repair'
        WHEN report_date > $horizon THEN 'future_report'
        WHEN too_far(
            mileage,
            coalesce(repair_date, report_date, $horizon) - coalesce(sale_date, build_date),
            $most_per_day
        ) THEN 'impossible_mileage'
        WHEN known_date > $as_of THEN 'later'
        WHEN report_date IS NULL AND first_seen > (SELECT taken FROM snapshot_of_the_day)
            THEN 'later'
        WHEN coalesce(sale_date, build_date) > $as_of THEN 'unit_later'
        WHEN repair_date < sale_date THEN 'pre_delivery'
        WHEN repair_date - sale_date > $warranty_days THEN 'past_months'
        WHEN mileage > $warranty_mileage THEN 'past_mileage'
    END AS code
FROM linked_claims AS c
LEFT JOIN mode_labels AS m USING (failure_mode)     -- many to one
LEFT JOIN first_seen AS s USING (key);              -- many to one
