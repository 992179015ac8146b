"""Find a Nevada chart in a table: units shipped by period, and returns by period or by age."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from fieldlife.schemas.errors import DataError
from fieldlife.schemas.periods import Period
from fieldlife.sources.files.not_data import SUMMARY
from fieldlife.sources.files.table import TOP_ROWS, TextTable, filled, is_figure
from fieldlife.sources.values.cells import to_numbers, trimmed

from .chart_labels import ORDERS, is_period, is_shipments, read_ages, read_axis, with_unit
from .chart_periods import Layout, read_layout

MAX_CHART_PERIODS = 900
LEAST_RISES = 5


class Cell(NamedTuple):
    line: int
    text: str


@dataclass(frozen=True)
class Cohort:
    period: int  # the number of the period of shipment
    shipped: float
    line: int
    returns: dict[int, tuple[float, int]]  # age in periods -> count and line; filled cells only


@dataclass(frozen=True)
class Chart:
    name: str
    period: Period
    cohorts: list[Cohort]
    # Returns are known from the first period to the last, and up to the last age.
    first: int
    last: int
    last_age: int
    has_years: bool
    skipped: list[int]  # periods between the first and the last that have no column
    seems_cumulative: bool = False

    @property
    def shift(self) -> int:
        """1 where returns in the period of shipment make it the first in service, else 0."""
        return int(any(cohort.returns.get(0, (0, 0))[0] for cohort in self.cohorts))

    def entry(self, cohort: Cohort) -> int:
        """The periods that a cohort had served before its returns were recorded."""
        return max(0, self.first - cohort.period - 1 + self.shift)


def find_chart(
    table: TextTable, name: str, date_format: str | None, cumulative: bool
) -> Chart | None:
    """The chart that a table holds, with its shipments down the side or along the top."""
    width = max((len(cells) for _, cells in table.top[:20]), default=0)
    rows = [
        [Cell(line, text.strip()) for text in (cells + [""] * width)[:width]]
        for line, cells in table.top
    ]
    for start, row in enumerate(rows[:20]):
        if filled([cell.text for cell in row]) < 2:
            continue
        # On its side, a chart has its labels in the first column or in the last.
        sideways = _transposed(rows[start:])
        for grid in (rows[start:], sideways, sideways[::-1]):
            if _starts_chart(grid) and (chart := _read_chart(grid, name, date_format, cumulative)):
                if len(rows) >= TOP_ROWS or max(len(grid), len(grid[0])) > MAX_CHART_PERIODS + 3:
                    raise DataError(f"{name}: a Nevada chart may span {MAX_CHART_PERIODS} periods.")
                for _ in table.batches():  # refuses a file that is cut short
                    pass
                return chart
        if sum(bool(re.fullmatch(r"[\d.,]+", cell.text)) for cell in row) > 1:
            break
        # Under a whole row of names come the data, in which "N" or "Sold" is just a value.
        if start == table.header_index and all(c.text and not is_figure(c.text) for c in row):
            break
    return None


def _transposed(rows: list[list[Cell]]) -> list[list[Cell]]:
    return [list(column) for column in zip(*rows, strict=True)]


def _starts_chart(grid: list[list[Cell]]) -> bool:
    return any(is_shipments(cell.text) for cell in grid[0])


def _is_derived(label: str) -> bool:
    return bool(SUMMARY.match(label) or re.search(r"(?i)total|\brate\b|%", label))


def _trim(grid: list[list[Cell]]) -> list[list[Cell]]:
    """The grid without its totals and its rows of no figures (remarks, or periods to come)."""

    def is_cohort(row: list[Cell]) -> bool:
        label, *rest = [cell.text for cell in row if cell.text] or [""]
        has_counts = any(map(is_figure, rest)) or bool(rest and is_period(label, None))
        return has_counts and not _is_derived(label)

    return [grid[0], *filter(is_cohort, grid[1:])]


def _read_chart(
    grid: list[list[Cell]], name: str, date_format: str | None, cumulative: bool
) -> Chart | None:
    """The chart in a grid with one cohort a row: its period, units shipped, then returns."""
    columns = [column for column in _transposed(_trim(grid)) if any(cell.text for cell in column)]
    if len(columns) < 3 or len(columns[0]) < 2:
        return None
    dated = [is_period(column[0].text, date_format) or _is_week(column[0]) for column in columns]
    periods = [column for column, is_dated in zip(columns, dated, strict=True) if is_dated]
    others = [column for column, is_dated in zip(columns, dated, strict=True) if not is_dated]
    headings = [column[0].text for column in periods]
    readable = periods and any(
        read_ages(texts) or _are_periods(texts, date_format)
        for texts in (headings, with_unit(headings, "week"))
    )
    if not (readable and others and (edges := _cohort_columns(others, name, date_format))):
        return None
    labels, shipments = edges
    names = with_unit([cell.text for cell in labels[1:]], labels[0].text)
    headings = headings if read_ages(headings) else with_unit(headings, labels[0].text)
    if not _are_periods(names, date_format):
        raise _unreadable_labels(labels[1:], name, date_format)
    shipped, *counts = [_counts(column, name) for column in (shipments, *periods)]
    has_returns = [list(map(bool, row)) for row in zip(*counts, strict=True)]
    layout = read_layout(names, headings, has_returns, name, date_format)
    if layout is None:
        raise _unreadable_labels(labels[1:], name, date_format)
    cohorts = []
    for row, period in enumerate(layout.rows):
        ages = [number - (0 if layout.by_age else period) for number in layout.columns]
        cells = {
            age: (count, column[row + 1].line)
            for age, column, values in zip(ages, periods, counts, strict=True)
            if (count := values[row]) is not None and (count or age >= 0)
        }
        cells = _differences(cells, labels[row + 1].text, name) if cumulative else cells
        cohorts.append(Cohort(period, shipped[row] or 0, shipments[row + 1].line, cells))
        _check_cohort(cohorts[-1], labels[row + 1].text, name)
    chart = _with_window(name, cohorts, layout)
    if cumulative and any(map(chart.entry, cohorts)):
        raise DataError(
            f"{name}: the running totals begin later than the first shipment, so its earlier "
            "returns have no period. Add the earlier periods, or leave out those shipments."
        )
    return replace(chart, seems_cumulative=not cumulative and _never_falls(cohorts))


def _never_falls(cohorts: list[Cohort]) -> bool:
    """Whether the returns rise with age too steadily to be chance."""
    rows = ([cohort.returns[age][0] for age in sorted(cohort.returns)] for cohort in cohorts)
    steps = [later - count for row in rows for count, later in pairwise(row)]
    return sum(step > 0 for step in steps) >= LEAST_RISES and min(steps) >= 0


def _differences(
    totals: dict[int, tuple[float, int]], label: str, name: str
) -> dict[int, tuple[float, int]]:
    """Each period's own returns, from a cohort's running totals."""
    returns, before = {}, 0.0
    for age, (total, line) in sorted(totals.items()):
        if total < before:
            raise DataError(
                f"{name}, line {line}: the returns of {label} fall from {before:,g} to {total:,g}, "
                "so they are not running totals. Correct the cell, or leave `cumulative` out."
            )
        returns[age], before = (total - before, line), total
    return returns


def _with_window(name: str, cohorts: list[Cohort], layout: Layout) -> Chart:
    """The chart, with the periods and the ages for which it knows the returns."""
    last = _last_period(cohorts, layout.by_age)
    if layout.by_age:
        last_age, skipped = max(layout.columns), []
        first = _first_period(cohorts, last, last_age)
    else:
        first, last_age = min(layout.columns), _last_age(cohorts, last)
        skipped = sorted(set(range(first, last)) - set(layout.columns))
    return Chart(name, layout.period, cohorts, first, last, last_age, layout.has_years, skipped)


def _is_week(heading: Cell) -> bool:
    """Whether a heading is a week written like 2024-31, which is no month."""
    return re.fullmatch(r"20\d\d[-/.]?(1[3-9]|[2-4]\d|5[0-3])", heading.text) is not None


def _are_periods(labels: list[str], date_format: str | None) -> bool:
    return any(read_axis(labels, order, date_format) for order in ORDERS)


def _cohort_columns(
    columns: list[list[Cell]], name: str, date_format: str | None
) -> tuple[list[Cell], list[Cell]] | None:
    """The columns of shipment periods and of units shipped, found among those without returns."""
    dated = [c for c in columns if _are_periods([cell.text for cell in c[1:]], date_format)]
    # 2000 units shipped could pass for a year.
    labels = min(dated, key=lambda column: is_shipments(column[0].text), default=columns[0])
    if is_shipments(labels[0].text) and all(cell.text.isdigit() for cell in labels[1:]):
        labels = columns[0]
    # A column of remarks is harmless; any other column of figures could be returns.
    rest = [c for c in columns if c is not labels and any(is_figure(cell.text) for cell in c[1:])]
    shipments = next((column for column in rest if is_shipments(column[0].text)), None)
    if shipments is None:
        return None
    for heading, *_ in rest:
        if heading is not shipments[0] and not _is_derived(heading.text):
            raise DataError(
                f'{name}, line {heading.line}: "{heading.text}" is not a period or an age of the '
                'Nevada chart. Write it like "2024-03" or "3 months later", or remove its figures.'
            )
    return labels, shipments


def _unreadable_labels(labels: list[Cell], name: str, date_format: str | None) -> DataError:
    odd = next((cell for cell in labels if not is_period(cell.text, date_format)), labels[0])
    return DataError(
        f'{name}, line {odd.line}: "{odd.text}" does not read as a period of the Nevada chart. '
        "Write them all alike, as in 2024-03-01, 2024-W09, 2024-03, 2024-Q1 or 2024."
    )


def _counts(column: list[Cell], name: str) -> list[float | None]:
    text = trimmed(pl.Series([cell.text for cell in column[1:]], dtype=pl.String))
    # Counts are whole, so a mark before exactly three digits is one of thousands.
    whole = text.str.replace_all(r"[.,](\d{3})\b", " ${1}").str.replace(",", ".")
    counts: list[float | None] = to_numbers(whole, ".").to_list()
    for cell, written, count in zip(column[1:], text, counts, strict=True):
        if written is not None and (count is None or count < 0):
            raise DataError(
                f'{name}, line {cell.line}: "{cell.text}" under "{column[0].text}" is not a count '
                "of units. Write a number, 0 or more, or leave the cell blank."
            )
    return counts


def _check_cohort(cohort: Cohort, label: str, name: str) -> None:
    where = f"{name}, line {cohort.line}: the units shipped in {label}"
    if min(cohort.returns, default=0) < 0:
        raise DataError(f"{where} have returns before that period. Check the chart's alignment.")
    returned = sum(count for count, _ in cohort.returns.values())
    if returned and not cohort.shipped:
        raise DataError(f"{where} are not given, but {returned:,g} were returned. Fill them in.")
    if returned > cohort.shipped:
        raise DataError(
            f"{where} number {cohort.shipped:,g}, but {returned:,g} were returned. Each cell must "
            "hold one period's returns; for running totals, give --cumulative or set `cumulative`."
        )


def _last_period(cohorts: list[Cohort], by_age: bool) -> int:
    cells = [(c.period + age, count) for c in cohorts for age, (count, _) in c.returns.items()]
    # By age, a full rectangle may be a triangle padded with zeros for periods still to come.
    if by_age and len({len(cohort.returns) for cohort in cohorts}) == 1:
        cells = [(period, count) for period, count in cells if count] or cells
    return max((period for period, _ in cells), default=max(cohort.period for cohort in cohorts))


def _first_period(cohorts: list[Cohort], last: int, last_age: int) -> int:
    """The first period of a chart by age. Its oldest cohorts may start with blank cells."""
    oldest = min(cohort.period for cohort in cohorts)
    first = min((c.period + age for c in cohorts for age in c.returns), default=oldest)
    # Where there are other blanks, a blank stands for no returns.
    whole = all(
        age in cohort.returns
        for cohort in cohorts
        for age in range(max(1, first - cohort.period), min(last - cohort.period, last_age) + 1)
    )
    return first if whole and len(cohorts) > 1 and first > oldest + 1 else oldest


def _last_age(cohorts: list[Cohort], last: int) -> int:
    """The greatest age observed. Where older cohorts all stop at one age, cover ends there."""
    oldest = max((age for cohort in cohorts for age in cohort.returns), default=0)
    older = [cohort for cohort in cohorts if last - cohort.period > oldest]
    if len(older) >= 3 and all(oldest in cohort.returns for cohort in older):
        return oldest
    return last - min(cohort.period for cohort in cohorts)
