"""Read the labels of a Nevada chart's rows and columns as periods of the calendar, or as ages."""

import re
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from fieldlife.schemas.periods import PeriodUnit
from fieldlife.sources.names import words
from fieldlife.sources.values.dates import Order, month_number, read_date
from fieldlife.sources.values.stamps import without_time

NOMINAL_YEAR = 2000
ORDERS: tuple[Order, ...] = ("dmy", "mdy")

_SHIPMENT_WORDS = {
    *("ship", "shipped", "shipping", "shipment", "shipments", "sold", "sales", "delivered"),
    *("quantity", "quantities", "qty", "units", "volume", "produced", "production", "built"),
    *("population", "installed", "size", "count"),
}
_UNIT_WORDS: dict[PeriodUnit, str] = {
    "day": "d day days",
    "week": "w wk wks week weeks cw kw ww",
    "month": "m mo mos mis month months",
    "quarter": "q qtr qtrs quarter quarters",
    "half-year": "h hy half",
    "year": "y yr yrs year years",
}
_UNITS = {word: unit for unit, spellings in _UNIT_WORDS.items() for word in spellings.split()}
_UNIT = "|".join(_UNITS)
_YEAR = r"(?:[fc]y ?)?['’]?((?:19|20)?\d\d)"
_AGE = re.compile(
    rf"(?:({_UNIT}|age|after|period)[ _.]*)?\+?(\d{{1,3}})(?:st|nd|rd|th)?"
    rf"[ _]*({_UNIT})?(?: (?:later|in service|after.*))?"
)
_NUMBERED = re.compile(rf"(?:{_YEAR}[-/_. ]*)?({_UNIT})[-_. ]*(\d{{1,3}})(?:[-/_.,'’ ]+{_YEAR})?")
_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


class Axis(NamedTuple):
    """The labels along one edge of a chart, as dates."""

    days: list[date]
    unit: PeriodUnit | None  # None where the labels are whole dates
    has_years: bool


class _Label(NamedTuple):
    unit: PeriodUnit
    number: int  # within its year, from 1
    year: int | None


def is_shipments(label: str) -> bool:
    found = set(words(label))
    calendar = {"date", "period", "day", "week", "month", "quarter", "year"}
    return found == {"n"} or (bool(found & _SHIPMENT_WORDS) and found.isdisjoint(calendar))


def is_period(label: str, date_format: str | None) -> bool:
    return bool(
        _age(label)
        or _named(label)
        or any(read_axis([label], order, date_format) for order in ORDERS)
    )


def with_unit(labels: list[str], heading: str) -> list[str]:
    """The labels, with the unit of their heading: under "Week", 2024-03 and 3 are weeks."""
    unit = next((_UNITS[word] for word in words(heading) if word in _UNITS and word[1:]), None)
    if unit and all(re.fullmatch(r"\d{1,3}", label) for label in labels):
        return [f"{unit} {label}" for label in labels]
    parts = [re.fullmatch(r"((?:19|20)\d\d)[-/. ]?(\d\d?)", label) for label in labels]
    numbers = {int(part[2]) for part in parts if part}
    if unit == "week" or (unit == "quarter" and numbers & {2, 3} and max(numbers) <= 4):
        named = [f"{part[1]} {unit} {part[2]}" for part in parts if part]
        return named if all(parts) else labels
    return labels


def _age(label: str) -> tuple[int, PeriodUnit | None] | None:
    if found := _AGE.fullmatch(re.sub(r"^same ", "0 ", label.lower())):
        return int(found[2]), _UNITS.get(found[3] or found[1])
    return None


def read_ages(labels: list[str]) -> tuple[list[int], PeriodUnit | None, int] | None:
    """The ages in labels such as "1 month later", "MIS 2" or "3", their unit and their step."""
    found = [age for age in map(_age, labels) if age]
    ages, units = [age for age, _ in found], {unit for _, unit in found if unit}
    if not found or len(found) < len(labels) or len(units) > 1:
        return None
    step = max(1, min(filter(None, ages), default=1)) if len(ages) > 1 else 1
    if min(ages) > step or any(age % step for age in ages):
        return None
    runs_on = max(ages) - min(ages) < step * len(ages)
    return ([age // step for age in ages], next(iter(units), None), step) if runs_on else None


def _named(label: str) -> _Label | None:
    """A label such as "March", "Q1 2024", "1Q24", "2024-W07", "Week 7" or "FY2024"."""
    if month := month_number(label):
        return _Label("month", month, None)
    text = re.sub(r"^([1-4])(?:st|nd|rd|th)? ?(q|h|qtr|quarter)\b ?", r"\2\1 ", label.lower())
    text = re.sub(r"^([1-4])([qh])(?=\d)|^([qh][1-4])(?=fy|20\d\d)", r"\2\1\3 ", text).strip()
    if found := re.fullmatch(r"(?:[fcm]y ?(?:20)?(\d\d)|((?:19|20)\d\d))(?:\.0)?", text):
        return _Label("year", 1, _year(found[1] or found[2]))
    if (found := _NUMBERED.fullmatch(text)) and int(found[3]):
        year = found[1] or found[4]
        return _Label(_UNITS[found[2]], int(found[3]), _year(year) if year else None)
    return None


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def read_axis(
    labels: list[str], order: Order, date_format: str | None, year: int = NOMINAL_YEAR
) -> Axis | None:
    """The first day of each label's period. Labels with no year run on from `year`."""
    named = [label for label in map(_named, labels) if label]
    if len(named) == len(labels) and len({(n.unit, n.year is None) for n in named}) == 1:
        if named[0].year:
            return Axis([_first_day(n, n.year or year) for n in named], named[0].unit, True)
        # The list may run from the newest to the oldest.
        days = min(_running(named, year), _running(named[::-1], year)[::-1], key=_span)
        return Axis(days, named[0].unit, False)
    texts = without_time(pl.Series(labels, dtype=pl.String))
    texts = texts.str.replace(r"^(\d{4})[ _](\d\d)$", "${1}-${2}")
    dates = [found for text in texts if (found := read_date(text, order, date_format))]
    if len(dates) < len(labels):
        return None
    unit: PeriodUnit | None = "month" if all(found.month_alone for found in dates) else None
    return Axis([found.day.replace(day=1) if unit else found.day for found in dates], unit, True)


def _first_day(label: _Label, year: int) -> date:
    if label.unit not in _MONTHS:
        days = (label.number - 1) * (7 if label.unit == "week" else 1)
        return date.fromisocalendar(year, 1, 1) + timedelta(days)
    years, month = divmod((label.number - 1) * _MONTHS[label.unit], 12)
    return date(year + years, month + 1, 1)


def _running(labels: list[_Label], year: int) -> list[date]:
    """Labels with no year as dates: a new year starts wherever their number falls."""
    days = []
    for before, label in zip([labels[0], *labels], labels, strict=False):
        year += label.number < before.number
        days.append(_first_day(label, year))
    return days


def _span(days: list[date]) -> timedelta:
    return max(days) - min(days)
