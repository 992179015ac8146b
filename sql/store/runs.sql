-- name: all
SELECT
    run, started_utc, as_of, as_of_stated, version, settings, files, provenance, record, published
FROM runs
ORDER BY run;

-- name: add
INSERT INTO runs VALUES (
    $run, $started_utc, $as_of, $as_of_stated, $version, $settings, $files, $provenance, $record,
    $published
);

-- name: mark_published
UPDATE runs SET published = true WHERE run = $run;
