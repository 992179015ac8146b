-- One row a claims snapshot, dated by the latest day that it was the first to hold.
CREATE OR REPLACE TEMP TABLE snapshots AS
WITH dated AS (
    SELECT file, max(known_date) AS taken
    FROM derived.sightings
    WHERE file IN (SELECT unnest($snapshots::INTEGER[])) AND known_date <= $horizon
    GROUP BY file
)

SELECT file, max(taken) OVER (ORDER BY file) AS taken
FROM (SELECT unnest($snapshots::INTEGER[]) AS file)
LEFT JOIN dated USING (file);

-- One row a claim. What a withdrawn snapshot brought is put down to the next one.
CREATE OR REPLACE TEMP TABLE first_seen AS
SELECT k.key, s.taken AS first_seen
FROM (SELECT key, min(file) AS file FROM derived.sightings GROUP BY key) AS k
ASOF JOIN snapshots AS s ON k.file <= s.file;
