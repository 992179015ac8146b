"""Columns that are stored only once they have a value.

DuckDB takes as long to write and read an empty column as a full one, and most files fill few of
ours. So a table declares them as generated, `AS (NULL)`, which costs nothing.
"""

from collections.abc import Iterable

from .database import Database


class UnstoredColumns:
    """Those of one table in the schema `derived`."""

    def __init__(self, database: Database, table: str) -> None:
        self._database, self._table = database, f"derived.{table}"
        self._types = dict(database.run("store/typed_rows:unstored", name=table))

    def store(self, names: Iterable[str]) -> None:
        """Make these columns ready to take values."""
        for name in filter(self._types.__contains__, names):
            alter = f"ALTER TABLE {self._table}"
            self._database.execute(
                f"{alter} DROP COLUMN {name}; {alter} ADD COLUMN {name} {self._types.pop(name)}"
            )
