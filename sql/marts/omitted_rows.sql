-- One row a rejected or excluded row. Sales and readings that are merely later than the as-of
-- date can number millions, so they are counted and not listed; so are those filtered, past line 100,000.
CREATE OR REPLACE TABLE derived.omitted_rows AS
WITH coded AS MATERIALIZED (
    SELECT
        source, row, file, origin, line,
        if(filtered, 'filtered', if(bad_reason = $not_data, 'not_data', 'faulty')) AS code,
        bad_column AS own_column, bad_value AS own_value, bad_reason AS own_reason,
        NULL::JSON AS fields
    FROM all_lines
    WHERE bad_reason IS NOT NULL AND row NOT IN (SELECT row FROM derived.superseded_rows)
        AND (filtered IS NULL OR source = 'claims' OR line <= 100000)
    UNION ALL
    SELECT
        source, row, file, origin, line, 'conflict', if(source = 'claims', 'claim_id', 'unit_id'),
        identifier, NULL, NULL
    FROM all_lines
    WHERE row IN (SELECT row FROM derived.superseded_rows WHERE code = 'conflict')
    UNION ALL
    SELECT
        'sales', row, file, origin, line,
        sale_code(sale_date IS NULL, coalesce(sale_date, build_date), quantity = 0, $horizon),
        NULL, NULL, NULL,
        to_json({sale_date: sale_date, build_date: build_date, quantity: quantity})
    FROM valid_sales
    WHERE file IN (SELECT file FROM classified_cells WHERE code <> 'later')
        AND (quantity = 0 OR coalesce(sale_date, build_date) > $horizon)
    UNION ALL
    SELECT
        'claims', row, file, origin, line, code, NULL, NULL, NULL,
        to_json({
            unit_id: unit_id, sale_date: coalesce(sale_date, build_date), repair_date: repair_date,
            report_date: report_date, mileage: mileage, quantity: quantity
        })
    FROM classified_claims
    JOIN (SELECT row, origin, line, unit_id FROM derived.claims) USING (row)    -- one to one
    WHERE code IS NOT NULL
    UNION ALL
    SELECT
        'readings', row, file, origin, line, code, NULL, NULL, NULL,
        to_json({unit_id: unit_id, reading_date: reading_date, mileage: mileage})
    FROM classified_readings
    WHERE code <> 'later'
),

-- A summed row is listed once for each row that it stands for.
summed_copies AS (
    SELECT row, unnest(range(weight)) AS copy
    FROM derived.summed_rows SEMI JOIN coded USING (row)
    WHERE NOT filtered
)

SELECT
    source, row, file, origin, line, code, r.outcome,
    coalesce(own_column, r."column") AS "column",
    coalesce(
        own_value, regexp_replace(json_extract_string(fields, r."column"), '^(\d+)\.0$', '\1')
    ) AS value,
    coalesce(own_reason, r.reason) AS reason, r.remedy
FROM derived.with_own_lines('coded')
JOIN reasons AS r USING (code)                      -- many to one
LEFT JOIN summed_copies USING (row)                 -- one to many
ORDER BY list_position(['sales', 'claims', 'readings'], source), origin, line, row;
