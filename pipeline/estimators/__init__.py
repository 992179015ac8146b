"""Life-data statistics. Pure functions of a life table: no files, no database."""
