-- name: add_batch
INSERT INTO text_batches SELECT $file, $batch, piece, parquet FROM incoming;

-- name: batches
SELECT file, batch FROM text_batches
WHERE list_contains($files, file) AND piece = 0
ORDER BY file, batch;

-- name: batch
SELECT parquet FROM text_batches WHERE file = $file AND batch = $batch ORDER BY piece;

-- name: add_dropped
INSERT INTO text_dropped SELECT $file, row >> 32, row & 4294967295 FROM incoming;

-- name: add_cut_row
-- For a file with no base, such a row is the last of another file, which this one completes.
INSERT INTO text_dropped VALUES ($file, $origin, $nth);

-- name: dropped
SELECT (origin::BIGINT << 32) + nth AS row FROM text_dropped WHERE list_contains($files, file);
