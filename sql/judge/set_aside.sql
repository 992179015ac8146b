-- One row a rejected or excluded row. Sales and readings that are merely later than the as-of
-- date can number millions, so they are counted and not listed.
DELETE FROM derived.set_aside;

INSERT INTO derived.set_aside
WITH typed AS NOT MATERIALIZED (
    SELECT
        'sales' AS source, row, file, origin, line, bad_column, bad_value, bad_reason,
        'unit_id' AS key_column, unit_id AS key_value
    FROM derived.sales
    UNION ALL
    SELECT
        'claims', row, file, origin, line, bad_column, bad_value, bad_reason, 'claim_id', claim_id
    FROM derived.claims
    UNION ALL
    SELECT
        'readings', row, file, origin, line, bad_column, bad_value, bad_reason, 'unit_id', unit_id
    FROM derived.readings
),

coded AS (
    SELECT
        source, row, file, origin, line,
        CASE WHEN bad_reason = $not_data THEN 'not_data' ELSE 'faulty' END AS code,
        bad_column AS own_column, bad_value AS own_value, bad_reason AS own_reason,
        NULL::JSON AS fields
    FROM typed
    WHERE bad_reason IS NOT NULL AND row NOT IN (SELECT row FROM derived.overruled)
    UNION ALL
    SELECT source, row, file, origin, line, 'conflict', key_column, key_value, NULL, NULL
    FROM typed
    WHERE row IN (SELECT row FROM derived.overruled WHERE code = 'conflict')
    UNION ALL
    SELECT
        'sales', row, file, origin, line,
        sale_code(sale_date, build_date, quantity = 0, $as_of, $horizon), NULL, NULL, NULL,
        to_json({sale_date: sale_date, build_date: build_date, quantity: quantity})
    FROM standing_sales
    WHERE file IN (SELECT file FROM judged_cells WHERE code <> 'later')
        AND (quantity = 0 OR coalesce(sale_date, build_date) > $horizon)
    UNION ALL
    SELECT
        'claims', row, file, origin, line, code, NULL, NULL, NULL,
        to_json({
            unit_id: unit_id, sale_date: sale_date, repair_date: repair_date,
            report_date: report_date, mileage: mileage, quantity: quantity
        })
    FROM judged_claims
    WHERE code IS NOT NULL
    UNION ALL
    SELECT
        'readings', row, file, origin, line, code, NULL, NULL, NULL,
        to_json({unit_id: unit_id, reading_date: reading_date, mileage: mileage})
    FROM judged_readings
    WHERE code <> 'later'
)

SELECT
    source, row, file, origin, line, code, r.outcome,
    coalesce(own_column, r."column"),
    coalesce(
        own_value, regexp_replace(json_extract_string(fields, r."column"), '^(\d+)\.0$', '\1')
    ),
    coalesce(own_reason, r.reason), r.remedy
FROM coded
JOIN reasons AS r USING (code);                     -- many to one
