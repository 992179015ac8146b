"""Reads the quarters and years by which sales may be given."""

import re
from datetime import date

import polars as pl

from .cells import trimmed
from .dates import Order, read_date
from .stamps import numbers_as_stamps, without_time

PERIOD_COLUMNS = ("sale_date", "build_date")
_YEAR = r"(?P<year>(?:18[5-9]|19\d|20\d)\d)"
_SHORT_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_Q, _GAP = r"(?:q|qtr|quarter) ?", r"[-/_.,'’ ]*"
_FORMS = (
    rf"{_YEAR}(?:\.0)?",
    rf"{_SHORT_YEAR}{_GAP}{_Q}(?P<quarter>[1-4])",
    rf"{_Q}(?P<quarter>[1-4]){_GAP}{_SHORT_YEAR}",
    rf"(?P<quarter>[1-4])(?:st|nd|rd|th)? ?{_Q}{_GAP}{_SHORT_YEAR}",
)


def read_period(text: str) -> tuple[date, int] | None:
    """The first day and the months of a calendar year or quarter, such as 2024 or Q1 2024."""
    for form in _FORMS:
        if found := re.fullmatch(form, text.lower()):
            year = int(found["year"]) + 2000 * (len(found["year"]) == 2)
            quarter = found.groupdict().get("quarter")
            return (date(year, 3 * int(quarter) - 2, 1), 3) if quarter else (date(year, 1, 1), 12)
    return None


def with_periods(
    text: pl.Series, dates: pl.Series, order: Order | None, date_format: str | None
) -> tuple[pl.Series, pl.Series]:
    """The dates, with each quarter and year as its first day; and the months that each spans.

    That is 1 for a month alone, which stays on its 15th, and null for a day.
    """
    distinct = text.drop_nulls().unique()
    starts, spans = [], []
    for cell in without_time(numbers_as_stamps(trimmed(distinct), date_format)).fill_null(""):
        day = read_date(cell, order, date_format)
        start, months = (
            (None, day.month_alone or None) if day else read_period(cell) or (None, None)
        )
        starts.append(start)
        spans.append(months and int(months))

    def each(values: pl.Series) -> pl.Series:
        return text.replace_strict(distinct, values, default=None, return_dtype=values.dtype)

    first_days = each(pl.Series(starts, dtype=pl.Date))
    return dates.fill_null(first_days), each(pl.Series(spans, dtype=pl.Int8))
