"""The cells of a life table as numbers, durations and dates, with errors that point at one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from fieldlife.diagnostics.diagnostic import Diagnostic
from fieldlife.diagnostics.layouts import DECIMAL, DURATIONS
from fieldlife.diagnostics.reading import SWAPPED_DATES
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import DecimalMark
from fieldlife.sources.names import unit_named
from fieldlife.sources.values.cells import as_text, to_dates, to_numbers, trimmed
from fieldlife.sources.values.conventions import (
    Asker,
    DateEvidence,
    NumberEvidence,
    date_conventions,
    decimal_marks,
)
from fieldlife.sources.values.durations import to_hours
from fieldlife.sources.values.stamps import clock_hours, numbers_as_stamps

SUSPENSION_MARK = r"\s*[+*]$|^>\s*"


@dataclass(frozen=True)
class LifeOptions:
    """How to read a life table, where the table itself does not say."""

    columns: Mapping[str, str] = field(default_factory=dict)  # ours -> theirs, or "" for none
    statuses: Mapping[str, str] = field(default_factory=dict)  # a word -> failed or suspended
    decimal: DecimalMark | None = None
    date_format: str | None = None
    as_of: date | None = None
    covariates: Sequence[str] = ()  # for a regression
    categories: Sequence[str] = ()  # covariates that are labels, though they may look like numbers
    in_python: bool = False  # where a remedy is to change the frame, and not to give an option

    def naming(self, ours: str, theirs: str) -> str:
        """How to say that their column is ours, or with no name, that we have no such column."""
        if self.in_python:
            return f'rename it "{ours}"' if theirs else "drop it"
        return f'use --column {ours}="{theirs}"'


@dataclass
class LifeCells:
    """The placed columns of a life table. They are text, or from Python of any type."""

    name: str
    headers: dict[str, str]
    raw: dict[str, pl.Series]
    lines: pl.Series | None  # None in Python, where rows are counted from 1
    options: LifeOptions
    unused: list[tuple[str, pl.Series]]
    notes: list[Notice] = field(default_factory=list)
    decimals: dict[str, DecimalMark] = field(default_factory=dict)
    unit: str | None = None  # of time, where the cells show it

    def note(self, diagnostic: Diagnostic, **fields: Any) -> None:
        notice = diagnostic(file=self.name, **fields)
        if notice not in self.notes:
            self.notes.append(notice)

    def refuse(self, wrong: pl.Series, ours: str, problem: str) -> None:
        rows = wrong.fill_null(False).arg_true()
        if rows.is_empty():
            return
        cell = self.raw[ours][rows[0]]
        value = "" if cell is None else str(cell).strip()[:60]
        shown = f'"{value}"' if value else "the empty cell"
        where = f"row {rows[0] + 1}" if self.lines is None else f"line {self.lines[rows[0]]}"
        more = f" {rows.len() - 1:,} more rows have the same fault." if rows.len() > 1 else ""
        raise DataError(
            f'{self.name}, {where}, column "{self.headers[ours]}": {shown} {problem}.{more}'
        )

    def text(self, ours: str) -> pl.Series:
        return as_text(self.raw[ours])

    def numbers(self, ours: str, ignored: str | None = None) -> pl.Series:
        """A column as numbers from 0 up, without what matches the pattern `ignored`."""
        raw = self.raw[ours]
        if raw.dtype.is_numeric():
            numbers = raw.cast(pl.Float64).fill_nan(None)
            if open_end := {"start": -math.inf, "end": math.inf}.get(ours):
                numbers = numbers.set(numbers.eq_missing(open_end), None)
            if ours == "end":
                numbers = numbers.set(numbers.eq_missing(-1), None)
            self.refuse(numbers.is_infinite(), ours, "is not a finite number")
        elif raw.dtype == pl.Duration:
            numbers, self.unit = raw.dt.total_microseconds() / 3.6e9, "hours"
        else:
            text = raw.cast(pl.String).str.strip_chars()
            text = trimmed(text.str.replace(ignored, "") if ignored else text)
            numbers = to_numbers(text, self.decimals.get(ours, "."))
            if numbers.null_count() > text.null_count() and ours != "count":
                numbers = self._with_durations(ours, text, numbers)
            self.refuse(numbers.is_null() & text.is_not_null(), ours, "is not a number")
        self.refuse(numbers < 0, ours, "is negative")
        return numbers

    def _with_durations(self, ours: str, text: pl.Series, numbers: pl.Series) -> pl.Series:
        """Durations such as 100:30:00 in hours. Under a heading of minutes, 10:30 is 10.5."""
        hours = to_hours(text)
        if hours.null_count() == hours.len():
            return numbers
        self.refuse(numbers > 0, ours, "is a bare number among durations. Write it like 100:30:00")
        header, short = self.headers[ours], text.str.contains(r"^\d+:\d\d$")
        minutes = unit_named(header) == "minutes" or re.search(r"(?i)(?<![:m])m+:ss", header)
        self.unit = "minutes" if minutes and short.all() else "hours"
        if short.any() and self.unit == "hours":
            self.note(DURATIONS, value=text.filter(short)[0])
        return hours.fill_null(numbers)

    @property
    def asker(self) -> Asker:
        return Asker(
            lambda ours: f'{self.name}, column "{self.headers[ours]}"', None, self.options.in_python
        )

    def detect_decimals(self, separator: str | None) -> None:
        """Set `decimals` from the options or the values; refuse where they cannot be told."""
        numbers: dict[str, NumberEvidence] = {}
        for ours in ("time", "start", "end", "entry", "count", "failures", "suspensions"):
            if ours in self.raw and self.raw[ours].dtype == pl.String:
                numbers[ours] = NumberEvidence()
                numbers[ours].add(self.raw[ours].str.strip_chars().str.replace(SUSPENSION_MARK, ""))
        in_python, ungrouped = self.options.in_python, any(n.ungrouped for n in numbers.values())

        def may_guess(_: str, value: str) -> bool:
            # Lives, unlike odometers, are often given to three decimals.
            return not (separator == ";" or in_python) or (
                "." in value and (in_python or ungrouped)
            )

        self.decimals, guessed = decimal_marks(numbers, self.options.decimal, self.asker, may_guess)
        for value in list(guessed.values())[:1] if separator != "," and not in_python else ():
            remark = f'"{value}" was read as {value.replace(",", "")}; if that is wrong,'
            if doubted := "." in value and ungrouped:
                remark = f'the point in "{value}" was taken to mark decimals. For thousands,'
            self.note(DECIMAL, remark=remark, serious=doubted)

    def days(self, names: list[str]) -> list[pl.Series]:
        """Columns of dates as days since 1970, with the time of day as a fraction."""
        texts, stated = {ours: self.text(ours) for ours in names}, self.options.date_format
        seen, columns = {ours: DateEvidence() for ours in names}, []
        for ours, text in texts.items():
            seen[ours].add(text, pl.repeat(1, text.len(), eager=True), stated)
        orders, swapped = date_conventions(seen, stated, self.asker)
        self.notes += [SWAPPED_DATES(where=self.asker.where(ours)) for ours in swapped]
        for ours, text in texts.items():
            days = to_dates(text, orders.get(ours), stated, swapped=ours in swapped)
            stamps = numbers_as_stamps(text, stated)
            self.refuse(days.is_null() & stamps.is_not_null(), ours, "is not a date")
            hours, offset = clock_hours(stamps)
            columns.append(days.cast(pl.Float64) + (hours - offset.fill_null(0)) / 24)
        self.unit = "days"
        return columns
