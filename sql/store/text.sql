-- name: add_batch
INSERT INTO text_batches VALUES ($file, $batch, $parquet);

-- name: batches
SELECT file, batch FROM text_batches WHERE list_contains($files, file) ORDER BY file, batch;

-- name: batch
SELECT parquet FROM text_batches WHERE file = $file AND batch = $batch;

-- name: add_dropped
INSERT INTO text_dropped SELECT $file, origin, nth FROM incoming;

-- name: dropped
SELECT origin, nth FROM text_dropped WHERE list_contains($files, file);
