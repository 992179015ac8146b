-- One row a source whose files have changed: its new, amended and withdrawn rows. Two whole
-- snapshots may be compared here, so it goes by hashes; no estimate rests on it.
CREATE OR REPLACE TEMP TABLE row_changes AS
WITH moves AS NOT MATERIALIZED (
    SELECT source, key_hash, content, if(list_contains($gone::INTEGER[], file), -1, 1) AS move
    FROM all_lines
    -- Unlike a subquery, this filters in the scan.
    WHERE bad_reason IS NULL AND NOT blank AND list_contains($changed::INTEGER[], file)
        -- A row that one of $heirs took over from the snapshot before it neither came nor went.
        AND (origin = file OR NOT list_contains($heirs::INTEGER[], file))
    UNION ALL
    SELECT source, key_hash, content, if(previous, 1, -1)
    FROM supersessions
    WHERE is_record AND list_contains($changed_sources::VARCHAR[], source)
),

contents AS (
    SELECT source, key_hash AS key, content, sum(move) AS gained
    FROM moves WHERE NOT list_contains($new_sources::VARCHAR[], source)
    GROUP BY ALL HAVING gained <> 0
    UNION ALL
    -- With no earlier files, all rows are new, and need not be told apart.
    SELECT source, 0, 0, sum(move) AS gained
    FROM moves WHERE list_contains($new_sources::VARCHAR[], source)
    GROUP BY source HAVING gained <> 0
),

keys AS (
    SELECT source, sum(greatest(gained, 0)) AS came, sum(greatest(-gained, 0)) AS went
    FROM contents GROUP BY source, key
)

SELECT
    source, sum(least(came, went))::BIGINT AS amended, sum(came)::BIGINT - amended AS new,
    sum(went)::BIGINT - amended AS withdrawn
FROM keys
GROUP BY source;
