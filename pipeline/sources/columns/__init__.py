"""A file's columns to ours."""
