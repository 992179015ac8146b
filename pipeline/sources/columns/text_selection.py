"""Applies a selection to cells as a file writes them, such as 31.10.2024 or 1.234,50."""

from collections.abc import Sequence

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.selection import Option, Range, fits
from fieldlife.schemas.settings.sources import DecimalMark, Source
from fieldlife.sources.values.cells import to_dates, to_labels, to_numbers
from fieldlife.sources.values.dates import Order, order_of


def fitting_cells(
    cells: pl.Series, options: Sequence[Option], column: str, source: Source
) -> pl.Series:
    """Whether each cell fits one of the options. Patterns see it as written, and as a label."""
    if cells.dtype != pl.String or column.endswith("_id"):
        return fits(cells, options, column)
    distinct = cells.unique()
    patterns = [option for option in options if isinstance(option, str)]
    found = fits(distinct, patterns, column)
    if patterns:
        labels = to_labels(distinct)
        found |= fits(labels if cells.has_nulls() else labels.fill_null(""), patterns, column)
    for span in (option for option in options if isinstance(option, Range)):
        found |= _in_range(to_labels(distinct), span, column, source)
    return cells.is_in(distinct.filter(found).implode(), nulls_equal=True)


def _in_range(text: pl.Series, span: Range, column: str, source: Source) -> pl.Series:
    inside = span.holds(text)
    if span.is_of_numbers:
        marks: list[DecimalMark] = [source.decimal] if source.decimal else [".", ","]
        numbers = max((to_numbers(text, mark) for mark in marks), key=pl.Series.count)
        inside = span.holds(numbers).fill_null(inside)
        text = text.set(numbers.is_not_null(), None)  # 45000 is then no spreadsheet's date
    if span.is_of_dates:
        stated = order_of(source.date_format)
        orders: list[Order] = [stated] if stated else ["dmy", "mdy"]
        read = [to_dates(text, o, source.date_format, zone=source.time_zone) for o in orders]
        most = max(map(pl.Series.count, read))
        first, *others = (span.holds(days) for days in read if days.count() == most)
        for doubtful in (text.filter(first.ne_missing(other)) for other in others):
            if doubtful.len():
                raise SettingsError(
                    f'{column}: "{doubtful[0][:60]}" could be day first or month first, so a '
                    "range cannot be applied to it. Set date_format for its source."
                )
        inside = first.fill_null(inside)
    return inside.fill_null(False)
