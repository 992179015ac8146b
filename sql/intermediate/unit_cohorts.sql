-- One row a unit with a claim or a reading: its cohort, and the rate that its latest reading gives.
CREATE OR REPLACE TEMP TABLE unit_cohorts AS
WITH latest AS (
    SELECT
        sales_row, max_by(mileage, (reading_date, mileage)) AS mileage,
        least(max(reading_date), min(end_date)) - min(sale_date) AS age_days
    FROM classified_readings
    WHERE code IS NULL AND mileage > 0
    GROUP BY sales_row
)

SELECT
    sales_row, unit_id, scanned,
    cohort_key(sale_date, build_date, end_date, grouping_id, warranty_days, warranty_mileage, $as_of)
        AS cohort_key,
    coalesce(s.own_rate_step, round(ln(mileage / age_days) / $own_rate_step)::INTEGER)
        AS own_rate_step,
    -- In whole thousandths, so that sums of it do not depend on the order of the rows.
    round(1000 * ln(age_days))::BIGINT AS log_age
FROM named_units
JOIN group_labels USING (groups)                    -- many to one
LEFT JOIN derived.summed_rows AS s ON s.row = sales_row                       -- one to one
LEFT JOIN (FROM latest WHERE age_days >= $least_age_days) USING (sales_row);  -- one to one
