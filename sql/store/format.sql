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

-- name: checkpoint
CHECKPOINT;

-- name: name
SELECT current_database();

-- name: no_progress_bar
SET enable_progress_bar = false;

-- name: drop_cache
-- DuckDB keeps the blocks that it has read until it nears its limit, so lower that for a moment.
-- Temporary tables beyond a quarter of the limit go to disk.
SET VARIABLE usual_limit = current_setting('memory_limit');
SET VARIABLE least_limit = (
    SELECT 64_000_000 + least(
        sum(memory_usage_bytes), parse_formatted_bytes(getvariable('usual_limit')) // 4
    )
    FROM duckdb_memory() WHERE tag <> 'BASE_TABLE'
);
SET memory_limit = getvariable('least_limit') || 'B';
SET memory_limit = getvariable('usual_limit');
