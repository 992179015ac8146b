"""Parses one date as people write it. Callers pass a column's distinct values, which are few."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

Order = Literal["dmy", "mdy", "ymd"]
MID_MONTH = 15
FIRST_YEAR = 1850
# An earlier date is a placeholder or a slip, unless its file's other dates lead back to it.
EARLIEST = date(1950, 1, 1)
MOST_YEARS_APART = 25
_PLACEHOLDERS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1900, 1, 2)} | {
    date(1901, 1, 1),
    date(1904, 1, 1),
}

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari jän",
    "february februar février febrero febbraio februari",
    "march märz mars marzo maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
# What a cell that a spreadsheet took for a date is exported as.
DATE_CELL = r"^\d{4}-\d\d-\d\d$|^\d{5}$"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_IN_FIGURES = (
    r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)z?",
    r"(?P<year>\d{4})年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",
    r"(?P<year>(?:18[5-9]|19\d|20\d)\d)(?P<month>\d\d)(?P<day>\d\d)?",
    r"(?P<year>\d{4})(?:[-/m]|\.(?=\d\d))(?P<month>\d\d?)",
    r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
)
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119


class ParsedDate(NamedTuple):
    day: date
    month_alone: bool = False


def earliest_plausible(days: set[date]) -> date:
    """The first day that is no placeholder or slip, in a file with these dates."""
    years = sorted(day.year for day in days - _PLACEHOLDERS if day.year >= FIRST_YEAR)
    at = len(years) // 2
    while at and years[at] - years[at - 1] <= MOST_YEARS_APART:
        at -= 1
    return min(EARLIEST, date(years[at], 1, 1)) if years else EARLIEST


def month_number(word: str) -> int | None:
    word = word.lower().rstrip(".")
    fitting = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(word) >= 3 and len(fitting) == 1 else None


def order_of(date_format: str | None) -> Order | None:
    fields = "".join(re.findall(r"%([dmYy])", date_format or ""))
    # A four-digit year in front says nothing of dates that are written otherwise.
    orders: dict[str, Order] = {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}
    return None if fields.startswith("Y") else orders.get(fields.lower())


def read_date(text: str, order: Order | None, date_format: str | None) -> ParsedDate | None:
    """The date that a text with no time of day means; None if it is no date, or ambiguous."""
    if date_format and (stated := _by_format(text, date_format)):
        return stated
    found = interpretations(text)
    if None in found:
        return found[None]
    if order:
        return found.get(order)
    either = {found[key] for key in found if key != "ymd"}
    return either.pop() if len(either) == 1 else None


@lru_cache(maxsize=1 << 16)
def _by_format(text: str, date_format: str) -> ParsedDate | None:
    for pattern in (date_format, re.sub(r"[T ,]*%[HI].*", "", date_format)):
        try:
            day = datetime.strptime(text, pattern).date()
        except ValueError:
            continue
        if day.year < FIRST_YEAR:  # 20120304 fits %d%m%Y
            continue
        if re.search("%[djxc]", pattern):
            return ParsedDate(day)
        return ParsedDate(day.replace(day=MID_MONTH), True)
    return None


@lru_cache(maxsize=1 << 16)
def interpretations(text: str) -> dict[Order | None, ParsedDate]:
    """The date that a text means under each order that fits; under None if it needs no order."""
    text = _WEEKDAY.sub("", text.lower())
    found: dict[Order | None, ParsedDate | None]
    if parts := re.fullmatch(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)\.?", text):
        first, _, second, third = parts.groups()
        found = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
        if len(first) == len(third) == 2:
            found["ymd"] = _day(first, second, third)
    else:
        found = {None: _in_figures(text) or _with_month_name(text)}
        if not found[None] and re.fullmatch(r"\d{4}(18[5-9]|19\d|20\d)\d", text):
            first, second, year = text[:2], text[2:4], text[4:]
            found = {"dmy": _day(year, second, first), "mdy": _day(year, first, second)}
    return {order: parsed for order, parsed in found.items() if parsed}


def _in_figures(text: str) -> ParsedDate | None:
    for pattern in _IN_FIGURES:
        if parts := re.fullmatch(pattern, text):
            return _day(parts["year"], parts["month"], parts.groupdict().get("day"))
    if re.fullmatch(r"\d{5}", text) and int(text) in _EXCEL_SERIALS:
        return ParsedDate(_EXCEL_EPOCH + timedelta(int(text)))
    return None


def _with_month_name(text: str) -> ParsedDate | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| of\b| de\b", "", text)
    parts = re.fullmatch(
        r"(\d{0,4})[-/. ]*([^\W\d_]+)[-/.,' ]*(\d{1,4})(?:[-/., ]+(\d{2,4}))?", text
    )
    if parts is None:
        parts = re.fullmatch(r"(\d{4})[-/. ]*([^\W\d_]+)()()", text)
    if parts is None or (month := month_number(parts[2])) is None:
        return None
    before, _, after, last = parts.groups()
    if last:
        return None if before else _day(last, month, after)
    if len(before) == 4:
        return _day(before, month, after or None)
    return _day(after, month, before or None)


def _day(year: str, month: str | int, day: str | None) -> ParsedDate | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return ParsedDate(date(century + int(year), int(month), int(day or MID_MONTH)), day is None)
    except ValueError:
        return None
