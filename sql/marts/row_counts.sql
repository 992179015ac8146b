-- One row a file and what became of some of its rows.
CREATE OR REPLACE TEMP TABLE row_counts AS
WITH coded AS (
    SELECT file, code, sum(row_count) AS row_count
    FROM classified_cells WHERE code IS NULL OR code = 'later' GROUP BY ALL
    UNION ALL
    SELECT file, code, count(*)
    FROM classified_readings WHERE code IS NULL OR code = 'later' GROUP BY ALL
    UNION ALL
    SELECT
        (SELECT max(file) FROM derived.summed_rows WHERE source = 'readings'),
        if(filtered, 'unit_filtered', NULL), sum(readings)
    FROM derived.summed_rows WHERE readings IS NOT NULL GROUP BY filtered
    UNION ALL
    SELECT file, NULL, count(*) FROM linked_claims ANTI JOIN unused_claims USING (row) GROUP BY file
    UNION ALL
    SELECT file, code, count(*) FROM derived.superseded_rows WHERE code <> 'conflict' GROUP BY ALL
)

SELECT file, code, coalesce(outcome, 'used') AS outcome, reason, row_count::BIGINT AS row_count
FROM coded
LEFT JOIN reasons USING (code)
WHERE row_count > 0
UNION ALL
SELECT file, code, outcome, reason, count(*) FROM derived.omitted_rows
WHERE code <> 'filtered' GROUP BY ALL
UNION ALL
SELECT file, 'filtered', 'excluded', bad_reason, sum(coalesce(weight, 1))::BIGINT
FROM all_lines
ANTI JOIN derived.superseded_rows USING (row)
LEFT JOIN (SELECT row, weight FROM derived.summed_rows) USING (row)     -- one to one
WHERE filtered GROUP BY ALL;
