-- One row a claim line of a snapshot. What a withdrawn snapshot brought is put down to the next one.
CREATE OR REPLACE TEMP TABLE first_seen AS
WITH first_files AS (
    SELECT c.row, min(l.file) AS file
    FROM derived.claims AS c
    JOIN derived.first_lines AS l ON l.key = coalesce(c.claim_id, c.key)  -- many to many
    GROUP BY c.row
),

snapshot_of_the_day AS (
    SELECT min(taken) AS taken
    FROM snapshots
    WHERE taken >= $as_of AND $as_of >= (SELECT min(taken) FROM snapshots)
)

SELECT
    f.row, if(s.taken > $as_of, $as_of, s.taken) AS first_seen,
    s.taken > (FROM snapshot_of_the_day) AS seen_later
FROM first_files AS f
ASOF JOIN snapshots AS s ON f.file <= s.file;
