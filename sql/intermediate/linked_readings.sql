-- One row a current reading, beside its unit, with any fault that holds on every as-of date.
CREATE OR REPLACE TEMP TABLE linked_readings AS
SELECT
    r.row, r.file, r.origin, r.line, r.unit_id, r.reading_date, r.mileage,
    u.sales_row, u.sale_date, u.build_date, u.end_date,
    CASE
        WHEN u.sales_row IS NULL THEN CASE
            WHEN r.unit_id IN (SELECT batch FROM batches) THEN 'read_batch'
            WHEN r.unit_id IN (FROM filtered_units) THEN 'unit_filtered'
            ELSE if($other_readings, 'not_sold', 'unknown_unit')
        END
        WHEN r.reading_date < u.build_date THEN 'read_before_build'
    END AS fault
FROM derived.readings AS r
ANTI JOIN derived.superseded_rows AS o ON o.row = r.row
ANTI JOIN derived.summed_rows AS s ON s.row = r.row
LEFT JOIN named_units AS u ON u.unit_id = r.unit_id             -- many to one
WHERE r.bad_reason IS NULL;
