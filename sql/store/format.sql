-- name: tables
SELECT table_name FROM duckdb_tables() WHERE database_name = current_database();

-- name: read
SELECT format FROM warehouse_format;

-- name: write
UPDATE warehouse_format SET format = $format;

-- name: free_share
CHECKPOINT;
SELECT free_blocks / greatest(total_blocks, 1)
FROM pragma_database_size()
WHERE database_name = current_database();

-- name: copy
ATTACH $path AS compacted;
COPY FROM DATABASE warehouse TO compacted;
DETACH compacted;

-- name: no_progress_bar
SET enable_progress_bar = false;
