-- One row a claim line of a snapshot. What a withdrawn snapshot brought is put down to the next one.
CREATE OR REPLACE TEMP TABLE first_seen AS
WITH first_files AS (
    SELECT c.row, min(l.file) AS file
    FROM derived.claims AS c
    JOIN derived.first_lines AS l ON l.key = coalesce(c.claim_id, c.key)  -- many to many
    GROUP BY c.row
)

SELECT f.row, s.taken AS first_seen
FROM first_files AS f
ASOF JOIN snapshots AS s ON f.file <= s.file;
