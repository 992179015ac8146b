-- name: maker
SELECT maker FROM derived.maker;

-- name: typed
SELECT file, fingerprint, notes, by_month, filled, parser, used FROM derived.typed;

-- name: unstored
SELECT column_name, data_type FROM duckdb_columns()
WHERE schema_name = 'derived' AND table_name = $name AND is_generated AND column_name <> 'line';

-- name: add_sales
INSERT INTO derived.sales BY NAME SELECT * EXCLUDE (line), line - row AS shift FROM incoming;

-- name: spellings
FROM (FROM derived.spellings ORDER BY spelling DESC LIMIT $most) ORDER BY spelling;

-- name: add_spellings
INSERT INTO derived.spellings BY NAME FROM incoming;

-- name: add_sales_remarks
INSERT INTO derived.sales_remarks BY NAME FROM incoming;

-- name: add_claims
INSERT INTO derived.claims BY NAME FROM incoming;

-- name: add_readings
INSERT INTO derived.readings BY NAME FROM incoming;

-- name: add_missing
INSERT INTO derived.missing BY NAME FROM incoming;

-- name: add_repeats
INSERT INTO derived.repeats SELECT $source, $file, key_hash FROM incoming;

-- name: add_overlap
INSERT INTO derived.repeats
SELECT DISTINCT $source, NULL, key_hash
FROM query_table('derived.' || $source)
WHERE key_hash IN (
    SELECT key_hash FROM query_table('derived.' || $source) WHERE file IN (SELECT unnest($files::INTEGER[]))
) AND file NOT IN (SELECT unnest($files::INTEGER[]));

-- name: mark_typed
INSERT INTO derived.typed VALUES ($file, $fingerprint, $notes, $by_month, $filled, $parser, $used);

-- name: forget
DELETE FROM derived.sales WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.sales_remarks WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.claims WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.readings WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.missing WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.repeats WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.moved_lines WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.typed WHERE file IN (SELECT unnest($files::INTEGER[]));
DELETE FROM derived.repeats
WHERE source NOT IN (SELECT source FROM main.files SEMI JOIN derived.typed USING (file));

-- name: scanned
DELETE FROM derived.first_lines
WHERE file IN (SELECT file FROM derived.scanned_snapshots WHERE fingerprint <> $fingerprint);
DELETE FROM derived.scanned_snapshots WHERE fingerprint <> $fingerprint;
SELECT file FROM derived.scanned_snapshots;

-- name: add_first_lines
INSERT INTO derived.first_lines
SELECT $file, coalesce(claim_id, key), greatest(repair_date, report_date)
FROM incoming WHERE bad_reason IS NULL;

-- name: mark_scanned
INSERT INTO derived.scanned_snapshots VALUES ($file, $fingerprint);
