"""The DuckDB file that keeps every row and every run."""
