"""Exposure by build month and calendar month of repair, past and future.

See docs/methods.md, "The claim rate".
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.coverage import Coverage, UnitCover
from fieldlife.exposure.timing.delays import NO_DELAY, DelayDistribution
from fieldlife.exposure.timing.windows import Cells, age_windows
from fieldlife.exposure.usage.conversion import conversion
from fieldlife.exposure.usage.model import UsageModel
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, at_risk, edges_below, midpoints, nodes, with_edges
from fieldlife.schemas.base import DAYS_PER_MONTH, DAYS_PER_YEAR

# Cover with no age limit is taken to end here.
LONGEST_LIFE_DAYS = 30 * DAYS_PER_YEAR
FOR_EVER = 1e6
# Builds and repairs further back share one month, and so do repairs further ahead.
MOST_MONTHS = 120
# Their edges, as shares of the greatest age observed.
AGE_SPANS = np.array([0, 0.08, 0.2, 0.4, 0.7, 1])


@dataclass(frozen=True)
class Months:
    """The calendar months and the build months that every mode's model shares."""

    edges: Array  # in days from the as-of date, which ends a month of its own
    past: int  # the number of calendar months up to the as-of date
    first_build: int  # counted in months from January of the year 0
    builds: int  # one more index than these stands for current builds
    cohort_build: Array

    @cached_property
    def middles(self) -> Array:
        """In days. The first and last months have no far end, and stand at their near one."""
        return np.concatenate([self.edges[1:2], midpoints(self.edges[1:-1]), self.edges[-2:-1]])

    def of_days_ago(self, days: Array) -> Array:
        return edges_below(self.edges[1 : self.past], -days - 1e-6)

    def build_label(self, build: int) -> str:
        year, month = divmod(self.first_build + build, 12)
        return f"{year:04d}-{month + 1:02d}"


def months_of(exposure: Exposure) -> Months:
    calendar, cohorts = exposure.observed.calendar, exposure.cohorts
    labels, position = cohorts.build_months
    numbers = np.array([12 * int(label[:4]) + int(label[5:]) - 1 for label in labels])
    first = max(numbers[0], numbers[-1] - MOST_MONTHS + 1)
    back = np.arange(1, MOST_MONTHS + 1)
    past = np.array([(month_end(calendar.as_of, -n) - calendar.as_of).days for n in back.tolist()])
    if (period := calendar.period_days) >= DAYS_PER_MONTH:
        past = -back * period
    elif period:
        past = past // period * period
    future = calendar.days_to_month_ends(MOST_MONTHS)
    past = past[past > -cohorts.age.max()]
    edges = np.unique(np.concatenate([[-FOR_EVER, 0, FOR_EVER], past, future]))
    builds = np.maximum(numbers - first, 0)[position]
    return Months(edges, int(edges.searchsorted(0)), int(first), int(builds.max()) + 1, builds)


@dataclass(frozen=True, eq=False)
class Layout:
    """Some units' exposure, with a row for each build month and calendar month that has any.

    Where there is a rush before expiry, the exposure within it has rows of its own.
    """

    build: Array
    month: Array
    in_rush: Array
    ages: Array  # [row, span]: how far the units are, on average, through each of `AGE_SPANS`
    # For each scenario, [row, term and node]: how the units' ages move on in that month. Times a
    # kernel, it gives the units that pass through each interval of the kernel's scale.
    moves: list[sparse.csr_array]

    def where(self, rows: Array) -> "Layout":
        labels = self.build[rows], self.month[rows], self.in_rush[rows], self.ages[rows]
        return Layout(*labels, [move[rows] for move in self.moves])


@dataclass(frozen=True)
class MonthlyExposure:
    """The fleet under a mode's cover, on grids that go on to the end of that cover."""

    exposure: Exposure
    months: Months
    # The cover, and where there is a rush before expiry, also the cover ended where that begins.
    covers: list[UnitCover]
    _kernels: dict[WearScale, list[Array]] = field(default_factory=dict, init=False)

    @cached_property
    def terms(self) -> list[tuple[Coverage, Array]]:
        """For each mileage limit of each cover: the longest that has it, and which cohorts do."""
        return [
            (Coverage(cover.days[has].max(), limit), has)
            for cover in self.covers
            for limit in np.unique(cover.mileage)
            for has in [cover.mileage == limit]
        ]

    @cached_property
    def edges(self) -> dict[WearScale, Array]:
        exposure = self.exposure
        oldest, most = (
            max(cover.limit(s) for cover, _ in self.terms) for s in ("age_days", "mileage")
        )
        if np.isinf(oldest):
            oldest = exposure.edges["age_days"][-1] + LONGEST_LIFE_DAYS
        edges = {}
        for scale, known in exposure.edges.items():
            top = exposure.usage.fleet.farthest(scale, oldest, most) if exposure.usage else oldest
            limits = [cover.limit(scale) for cover, _ in self.terms if isinstance(scale, str)]
            # The first interval stays whole, since a rate may give it a level of its own.
            further = np.geomspace(max(known[1], top / 200), top, 80)
            edges[scale] = with_edges(known, [*further, *limits], top)
        return edges

    def kernels(self, scale: WearScale) -> list[Array]:
        """For each scenario, [term and node, interval]: the share of units that have passed."""

        def kernel(usage: UsageModel | None, coverage: Coverage, cohorts: Array) -> Array:
            mix = usage and usage.pooled(self.exposure.count_units(cohorts).sum(axis=1))
            ages = self.edges["age_days"]
            return at_risk(conversion(scale, mix, coverage, ages, self.edges[scale])[0])

        if scale not in self._kernels:
            usages = [scenario.usage for scenario in self.exposure.scenarios]
            found = {
                key: np.vstack([kernel(usage, *term) for term in self.terms])
                for key, usage in {id(usage): usage for usage in usages}.items()
            }
            self._kernels[scale] = [found[id(usage)] for usage in usages]
        return self._kernels[scale]

    @cached_property
    def _cohorts(self) -> pl.DataFrame:
        """The cohorts, merged where their ages lie within a week and their ends within a month."""
        cohorts, frames, terms = self.exposure.cohorts, [], 0
        for cover in self.covers:
            limits, term = np.unique(cover.mileage, return_inverse=True)
            keys = {
                "build": self.months.cohort_build,
                "term": terms + term,
                "undated": cohorts.undated,
            }
            days = {"age": cohorts.age, "end": cohorts.end, "cover_days": cover.days}
            frames.append(pl.DataFrame({**keys, **days, "units": cohorts.units}))
            terms += len(limits)
        steps = pl.col("age") // 7, pl.col("end", "cover_days").clip(upper_bound=FOR_EVER) // 30
        return (
            pl.concat(frames)
            .group_by(*keys, *(step.name.suffix("_step") for step in steps), maintain_order=True)
            .agg((pl.col(*days) * pl.col("units")).sum() / pl.sum("units"), pl.sum("units"))
        )

    @property
    def _opening(self) -> float:
        """The day on which the record of claims begins."""
        return -self.exposure.cohorts.recorded_days

    @cached_property
    def sold(self) -> Layout:
        """The units sold so far."""
        return self._lay_out(self._cohorts, self.months.edges.clip(min=self._opening))

    @cached_property
    def unrecorded(self) -> Layout:
        """The units sold so far, in the time before their claims were recorded (late entry)."""
        return self._lay_out(self._cohorts, self.months.edges.clip(max=self._opening))

    @cached_property
    def past(self) -> Layout:
        """The part of `sold` up to the as-of date."""
        return self.sold.where(np.flatnonzero(self.sold.month < self.months.past))

    def new_units(self, sold_in_days: Array, units: Array) -> Layout:
        """Units of the current builds, sold so many days from now."""
        return self._lay_out(self._new_cohorts(sold_in_days, units), self.months.edges)

    @cached_property
    def whole_life(self) -> Layout:
        """One unit of the current builds, from its sale to its cover's end, in an average month."""
        times = np.append(np.zeros(len(self.months.edges) - 1), FOR_EVER)
        return self._lay_out(self._new_cohorts(np.zeros(1), np.ones(1)), times)

    def _new_cohorts(self, sold_in_days: Array, units: Array) -> pl.DataFrame:
        """With the mix of cover that the last year's sales had."""
        recent = self._cohorts.filter(pl.col("age") <= pl.min("age") + DAYS_PER_YEAR)
        share = pl.sum("units") * len(self.covers) / recent["units"].sum()
        covers = recent.group_by("term", "cover_days_step", maintain_order=True).agg(
            pl.mean("cover_days"), share=share
        )
        cohorts = pl.DataFrame({"age": -sold_in_days, "units": units}).join(covers, how="cross")
        return cohorts.with_columns(
            pl.col("units") * pl.col("share"), build=self.months.builds, end=np.inf, undated=False
        )

    def _lay_out(self, cohorts: pl.DataFrame, times: Array) -> Layout:
        """The cohorts' exposure between each of these days and the next."""
        ages, builds = self.edges["age_days"], self.months.builds + 1
        names = "age", "end", "undated", "units", "cover_days"
        columns: dict[str, Any] = {name: cohorts[name].to_numpy() for name in names}
        keys = (cohorts["build"] * len(self.terms) + cohorts["term"]).to_numpy()
        keys, stratum = np.unique(keys, return_inverse=True)
        cells = Cells(stratum, sale_limits=self.exposure.observed.cells.sale_limits, **columns)
        units, width = np.bincount(stratum, cells.units), 2 * len(ages) - 1
        lags = {id(s.timing.lag): s.timing.lag for s in self.exposure.scenarios}
        # Nothing moves before the first sale, or after the last unit has left cover.
        last = ages[-1] - cells.age.min() + max(max(lag.days[-1], 0) for lag in lags.values())
        first = min(min(lag.days[0], 0) for lag in lags.values()) - cells.age.max()
        times = times.clip(first, max(last, 0))
        moving = np.flatnonzero(np.diff(times))

        def moves(lag: DelayDistribution) -> sparse.csr_array:
            ends = (age_windows(cells, NO_DELAY, lag, ages, time) for time in np.unique(times))
            step, at, moved = _changes(ends)
            key, node = np.divmod(at, width)
            build, term = np.divmod(keys[key], len(self.terms))
            place = moving[step] * builds + build, term * width + node
            shape = (len(times) - 1) * builds, len(self.terms) * width
            table = sparse.csr_array((units[key] * moved, place), shape)
            if len(self.covers) == 1:
                return table
            # The rush is the whole cover less the part before it.
            whole = len(np.unique(self.covers[0].mileage)) * width
            before = table[:, whole:]
            return sparse.block_array([[None, before], [table[:, :whole], -before]], format="csr")

        by_lag = {key: moves(lag) for key, lag in lags.items()}
        each = [by_lag[id(s.timing.lag)] for s in self.exposure.scenarios]
        rows = np.flatnonzero(np.diff(each[0].indptr))
        in_rush, month, build = np.unravel_index(rows, (len(self.covers), len(times) - 1, builds))
        each = [move[rows] for move in each]
        return Layout(build, month, in_rush, self._through_spans(each[0]), each)

    def _through_spans(self, moves: sparse.csr_array) -> Array:
        spans = AGE_SPANS * self.exposure.edges["age_days"][-1]
        ages = np.tile(nodes(self.edges["age_days"]), len(self.terms))
        past, widths = (ages[:, None] - spans[:-1]).clip(0), np.diff(spans)
        # The integral over age of the share of each span that has been passed.
        integrals = past.clip(max=widths) ** 2 / (2 * widths) + (past - widths).clip(0)
        return (moves @ integrals / (moves @ ages).clip(1e-300)[:, None]).clip(0, 1)

    def reported(self, days_ahead: Array) -> Array:
        """[scenario, time, month]: the share of each month's repairs that is reported by then."""
        edges = self.months.edges
        starts = np.maximum(edges[:-1], edges[1:] - DAYS_PER_YEAR)
        # A month's last day is its edge, and its first is the day after the edge before.
        days = np.linspace(np.minimum(starts + 1, edges[1:]), edges[1:], 31, axis=1)
        delays = [scenario.timing.delay for scenario in self.exposure.scenarios]
        shares = {
            key: delay.share_reported(-days, days_ahead[:, None, None]).mean(axis=-1)
            for key, delay in {id(delay): delay for delay in delays}.items()
        }
        return np.where(days_ahead[:, None] < FOR_EVER, [shares[id(d)] for d in delays], 1.0)

    @cached_property
    def reported_now(self) -> Array:
        """[scenario, row of `past`]: the share of its repairs that has been reported."""
        return self.reported(np.zeros(1))[:, 0, self.past.month]


def _changes(tables: Iterable[Array]) -> tuple[Array, Array, Array]:
    """The step, flat position and size of each change from one table to the next."""
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for step, (before, after) in enumerate(pairwise(tables)):
        change = (after - before).ravel()
        at = np.flatnonzero(np.abs(change) > 1e-12)
        found.append((np.full(len(at), step), at, change[at]))
    steps, places, sizes = map(np.concatenate, zip(*found, strict=True))
    return steps, places, sizes
