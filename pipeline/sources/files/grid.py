"""A sheet's cells as a table. Each cell of a merged range gets the value that is read there."""

import re
from typing import NamedTuple

import polars as pl

from fieldlife.diagnostics.reading import MERGED_CELLS
from fieldlife.schemas.errors import DataError, EmptyFileError
from fieldlife.sources.names import Recogniser, Stated, as_list, name_key, unit_named, words

from .header import find_header
from .table import BATCH_CELLS, TOP_ROWS, Row, TextTable, filled, is_figure, numbered

# A small workbook can repeat one long text in every cell. A large one may hold more: see
# `most_text`.
MAX_TEXT_BYTES = 128 << 20
MERGED_COUNT = "(merged with another cell)"
_COSTS = re.compile(r"costs?|amount|amt|total|paid|price|kosten|labou?r|parts|usd|eur|gbp")
_COUNTS = re.compile(r"quantity|qty|count|units|frequency|freq|n|menge|anzahl|failures|returns")


class Merge(NamedTuple):
    """A merged range: its rows and columns, counted from 0."""

    rows: range
    columns: range


def too_much_text(name: str, limit: int = MAX_TEXT_BYTES) -> DataError:
    return DataError(
        f"The cells of {name} hold over {limit >> 20:,} MiB as text, which is the limit for a "
        "workbook of its size. Delete the columns of long text, or export it as CSV."
    )


def grid_table(
    name: str, cells: pl.DataFrame, merges: list[Merge], known: Recogniser, stated: Stated
) -> TextTable:
    """The table in a sheet's cells, whose rows are its lines."""
    top, notes = _top_rows(cells), []
    if not top:
        raise EmptyFileError(name)
    last, header = _merged_header(cells, top[find_header(top, known)][0] - 1, merges)
    inside = (m for m in merges if m.rows.start < cells.height and m.columns.start < cells.width)
    if in_body := [merge for merge in inside if merge.rows.start > last]:
        copied = sum(
            len(cells.item(rows.start, columns.start) or "") * min(len(rows), cells.height)
            for rows, columns in in_body
        )
        if copied > MAX_TEXT_BYTES:
            raise too_much_text(name)
        cells = _fill_merged(cells, in_body, header, known, stated)
        notes.append(MERGED_CELLS(file=name))
    titles = [row for row in top if row[0] <= last]
    body = numbered(cells, 1).slice(last + 1)
    return TextTable(
        header=header,
        batches=lambda: body.iter_slices(BATCH_CELLS // len(header)),
        notes=notes,
        top=[*titles, (last + 1, header), *(row for row in _top_rows(cells) if row[0] > last + 1)],
        header_index=len(titles),
    )


def _top_rows(cells: pl.DataFrame) -> list[Row]:
    rows = ([cell or "" for cell in row] for row in cells.head(TOP_ROWS).iter_rows())
    return [(line, row) for line, row in enumerate(rows, 1) if filled(row)]


def _merged_header(cells: pl.DataFrame, row: int, merges: list[Merge]) -> tuple[int, list[str]]:
    """The last row of a header that may take two, and the name of each column.

    Under a heading that spans several columns, such as Cost over Parts and Labour, the names are
    in the row below.
    """
    starting = [merge for merge in merges if merge.rows.start == row]
    if any(len(merge.columns) > 1 and len(merge.rows) == 1 for merge in starting):
        row = min(max(merge.rows[-1] for merge in starting), cells.height - 1)
    names = [name or "" for name in cells.row(row)]
    for rows, columns in merges:
        if row in rows and columns.start < len(names):
            names[columns.start] = cells.item(rows.start, columns.start) or ""
    return row, names


def _fill_merged(
    cells: pl.DataFrame,
    merges: list[Merge],
    header: list[str],
    known: Recogniser,
    stated: Stated,
) -> pl.DataFrame:
    """The cells, with each merged value in every row that it spans.

    A merged cost is counted once. A merged count could be each row's or their sum, so its other
    cells get a text that is no number.
    """
    changes: dict[int, dict[int, str]] = {}
    stand_ins = [_stand_in(name, stated) for name in header]
    for rows, columns in merges:
        if (value := cells.item(rows.start, columns.start)) is None:
            continue
        for at in range(columns.start, min(columns.stop, cells.width)):
            # A remark or a subheading often runs across columns that are not its own.
            across = known(header[at]) and is_figure(value)
            if at == columns.start or across:
                others = range(rows.start + (at == columns.start), min(rows.stop, cells.height))
                filling = stand_ins[at] if is_figure(value) else None
                changes.setdefault(at, {}).update(dict.fromkeys(others, filling or value))
    return cells.with_columns(
        cells.to_series(at).scatter(sorted(new), [new[row] for row in sorted(new)])
        for at, new in changes.items()
        if new
    )


def _stand_in(name: str, stated: Stated) -> str | None:
    """The text for the further cells of a merged figure, in a column that is added up."""
    named = {ours for ours, theirs in stated.items() if _among(name, theirs)}
    if named and named.isdisjoint({"cost", "quantity", "count"}):
        return None
    if named:
        return "0" if "cost" in named else MERGED_COUNT
    found = words(name)
    if unit_named(name) or {"date", "number", "id"} & set(found[1:]):  # Total Hours, Paid Date
        return None
    if any(map(_COUNTS.fullmatch, found)) or is_figure(name):
        return MERGED_COUNT
    return "0" if any(map(_COSTS.fullmatch, found)) else None


def _among(name: str, theirs: str | list[str]) -> bool:
    return name_key(name) in map(name_key, as_list(theirs))
