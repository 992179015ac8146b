-- The units that the claims and the readings of some files name.
SELECT unit_id FROM derived.claims WHERE file IN (SELECT unnest($files::INTEGER[]))
UNION
SELECT unit_id FROM derived.readings WHERE file IN (SELECT unnest($files::INTEGER[]));
