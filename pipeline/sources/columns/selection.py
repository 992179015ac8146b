"""Applies `keep`, `drop` and `campaigns` to a file's rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import and_

import polars as pl

from fieldlife.schemas.selection import Option, Range, fits
from fieldlife.schemas.settings.sources import Source
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import position_of
from fieldlife.sources.values.selecting import fitting_cells

from .formats import Formats
from .placement import COLUMNS, Placement, is_date, no_such_column


@dataclass(frozen=True)
class Condition:
    """One column of a selection, placed in a file."""

    setting: str  # "keep", "drop" or "campaigns"
    number: int  # of its selection, among the setting's
    column: str
    position: int
    options: tuple[Option, ...]
    ours: str | None  # the typed column to which its ranges apply

    @property
    def ranges(self) -> list[Range]:
        return [option for option in self.options if isinstance(option, Range)]


def place_conditions(source: Source, placement: Placement) -> list[Condition]:
    """The source's conditions. Each names a column by the file's name for it, or by ours."""
    conditions, header = [], placement.header
    typed = {o: at for o, at in placement.positions.items() if o in COLUMNS[placement.kind]}
    # Under the file's name, a mileage or a cost is meant as written, and not as converted.
    plain = {at: ours for ours, at in typed.items() if is_date(ours) or ours == "unit_id"}
    for setting in ("keep", "drop", "campaigns"):
        for number, selection in enumerate(source.selections(setting)):
            for column, options in selection.items():
                at = position_of(column, header, placement.file)
                at = placement.positions.get(column) if at is None else at
                if at is None:
                    named_by = f"[{placement.kind}] {setting} names"
                    raise no_such_column(column, header, placement.file, named_by)
                ours = column if typed.get(column) == at else plain.get(at)
                conditions.append(Condition(setting, number, header[at], at, options, ours))
    return conditions


def undecided_rows(text: pl.DataFrame, conditions: list[Condition]) -> pl.DataFrame:
    """The rows that no selection of patterns leaves out or marks. Ranges need the typed rows."""
    plain = Source(files=[])
    for own in _selections(conditions):
        if not any(condition.ranges for condition in own):
            fitting = reduce(and_, (_fits_text(c, c.options, text, plain, Formats()) for c in own))
            text = text.filter(fitting == (own[0].setting == "keep"))
    return text


def select_rows(
    rows: pl.DataFrame,
    text: pl.DataFrame,
    conditions: list[Condition],
    kind: str,
    source: Source,
    formats: Formats,
) -> pl.DataFrame:
    """The rows, marked `campaign`, or `filtered` with the cause in place of any other fault."""
    whole = text["flaw"].is_null()  # the cells of a misshapen row may be in the wrong columns
    faults = rows["bad_column"]
    for own in reversed(list(_selections(conditions))):
        first = own[0]
        fitting = reduce(and_, (_fits(each, rows, text, source, formats) for each in own))
        if first.setting == "campaigns":
            rows = rows.with_columns(campaign=fitting | rows.get_column("campaign", default=False))
            continue
        columns = " and ".join(f'"{condition.column}"' for condition in own)
        marks = {
            "filtered": pl.lit(True),
            "bad_column": pl.lit(first.column),
            "bad_value": pl.lit(text[cell_column(first.position)].fill_null("").str.head(200)),
            "bad_reason": pl.lit(f"left out by [{kind}] {first.setting}, on {columns}"),
        }
        out = whole & (~fitting if first.setting == "keep" else fitting)
        if first.setting == "keep" and first.ranges and first.ours:
            # A cell that cannot be read may be in the range, so its row stays rejected.
            out &= rows[first.ours].is_not_null() | faults.ne_missing(first.column)
        rows = rows.with_columns(
            pl.when(out).then(mark).otherwise(name if name in rows else None).alias(name)
            for name, mark in marks.items()
        )
    return rows


def _selections(conditions: list[Condition]) -> Iterator[list[Condition]]:
    return (list(own) for _, own in groupby(conditions, lambda each: (each.setting, each.number)))


def _fits(
    condition: Condition, rows: pl.DataFrame, text: pl.DataFrame, source: Source, formats: Formats
) -> pl.Series:
    if not (condition.ours and condition.ranges):
        return _fits_text(condition, condition.options, text, source, formats)
    patterns = tuple(option for option in condition.options if isinstance(option, str))
    found = fits(rows[condition.ours], condition.ranges, condition.column)
    return found | _fits_text(condition, patterns, text, source, formats) if patterns else found


def _fits_text(
    condition: Condition,
    options: tuple[Option, ...],
    text: pl.DataFrame,
    source: Source,
    formats: Formats,
) -> pl.Series:
    order = next(iter(formats.date_orders.values()), None)
    comma = next((mark for mark in formats.decimals.values() if mark == ","), None)
    cells = text[cell_column(condition.position)].fill_null("")
    return fitting_cells(cells, options, condition.column, source, order, comma)
