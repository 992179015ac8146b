-- name: tally
-- One row a file and what became of some of its rows.
WITH coded AS (
    SELECT file, code, sum(row_count) AS row_count
    FROM judged_cells WHERE code IS NULL OR code = 'later' GROUP BY ALL
    UNION ALL
    SELECT file, code, count(*)
    FROM judged_readings WHERE code IS NULL OR code = 'later' GROUP BY ALL
    UNION ALL
    SELECT file, code, count(*) FROM judged_claims WHERE code IS NULL GROUP BY ALL
    UNION ALL
    SELECT file, code, count(*) FROM derived.overruled WHERE code <> 'conflict' GROUP BY ALL
)

SELECT file, code, coalesce(outcome, 'used') AS outcome, reason, row_count::BIGINT AS row_count
FROM coded
LEFT JOIN reasons USING (code)
UNION ALL
SELECT file, code, outcome, reason, count(*) FROM derived.set_aside GROUP BY ALL;

-- name: rows
SELECT source, file, origin, line, "column", value, reason, remedy
FROM derived.set_aside
WHERE outcome = $outcome
ORDER BY list_position(['sales', 'claims', 'readings'], source), origin, line, row;

-- name: reported_early
SELECT count(*) FROM judged_claims WHERE code IS NULL AND report_date < repair_date;

-- name: split_quantities
-- How many sale dates have quantities from several files.
SELECT count(DISTINCT sale_date)
FROM (
    SELECT sale_date
    FROM sales_cells
    WHERE unnamed
    GROUP BY sale_date, build_date, end_date, groups
    HAVING min(file) <> max(file)
);
