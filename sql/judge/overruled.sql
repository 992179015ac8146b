-- One row a row of $files that gives way to another with its key, or contradicts one.
DELETE FROM derived.overruled WHERE source = $source;

INSERT INTO derived.overruled
WITH turns AS (
    SELECT unnest($files::INTEGER[]) AS file, generate_subscripts($files::INTEGER[], 1) AS turn
),

candidates AS (
    SELECT row, file, turn, key, faulty, bad_value, identity, odometer, content, others, countable
    FROM query_table($keyed)
    JOIN turns USING (file)                         -- many to one
    WHERE key_hash IN (SELECT key_hash FROM derived.repeats WHERE source = $source)
),

keys_in_files AS (
    SELECT
        key, turn,
        coalesce(min(identity) <> max(identity) OR min(odometer) <> max(odometer), false)
            AS conflicting
    FROM candidates
    WHERE NOT faulty
    GROUP BY key, turn
),

-- A bad row amends nothing.
last_words AS (
    SELECT key, max(turn) AS last_turn FROM keys_in_files WHERE NOT conflicting GROUP BY key
),

copies AS (
    SELECT
        row, file, key, turn, faulty, countable,
        max(turn) OVER (PARTITION BY key, content, bad_value) AS last_sent,
        min(row) OVER (PARTITION BY key, content, bad_value, others, turn) AS first_copy
    FROM candidates
)

SELECT
    $source, c.row, c.file,
    CASE
        WHEN c.turn < c.last_sent AND c.countable AND NOT c.faulty THEN 'quantity_again'
        WHEN c.turn < c.last_sent THEN 'sent_again'
        WHEN c.turn < w.last_turn AND c.countable AND NOT c.faulty THEN 'quantity_amended'
        WHEN c.turn < w.last_turn THEN 'amended'
        WHEN c.faulty THEN NULL
        WHEN k.conflicting THEN 'conflict'
        WHEN c.row > c.first_copy AND NOT c.countable THEN 'repeated'
    END AS code
FROM copies AS c
LEFT JOIN keys_in_files AS k USING (key, turn)      -- many to one
LEFT JOIN last_words AS w USING (key)               -- many to one
WHERE code IS NOT NULL;
