"""Signs that the claims are not what the settings take them for."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from fieldlife.diagnostics.feed import (
    CLAIMS_START_LATE,
    CLAIMS_STOP,
    MUCH_GOODWILL,
    NO_SECOND_CLAIMS,
    NOT_SCANNED,
    ODOMETER_PLACEHOLDERS,
)
from fieldlife.diagnostics.usage import READINGS_FOLLOW_CLAIMS
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.usage.readings import readings_follow_claims
from fieldlife.numerics.grids import quantile
from fieldlife.rates.models import FleetRates
from fieldlife.schemas.base import Notice, Scale
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.settings import Settings

from .analysis import some
from .cover import unstated_limit

# A gap in the claims is reported when this many are missing, and nearly all of those due.
LEAST_MISSING = 15
# The share of the claims that may stray into a gap, as goodwill and slips do.
STRAYS = 0.005
MOST_GOODWILL = 0.05


def feed_warnings(data: FieldData, settings: Settings, rates: FleetRates) -> list[Notice]:
    exposure = rates.exposure
    stop = list(_stop_short(exposure.for_failures(exposure.claims.modes_named(None)), settings))
    return [
        *stop,
        *_start_late(rates),
        *_odometers(data, settings, exposure),
        *_no_second_claims(exposure),
        *([] if stop else unstated_limit(exposure, settings)),
    ]


def scan_warnings(data: FieldData, settings: Settings) -> Iterator[Notice]:
    columns = [
        name for name in settings.alerts.scan or [] if name not in settings.analysis.group_by
    ]
    if columns and data.claims.height and data.segments and data.segments.claimants.is_empty():
        yield NOT_SCANNED(columns=some(columns))


def _is_gap(due: float, seen: float) -> bool:
    return due > LEAST_MISSING + 5 * seen


def _stop_short(exposure: Exposure, settings: Settings) -> Iterator[Notice]:
    """A warning where the claims stop while units go on: a warranty limit was not stated."""
    stops: dict[Scale, float] = {}
    for scale in exposure.table_edges:
        edges = exposure.edges[scale]
        known = ~np.isnan(exposure.claims.on(scale))
        values, count = exposure.claims.on(scale)[known], exposure.claims.count[known]
        if count.sum() < 2 * LEAST_MISSING:
            continue
        if scale == "age_days" and not exposure.observed.calendar.exact_ages:
            values = (
                values + exposure.observed.calendar.period_days / 2
            )  # a period's claims fill all of it
        late, last = quantile(values, [0.9, 1 - STRAYS], count)
        unit_time = np.append(0, np.cumsum(exposure.units_observed(scale) * np.diff(edges)))
        to_late, to_last = np.interp([late, last], edges, unit_time)
        if to_last > to_late:
            rate = count[(values > late) & (values <= last)].sum() / (to_last - to_late)
            # Look only twice that span further on, so that a falling hazard is not read as a stop.
            beyond = np.interp(last + 2 * (last - late), edges, unit_time) - to_last
            if _is_gap(rate * beyond, count[values > last].sum()):
                stops[scale] = float(last)
    if stops:
        where = " and ".join(settings.distance(at, s) for s, at in stops.items())
        yield CLAIMS_STOP(where=where)


def _start_late(rates: FleetRates) -> Iterator[Notice]:
    """A warning where the claims begin long after they were due, with the date of their start."""
    claims, months = rates.exposure.claims, rates.months
    days = np.where(
        np.isnan(claims.days_since_repair), claims.days_since_report, claims.days_since_repair
    )
    order = np.argsort(-days)[: (~np.isnan(days)).sum()]
    days, seen = -days[order], claims.count[order].cumsum()
    if (
        not rates.models
        or rates.exposure.observed.calendar.period_days
        or seen.max(initial=0) < 2 * LEAST_MISSING
    ):
        return
    # The age curve alone, since the other terms would learn the gap.
    usual = sum(
        np.bincount(m.table.cells.month, m.table.exposure @ m.per_unit(m.point), months.past)
        * m.table.by_row.sum()
        / (
            m.table.exposure
            @ m.per_unit(m.point)
            @ (m.table.cells.month >= months.of_days_ago(-days[[len(days) // 20]]))
        )
        for m in rates.models
    )
    # A month earlier, since a date may stand for its whole month.
    due = np.interp(days - 31, months.edges[1 : months.past + 1], np.cumsum(usual), left=0)
    strays = np.append(0, seen[:-1])
    first = int(np.argmax((due - 5 * strays)[strays <= max(3, 4 * STRAYS * seen[-1])]))
    # Records that begin bring claims at once. A fleet that was merely quiet stays so for a time.
    after = seen[due <= 2 * due[first]][-1] - strays[first]
    if _is_gap(min(due[first], after), strays[first]):
        start = months.as_of + timedelta(days[first])
        yield CLAIMS_START_LATE(start=start.replace(day=1), due=due[first])


def _odometers(data: FieldData, settings: Settings, exposure: Exposure) -> Iterator[Notice]:
    claims = exposure.claims
    given = data.claims["count"].filter(data.claims["mileage"].is_not_null()).sum()
    if (placeholders := given - claims.count[~np.isnan(claims.mileage)].sum()) > 0.5:
        yield ODOMETER_PLACEHOLDERS(claims=placeholders)
    goodwill = float(data.out_of_cover.filter(pl.col("kind") == "goodwill")["claims"].sum())
    if goodwill > max(LEAST_MISSING, MOST_GOODWILL * claims.count.sum()):
        yield MUCH_GOODWILL(claims=goodwill)
    if settings.usage.sigma is None and readings_follow_claims(exposure.cohorts, claims):
        yield READINGS_FOLLOW_CLAIMS()


def _no_second_claims(exposure: Exposure) -> Iterator[Notice]:
    claims, total = exposure.claims, exposure.claims.count.sum()
    share = total / exposure.units.sum()
    noticeable = len(claims.modes) > 1 and share > 0.02 and total * share / 2 > LEAST_MISSING
    if noticeable and not claims.removes_unit and claims.first_of_unit.all():
        yield NO_SECOND_CLAIMS()
