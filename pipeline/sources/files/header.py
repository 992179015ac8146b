"""Finds a table's header, below any title and above any row of units."""

import re
from collections import Counter
from dataclasses import replace

import polars as pl

from fieldlife.diagnostics.reading import TITLE_ROWS
from fieldlife.sources.names import Recogniser, unit_named

from .not_data import RULE
from .table import MAX_COLUMNS, NOT_DATA, Row, TextTable, filled, is_figure

MAX_TITLE_ROWS = 100
_UNIT_MARK = re.compile(r"(?i)[-–$€£%#]*|usd|eur|gbp|pcs|units|date|text|[dmy]+[-/.][dmy/.-]+")


def commonest(values: list[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def find_header(top: list[Row], known: Recogniser) -> int:
    """The index of the header among rows that are not blank: the one that names most columns."""
    ruled = [re.match(RULE, "".join(cells)) for _, cells in top]
    usual = commonest(
        [filled(row[1]) for row, rule in zip(top, ruled, strict=True) if not rule] or [1]
    )
    best, best_rank, data_rows = None, (False, 0), 0
    for index, (_, cells) in enumerate(top[:MAX_TITLE_ROWS]):
        names = len({cell for cell in cells[:MAX_COLUMNS] if known(cell)})
        all_words = not any(map(is_figure, cells))
        wide = 2 * filled(cells) > usual
        # One known word may be a title's ("Date: ...") or a value ("Failed").
        likely = names > 1 or (names and wide and all_words and not data_rows)
        rank = (all_words, names)
        if likely and (rank > best_rank or (rank == best_rank and all_words and not data_rows)):
            best, best_rank = index, rank
        data_rows += wide and not ruled[index] and not all_words and (best is not None or usual > 2)
        if best is not None and data_rows > 3:
            break
    if best is not None:
        return best
    return next(
        index
        for index, (_, cells) in enumerate(top)
        if 2 * filled(cells) > usual and (not ruled[index] or all(ruled))
    )


def note_title(table: TextTable, name: str) -> None:
    if table.header_index:
        line, _ = table.top[table.header_index]
        table.notes.append(TITLE_ROWS(file=name, line=line))


def with_units_row(table: TextTable) -> TextTable:
    """The table, with a row of units under its header (such as "km") moved into the header."""
    line, cells = next(iter(table.top[table.header_index + 1 :]), (0, ["0"]))
    marks = [cell.strip(" ()[]") for cell in cells]
    units = {at: f" ({m})" for at, m in enumerate(marks) if m.isalpha() and unit_named(m)}
    if re.search(r"\d", "".join(marks)) or not (units or all(map(_UNIT_MARK.fullmatch, marks))):
        return table
    flaw = pl.when(line=line).then(pl.lit(NOT_DATA)).otherwise("flaw")
    return replace(
        table,
        header=[name + units.get(at, "") for at, name in enumerate(table.header)],
        batches=lambda: (batch.with_columns(flaw=flaw) for batch in table.batches()),
    )
