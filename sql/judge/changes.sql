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
WITH touched AS (
    SELECT row, file, key, content, faulty, blank
    FROM query_table($keyed)
    WHERE file IN (SELECT unnest($changed::INTEGER[]))
    UNION ALL
    SELECT row, file, key, content, faulty, blank
    FROM query_table($keyed)
    WHERE file NOT IN (SELECT unnest($changed::INTEGER[])) AND row IN (
        SELECT row FROM overruled_before
        UNION ALL
        SELECT row FROM derived.overruled WHERE source = $source
    )
),

contents AS (
    SELECT
        key,
        count_if(
            file IN (SELECT unnest($after::INTEGER[]))
            AND row NOT IN (SELECT row FROM derived.overruled)
        ) - count_if(
            file IN (SELECT unnest($before::INTEGER[]))
            AND row NOT IN (SELECT row FROM overruled_before)
        ) AS gained
    FROM touched
    WHERE NOT faulty AND NOT blank
    GROUP BY key, content
    HAVING gained <> 0
),

keys AS (
    SELECT sum(greatest(gained, 0)) AS came, sum(greatest(-gained, 0)) AS went
    FROM contents
    GROUP BY key
)

SELECT
    coalesce(sum(came - least(came, went)), 0),
    coalesce(sum(least(came, went)), 0),
    coalesce(sum(went - least(came, went)), 0)
FROM keys;
