"""The sales' groups, stored by number: DuckDB writes numbers far faster than text."""

import polars as pl

from .database import Database

# So that groups by the million, which a later rule refuses, do not first slow every batch down.
# A spelling that is no longer remembered gets a second number.
MOST_REMEMBERED = 100_000


class Spellings:
    """The rows of derived.spellings."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known = database.frame("store/typed_rows:spellings", most=MOST_REMEMBERED)

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with a `spelling` in place of their `groups`. New ones are stored."""
        if "groups" not in rows:
            return rows
        groups, self._known = rows["groups"], self._known.tail(MOST_REMEMBERED)
        if (numbers := self._numbers(groups)).null_count() > groups.null_count():
            new = groups.filter(numbers.is_null()).drop_nulls().unique().sort()
            added = new.to_frame().with_row_index("spelling", self._known["spelling"][-1] + 1)
            self._database.send("store/typed_rows:add_spellings", added)
            self._known = pl.concat([self._known, added])
            numbers = self._numbers(groups)
        return rows.drop("groups").with_columns(numbers)

    def _numbers(self, groups: pl.Series) -> pl.Series:
        positions = groups.cast(pl.Enum(self._known["groups"]), strict=False).to_physical()
        return self._known["spelling"].gather(positions)
