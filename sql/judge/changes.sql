-- name: remember
CREATE OR REPLACE TEMP TABLE overruled_before AS
SELECT row FROM derived.overruled WHERE source = $source;

-- name: all_new
SELECT count(*), 0, 0
FROM query_table($keyed)
WHERE file IN (SELECT unnest($after::INTEGER[])) AND NOT faulty AND NOT blank
    AND row NOT IN (SELECT row FROM derived.overruled);

-- name: count
-- The rows that are new, amended and withdrawn between the files $before and the files $after.
-- Two whole snapshots may be compared here, so it goes by hashes; no estimate rests on it.
WITH touched AS (
    SELECT row, file, key_hash, hash(content) AS content_hash
    FROM query_table($keyed)
    -- Unlike a subquery, this filters in the scan; else DuckDB holds every row for both branches.
    WHERE NOT faulty AND NOT blank AND list_contains($changed::INTEGER[], file)
    UNION ALL
    SELECT row, file, key_hash, hash(content)
    FROM query_table($keyed)
    WHERE NOT faulty AND NOT blank AND file NOT IN (SELECT unnest($changed::INTEGER[]))
        AND row IN (
            SELECT row FROM overruled_before
            UNION ALL
            SELECT row FROM derived.overruled WHERE source = $source
        )
),

moves AS (
    SELECT
        key_hash, content_hash,
        (
            file IN (SELECT unnest($after::INTEGER[]))
            AND row NOT IN (SELECT row FROM derived.overruled)
        )::INTEGER - (
            file IN (SELECT unnest($before::INTEGER[]))
            AND row NOT IN (SELECT row FROM overruled_before)
        )::INTEGER AS move
    FROM touched
),

contents AS (
    SELECT key_hash, sum(move) AS gained
    FROM moves
    GROUP BY key_hash, content_hash
    HAVING gained <> 0
),

keys AS (
    SELECT sum(greatest(gained, 0)) AS came, sum(greatest(-gained, 0)) AS went
    FROM contents
    GROUP BY key_hash
)

SELECT
    coalesce(sum(came - least(came, went)), 0),
    coalesce(sum(least(came, went)), 0),
    coalesce(sum(went - least(came, went)), 0)
FROM keys;
