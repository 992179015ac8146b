-- name: tables
SELECT table_name FROM duckdb_tables() WHERE database_name = current_database();

-- name: read
SELECT format FROM warehouse_format;

-- name: write
UPDATE warehouse_format SET format = $format;
