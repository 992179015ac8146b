"""Joins the columns of lookup tables to a source's text."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

import polars as pl

from fieldlife.schemas.errors import DataError
from fieldlife.sources.files.table import NOT_DATA, cell_column
from fieldlife.sources.names import name_key, position_of
from fieldlife.sources.values.cells import to_labels, without_padding

from .casting import problems_at
from .placement import no_such_column

UNMATCHED = "lookup"  # in place of our name for a column, in the problem of a key that is not found


@dataclass(frozen=True)
class LookupTable:
    name: str
    header: list[str]
    key_columns: dict[str, str]  # the source's name for each, and this table's
    batches: Callable[[], Iterable[pl.DataFrame]]
    numbers: tuple[bool, ...] = ()  # for each column of the key, whether 007 and 7 are one

    @cached_property
    def key_positions(self) -> list[int]:
        return _positions(self.key_columns.values(), self.header, self.name)

    @cached_property
    def brought(self) -> list[int]:
        """The positions of the columns that it adds."""
        return [at for at, name in enumerate(self.header) if name and at not in self.key_positions]

    @cached_property
    def rows(self) -> pl.DataFrame:
        """Each `key`, with the cells that it brings."""
        names = [cell_column(at) for at in self.brought]
        parts = [pl.DataFrame(schema=dict.fromkeys(["key", *names], pl.String))]
        for batch in self.batches():
            batch = batch.filter(pl.col("flaw").ne_missing(NOT_DATA))
            for line, flaw in batch.drop_nulls("flaw")["line", "flaw"].head(1).rows():
                raise DataError(f"{self.name}, line {line}: {flaw}. Correct the lookup file.")
            parts.append(
                batch.select(_keys(batch, self.key_positions, self.numbers).alias("key"), *names)
            )
        rows = pl.concat(parts).drop_nulls("key")
        twice = rows["key"].filter(rows["key"].is_duplicated()).unique(maintain_order=True)
        if twice.len():
            shown = ", ".join(repr(key[:60]) for key in twice.head(5))
            raise DataError(
                f"{self.name} has more than one row for {twice.len():,} of its values of "
                f"{' and '.join(self.key_columns.values())}: {shown}. A lookup must match once. "
                "Keep one row for each, or add the column that tells them apart to `on`."
            )
        return rows


@dataclass(frozen=True)
class Join:
    table: LookupTable
    key_name: str
    key_positions: list[int]  # in the source
    first: int  # the position of the first column that it adds


def plan_joins(
    header: list[str], tables: list[LookupTable], name: str
) -> tuple[list[str], list[Join]]:
    """The header with the lookups' columns, and the joins. One may use an earlier one's column.

    A column whose name is taken is known by its file's too, as in "parts.Cost".
    """
    header, joins = list(header), []
    for table in tables:
        keys = _positions(table.key_columns, header, name)
        joins.append(Join(table, ", ".join(header[at] for at in keys), keys, len(header)))
        taken, stem = set(map(name_key, header)), PurePosixPath(table.name).name.partition(".")[0]
        names = (table.header[at] for at in table.brought)
        header += [f"{stem}.{new}" if name_key(new) in taken else new for new in names]
    return header, joins


def join_lookups(text: pl.DataFrame, joins: list[Join]) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The text with the looked-up cells, and the problems of the rows that match nothing."""
    problems = []
    for join in joins:
        table, keys = join.table, _keys(text, join.key_positions, join.table.numbers)
        found = keys.to_frame("key").join(
            table.rows.with_columns(matched=True), on="key", how="left", maintain_order="left"
        )
        text = text.with_columns(
            found[cell_column(at)].alias(cell_column(join.first + step))
            for step, at in enumerate(table.brought)
        )
        unmatched, reason = found["matched"].is_null().arg_true(), f"it is not in {table.name}"
        problems.append(problems_at(unmatched, UNMATCHED, join.key_name, keys, reason))
    return text, problems


def _positions(columns: Iterable[str], header: list[str], name: str) -> list[int]:
    found = []
    for column in columns:
        if (at := position_of(column, header, name)) is None:
            raise no_such_column(column, header, name, "a lookup's `on` names")
        found.append(at)
    return found


def _keys(text: pl.DataFrame, positions: list[int], numbers: tuple[bool, ...]) -> pl.Series:
    """Each row's key, in capitals and without spaces; null where it is wholly blank."""
    cells = [
        to_labels(text[cell_column(at)]).str.replace(r"""^="(.*)"$|^'(.*)$""", "${1}${2}")
        for at in positions
    ]
    cells = [
        without_padding(cell) if any(numbers[at : at + 1]) else cell
        for at, cell in enumerate(cells)
    ]
    plain = (cell.str.replace_all(" ", "").str.to_uppercase().fill_null("") for cell in cells)
    blank = " / " * (len(cells) - 1)
    return pl.select(pl.concat_str(plain, separator=" / ").replace(blank, None)).to_series()
