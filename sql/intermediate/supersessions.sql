-- One row a row that gives way to another with its key, or contradicts one: among this run's
-- files, and (`previous`) among the last run's, where those differ.
CREATE OR REPLACE TEMP TABLE supersessions AS
WITH repeated AS (
    -- Source by source, so that one with no repeats is not read at all.
    FROM sales_lines SEMI JOIN (FROM derived.repeats WHERE source = 'sales') USING (key_hash)
    UNION ALL
    FROM claim_lines SEMI JOIN (FROM derived.repeats WHERE source = 'claims') USING (key_hash)
    UNION ALL
    FROM reading_lines SEMI JOIN (FROM derived.repeats WHERE source = 'readings') USING (key_hash)
),

-- The last row of a file that was still being copied, once the whole file is here.
cut_short AS (
    SELECT DISTINCT whole.previous, (d.origin::BIGINT << 32) + d.nth AS row
    FROM text_dropped AS d
    SEMI JOIN (FROM main.files WHERE base IS NULL) USING (file)
    JOIN file_order AS whole USING (file)           -- many to one or two
    JOIN file_order AS cut ON cut.file = d.origin AND cut.previous = whole.previous
),

-- The parts and labour lines of a claim share its key, and are spared the rest: they come in one
-- file, agree on the repair, and differ in content.
contested AS (
    SELECT previous, source, key_hash
    FROM repeated
    JOIN file_order USING (file)                    -- many to one or two
    GROUP BY ALL
    HAVING min(file) <> max(file) OR min(identity) <> max(identity)
        OR min(odometer) <> max(odometer) OR count(DISTINCT content) < count(*)
),

candidates AS (
    SELECT
        *, bad_reason IS NOT NULL AND filtered IS NULL AS faulty, (previous, source, key) AS scope
    FROM repeated
    JOIN file_order USING (file)                    -- many to one or two
    SEMI JOIN contested USING (previous, source, key_hash)
    ANTI JOIN cut_short USING (previous, row)
),

keys_in_files AS (
    SELECT
        scope, load_order,
        min(identity) FILTER (filtered IS NULL) <> max(identity) FILTER (filtered IS NULL)
            OR min(odometer) FILTER (filtered IS NULL) <> max(odometer) FILTER (filtered IS NULL)
            AS conflicting
    FROM candidates
    WHERE NOT faulty
    GROUP BY scope, load_order
),

-- A bad row amends nothing.
last_sound AS (
    SELECT scope, max(load_order) AS last_sound
    FROM keys_in_files WHERE conflicting IS NOT true GROUP BY scope
),

copies AS (
    SELECT
        *, max(load_order) OVER (PARTITION BY scope, content, bad_value) AS last_sent,
        min(row) OVER (PARTITION BY scope, content, bad_value, others, load_order) AS first_copy
    FROM candidates
)

SELECT
    previous, source, row, file, key_hash, content, bad_reason IS NULL AND NOT blank AS is_record,
    CASE
        WHEN load_order < last_sent THEN if(countable AND NOT faulty, 'quantity_again', 'sent_again')
        WHEN load_order < last_sound THEN if(countable AND NOT faulty, 'quantity_amended', 'amended')
        WHEN bad_reason IS NOT NULL THEN NULL
        WHEN conflicting THEN 'conflict'
        WHEN row > first_copy AND NOT countable THEN 'repeated'
    END AS code
FROM copies
LEFT JOIN keys_in_files USING (scope, load_order)   -- many to one
LEFT JOIN last_sound USING (scope)                  -- many to one
WHERE code IS NOT NULL
UNION ALL
SELECT previous, source, row, file, key_hash, content, bad_reason IS NULL AND NOT blank, 'cut_short'
FROM all_lines
JOIN cut_short USING (row);                         -- one to one or two
