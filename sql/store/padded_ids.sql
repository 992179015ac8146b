-- One row: how many of the claims' and readings' unit_ids match a sale only as numbers, and a pair.
WITH sold AS (
    SELECT unit_id, regexp_replace(unit_id, '^0*(\d+)([.,]0+)?$', '\1') AS number FROM valid_sales
),

unknown AS (
    SELECT DISTINCT unit_id, regexp_replace(unit_id, '^0*(\d+)([.,]0+)?$', '\1') AS number
    FROM (SELECT unit_id FROM derived.claims UNION ALL SELECT unit_id FROM derived.readings)
    ANTI JOIN named_units USING (unit_id)
    WHERE regexp_full_match(unit_id, '\d+([.,]0+)?')
)

SELECT count(DISTINCT u.unit_id) AS ids, min(u.unit_id) AS own, min_by(s.unit_id, u.unit_id) AS sold
FROM unknown AS u
JOIN sold AS s USING (number);                      -- many to many
