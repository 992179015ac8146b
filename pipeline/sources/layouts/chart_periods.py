"""Find a Nevada chart's period from its labels, and number its rows and columns in periods."""

import math
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from fieldlife.schemas.errors import DataError
from fieldlife.schemas.periods import Period, PeriodUnit
from fieldlife.sources.values.dates import Order

from .chart_labels import NOMINAL_YEAR, ORDERS, Axis, read_ages, read_axis

_USUAL = {(True, 1), (True, 7), (True, 14), (True, 28), *((False, n) for n in (1, 3, 6, 12))}


class Layout(NamedTuple):
    """The period's number for each row; and for each column, that or an age in periods."""

    period: Period
    rows: list[int]
    columns: list[int]
    by_age: bool
    has_years: bool


def read_layout(
    rows: list[str],
    columns: list[str],
    filled: list[list[bool]],
    name: str,
    date_format: str | None,
) -> Layout | None:
    """The layout that the labels give, if any. `filled[row][column]` marks cells with returns."""
    found: dict[Order, Layout] = {}
    refusals = []
    for order in ORDERS:
        try:
            if layout := _layout(rows, columns, filled, order, date_format):
                found[order] = layout
        except DataError as refusal:
            refusals.append(DataError(f"{name}: {refusal}"))
    if not found and refusals:
        raise refusals[0]
    ranks = {
        order: _plausibility(layout, read_axis(rows, order, date_format))
        for order, layout in found.items()
    }
    best = [found[order] for order in found if ranks[order] == max(ranks.values())]
    if best[1:] and best[0] != best[1]:
        raise DataError(
            f'{name}: dates such as "{rows[-1]}" in the Nevada chart could be day first or month '
            "first. Write them like 2024-03-01, or state the date format."
        )
    return next(iter(best), None)


def _plausibility(layout: Layout, shipped: Axis | None) -> tuple[bool, bool, bool]:
    """Of 01/02/2024 and 01/03/2024, one order gives a run of months, each on its 1st."""
    period, numbers = layout.period, {*layout.rows, *([] if layout.by_age else layout.columns)}
    usual, gapless = (period.in_days, period.length) in _USUAL, max(numbers) - min(numbers)
    firsts = shipped is not None and all(day.day == 1 for day in shipped.days)
    return usual and gapless < len(numbers), firsts and not period.in_days, usual


def _layout(
    rows: list[str],
    columns: list[str],
    filled: list[list[bool]],
    order: Order,
    date_format: str | None,
) -> Layout | None:
    ages, returned = read_ages(columns), read_axis(columns, order, date_format)
    # Of the nominal years, 2004 is the first with a week 53.
    year = NOMINAL_YEAR + 4 * any(label.endswith("53") for label in rows + columns)
    if not (shipped := read_axis(rows, order, date_format, year)):
        return None
    if ages and not shipped.has_years and all(map(str.isdigit, columns)):
        if shipped.unit and all(any(map(str.isdigit, label)) for label in rows):
            columns = [f"{shipped.unit} {label}" for label in columns]
            returned = read_axis(columns, order, date_format)
    elif ages and (ages[1] != shipped.unit or (ages[1] == "month" and shipped.has_years)):
        returned = None
    if returned and not (returned.has_years and shipped.has_years):
        # Where either side has no year, returns start within a year of the first shipment.
        for later in (-1, 0, 1):
            if returned.has_years:
                year = min(returned.days).year - later
                shipped = read_axis(rows, order, date_format, year) or shipped
            else:
                year = min(shipped.days).year + later
                returned = read_axis(columns, order, date_format, year) or returned
            if min(returned.days) >= min(shipped.days).replace(day=1) and (
                returned.unit not in ("day", "week") or min(returned.days) >= min(shipped.days)
            ):
                break
    if returned and not ages:
        return _by_calendar(shipped, returned)
    # "Week 1" may be an age or a week of the calendar: the shape of the chart tells which.
    if returned and _fits_calendar(layout := _by_calendar(shipped, returned), filled):
        return layout
    return _by_age(shipped, *ages, filled) if ages else None


def _fits_calendar(layout: Layout, filled: list[list[bool]]) -> bool:
    return min(layout.columns) <= min(layout.rows) + 1 and not any(
        returns and column < row
        for row, cells in zip(layout.rows, filled, strict=True)
        for column, returns in zip(layout.columns, cells, strict=True)
    )


def _by_calendar(shipped: Axis, returned: Axis) -> Layout:
    every = shipped.days + returned.days
    if len(set(returned.days)) > 1:
        period = _spacing(returned.days, returned.unit)
    elif len(set(shipped.days)) > 1:
        period = _spacing(every, returned.unit or shipped.unit)
    else:
        period = Period(unit=returned.unit or shipped.unit or _spacing(every, None).unit)
    aligned = len({period.offset(day) % period.length for day in every}) == 1
    unusual = (period.in_days, period.length) not in _USUAL
    if unusual and not aligned and len(returned.days) < 3:
        period = Period(unit=period.unit)
    elif aligned:
        period = _starting_at(period, min(every))
    rows, columns = _numbers(shipped, period), _numbers(returned, period)
    return Layout(period, rows, columns, False, shipped.has_years or returned.has_years)


def _by_age(
    shipped: Axis, ages: list[int], unit: PeriodUnit | None, step: int, filled: list[list[bool]]
) -> Layout:
    spacing = _spacing(shipped.days, shipped.unit)
    period = Period(unit=unit or spacing.unit, size=step)
    if unit is None and step == 1 and spacing.size > 1:
        # Bare ages count the rows' periods, unless each row is shorter by as many months.
        newest_last = [cells for _, cells in sorted(zip(shipped.days, filled, strict=True))]
        reach = [
            max((a for a, f in zip(ages, c, strict=True) if f), default=0) for c in newest_last
        ]
        drops = [older - newer for older, newer in pairwise(reach)]
        period = period if drops.count(spacing.size) > drops.count(1) else spacing
    elif unit is None and step == spacing.length:
        period = spacing
    if len({period.offset(day) % period.length for day in shipped.days}) == 1:
        period = _starting_at(period, min(shipped.days))
    return Layout(period, _numbers(shipped, period), ages, True, shipped.has_years)


def _spacing(days: list[date], unit: PeriodUnit | None) -> Period:
    """The longest period that steps from each of these labels to the next."""
    days = sorted(set(days))
    gaps = [(later - day).days for day, later in pairwise(days)]
    if unit is None:
        months = {(day.year, day.month) for day in days}
        four_weekly = len(gaps) > 1 and set(gaps) == {28}
        if len(months) == len(days) and min(gaps, default=28) >= 28 and not four_weekly:
            unit = "month"
        else:
            # A holiday may move a week's label by a day or two.
            weekly = math.gcd(*gaps) % 7 == 0 or all(5 <= gap <= 9 for gap in gaps)
            unit = "week" if weekly else "day"
    numbers = [Period(unit=unit).number(day) for day in days]
    return Period(unit=unit, size=math.gcd(*(n - numbers[0] for n in numbers)) or 1)


def _starting_at(period: Period, day: date) -> Period:
    """The same period, moved so that one starts on this day: a fiscal quarter, or a Sunday."""
    offset = period.offset(day) % period.length
    unit = Period(unit="day" if period.in_days else "month")
    return Period(unit=period.unit, size=period.size, origin=unit.first_day(offset))


def _numbers(axis: Axis, period: Period) -> list[int]:
    numbers = [period.number(day) for day in axis.days]
    longer = axis.unit and Period(unit=axis.unit).days > period.days
    if longer or len(set(numbers)) < len(set(axis.days)):
        theirs = _spacing(axis.days, axis.unit).name
        raise DataError(
            f"the Nevada chart has returns by {period.name}, but shipments by {theirs}. Add up "
            "the rows or the columns, so that both have the same period."
        )
    if len(set(numbers)) < len(numbers):
        raise DataError(
            f"a {period.name} appears twice in the Nevada chart. Give each one row and one column."
        )
    return numbers
