"""A Nevada chart as ordinary rows: a life table, or a project's sales or claims."""

from collections import defaultdict
from dataclasses import replace

import polars as pl

from fieldlife.diagnostics.layouts import (
    NEVADA,
    NEVADA_BAND,
    NEVADA_GAPS,
    NEVADA_LATE_ENTRY,
    NEVADA_MANY_UNSEEN,
    NEVADA_NO_EARLY_RETURNS,
    NEVADA_NOMINAL_YEAR,
    NEVADA_RUNNING_TOTALS,
)
from fieldlife.schemas.base import Notice
from fieldlife.schemas.periods import ChartSpan
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.files.table import TextTable, text_schema
from fieldlife.sources.names import CHART_HEADERS

from .chart_grid import Chart
from .chart_labels import NOMINAL_YEAR

MANY_UNSEEN = 0.1
_SCHEMA = pl.Schema(dict.fromkeys(("start", "end", "count", "entry"), pl.Float64))


def chart_as_life_table(chart: Chart, exact_ages: bool) -> tuple[pl.DataFrame, list[Notice]]:
    """The life table, in the unit of the labels (docs/life-data.md, "Late entry").

    A return k periods after shipment failed in period (k - 1, k], or exactly at k.
    """
    shift, rows = chart.shift, list[tuple[float, float | None, float, float]]()
    failed_by = _share_returned(chart)
    for cohort in chart.cohorts:
        failed = {age + shift: count for age, (count, _) in cohort.returns.items() if count}
        reached = max(0, min(chart.last - cohort.period, chart.last_age) + shift)
        entry, left = min(chart.entry(cohort), reached), cohort.shipped - sum(failed.values())
        rows += [(age if exact_ages else age - 1, age, n, entry) for age, n in failed.items()]
        # Units that came back before the chart begins were never at risk in it.
        unseen = min(round(cohort.shipped * failed_by[entry]), left)
        rows += [(entry, None, unseen, entry), (reached, None, left - unseen, entry)]
    data = (
        pl.DataFrame(rows, _SCHEMA, orient="row")
        .group_by("start", "end", "entry")
        .sum()
        .filter(pl.col("count") > 0)
        .select(_SCHEMA.names())
        .with_columns(pl.exclude("count") * chart.period.size)
        .sort("start", "end", "entry", nulls_last=True)
    )
    period = chart.period.name
    placed = (
        f"at exactly the end of its {period}"
        if exact_ages
        else f"at some time within its {period} (interval-censored)"
    )
    notes = [
        NEVADA(file=chart.name, placed=placed, period=period, relation="of" if shift else "after"),
        *_window_notes(chart),
    ]
    if failed_by[-1] > MANY_UNSEEN:
        notes.append(NEVADA_MANY_UNSEEN(file=chart.name, percent=100 * failed_by[-1]))
    return (data if data["entry"].max() else data.drop("entry")), notes


def _share_returned(chart: Chart) -> list[float]:
    """The share returned by each age: at each, returns over the shipments of the cohorts seen."""
    shift, returns, shipped = (
        chart.shift,
        defaultdict[int, float](int),
        defaultdict[int, float](int),
    )
    oldest = max(map(chart.entry, chart.cohorts))
    for cohort in chart.cohorts:
        for age in range(chart.entry(cohort), min(chart.last - cohort.period + shift, oldest)):
            returns[age] += cohort.returns.get(age + 1 - shift, (0, 0))[0]
            shipped[age] += cohort.shipped
    shares = [0.0]
    for age in range(oldest):
        shares.append(shares[-1] + returns[age] / (shipped[age] or 1))
    return shares


def _window_notes(chart: Chart) -> list[Notice]:
    notes, period = [], chart.period
    if any(map(chart.entry, chart.cohorts)):
        notes.append(NEVADA_LATE_ENTRY(file=chart.name, first=_written(chart, chart.first)))
    if chart.seems_cumulative:
        notes.append(NEVADA_RUNNING_TOTALS(file=chart.name))
    if chart.skipped:
        notes.append(
            NEVADA_GAPS(
                file=chart.name,
                period=period.name,
                count=len(chart.skipped),
                first=_written(chart, chart.skipped[0]),
                serious=period.unit != "day",
            )
        )
    return notes


def chart_as_source(chart: Chart, kind: SourceKind, table: TextTable) -> TextTable:
    """The shipments as sales rows, or the returns as claims that name their cohort."""
    rows: list[tuple[object, ...]] = []
    for cohort in chart.cohorts:
        sold = _written(chart, cohort.period)
        if kind == "sales" and cohort.shipped:
            rows.append((cohort.line, None, sold, _count(cohort.shipped)))
        elif kind == "claims":
            rows += [
                (line, None, sold, _written(chart, cohort.period + age), _count(count))
                for age, (count, line) in cohort.returns.items()
                # The last period's zeros show how far the chart reaches.
                if count or (cohort.shipped and cohort.period + age == chart.last)
            ]
    header = CHART_HEADERS[kind]
    frame = pl.DataFrame(rows, text_schema(len(header)), orient="row")
    frames = [frame.sort("line", maintain_order=True)]
    notes = _window_notes(chart) + _source_notes(chart) if kind == "claims" else []
    first, last = map(chart.period.first_day, (chart.first, chart.last))
    span = ChartSpan(period=chart.period, first=first, last=last)
    return replace(table, header=header, batches=lambda: iter(frames), notes=notes, chart=span)


def _count(units: float) -> str:
    return f"{units:.4f}".removesuffix(".0000")


def _written(chart: Chart, number: int) -> str:
    """A period as its first day, or its first month."""
    return chart.period.first_day(number).isoformat()[: 10 if chart.period.in_days else 7]


def _source_notes(chart: Chart) -> list[Notice]:
    notes, period = [], chart.period
    if not chart.has_years:
        notes.append(NEVADA_NOMINAL_YEAR(file=chart.name, unit=period.unit, year=NOMINAL_YEAR))
    if youngest := min((chart.entry(c) for c in chart.cohorts if c.shipped), default=0):
        notes.append(
            NEVADA_NO_EARLY_RETURNS(file=chart.name, age=youngest * period.size, unit=period.unit)
        )
    if chart.last_age < chart.last - min(cohort.period for cohort in chart.cohorts):
        notes.append(
            NEVADA_BAND(file=chart.name, age=chart.last_age * period.size, unit=period.unit)
        )
    return notes
