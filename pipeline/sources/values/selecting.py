"""Applies a selection to cells as a file writes them, such as 31.10.2024 or 1.234,50."""

from collections.abc import Sequence

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.selection import Option, Range, fits
from fieldlife.schemas.settings.sources import DecimalMark, Source

from .cells import to_dates, to_labels, to_numbers
from .dates import Order, order_of

_ORDERS: list[Order] = ["dmy", "mdy"]
_MARKS: list[DecimalMark] = [".", ","]


def fitting_cells(
    cells: pl.Series,
    options: Sequence[Option],
    column: str,
    source: Source,
    order: Order | None = None,
    decimal: DecimalMark | None = None,
) -> pl.Series:
    """Whether each cell fits one of the options. Patterns see it as written, and as a label.

    `order` and `decimal` are those of the file's other columns, if they are known.
    """
    distinct = cells.unique()
    labels = to_labels(distinct)
    patterns = [option for option in options if isinstance(option, str)]
    found = fits(distinct, patterns, column) | fits(labels, patterns, column)
    order, decimal = order or order_of(source.date_format), decimal or source.decimal
    orders: list[Order] = [order, *_ORDERS] if order else _ORDERS
    marks: list[DecimalMark] = [decimal, *_MARKS] if decimal else _MARKS
    for span in (option for option in options if isinstance(option, Range)):
        inside, text = span.holds(labels), labels
        if span.is_of_numbers:
            read = [to_numbers(text, mark) for mark in marks]
            as_numbers = _judged(span, text, read, column, None if decimal else "decimal")
            inside = as_numbers.fill_null(inside)
            text = text.set(as_numbers.is_not_null(), None)  # so 45000 is no spreadsheet's date
        if span.is_of_dates:
            read = [to_dates(text, o, source.date_format, zone=source.time_zone) for o in orders]
            as_dates = _judged(span, text, read, column, None if order else "date_format")
            inside = as_dates.fill_null(inside)
        found |= inside.fill_null(False)
    return cells.is_in(distinct.filter(found).implode(), nulls_equal=True)


def _judged(
    span: Range, text: pl.Series, readings: list[pl.Series], column: str, setting: str | None
) -> pl.Series:
    """Whether each cell is in the range, by the reading that fits most cells.

    Of two such readings the first holds, unless a `setting` is needed to choose between them.
    """
    most = max(map(pl.Series.count, readings))
    first, *others = (span.holds(values) for values in readings if values.count() == most)
    for other in others if setting else []:
        if (doubtful := text.filter(first.ne_missing(other))).len():
            raise SettingsError(
                f'{column}: "{doubtful[0][:60]}" can be read in two ways, so a range cannot be '
                f"applied to it. Set {setting} for its source."
            )
    return first
