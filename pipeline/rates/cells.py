"""The exposure of the model's table: units by build month and calendar month, past and future.

It knows about cover, entry, removal, retirement so far and reporting, so that nothing later
corrects for those again. See docs/methods.md, "The table".
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.coverage import Coverage, UnitCover
from fieldlife.exposure.timing.delays import DelayDistribution
from fieldlife.exposure.usage.conversion import conversion
from fieldlife.exposure.usage.model import UsageModel
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, at_risk, numbered, spread_on, with_edges
from fieldlife.schemas.base import DAYS_PER_YEAR

from .effects import Subset
from .months import FOR_EVER, Months

# Cover with no age limit is taken to end this long after the oldest unit's age.
LONGEST_LIFE_DAYS = 30 * DAYS_PER_YEAR
# The model's grids have about so many of the fine intervals, and go on in steps of this ratio.
INTERVALS, LATER_STEP = 60, 1.06


@dataclass(frozen=True, eq=False)
class Cells:
    """A row for each build month and calendar month that has any exposure.

    The units of each of `subsets`, and the exposure within a rush, have rows of their own.
    """

    grid: "Grid"
    subsets: tuple[Subset, ...]
    build: Array
    month: Array
    in_rush: Array
    in_subsets: Array  # a bit for each
    units: Array  # that are at risk at some time in the month
    # For each scenario, [row, term and age]: how the units' ages move on in that month. Times a
    # kernel, it gives the units that pass through each interval of the kernel's scale.
    moves: list[sparse.csr_array]

    def where(self, chosen: Array) -> "Cells":
        rows = np.flatnonzero(chosen)
        columns = self.build[rows], self.month[rows], self.in_rush[rows], self.in_subsets[rows]
        moves = {id(move): move[rows] for move in self.moves}
        each = [moves[id(move)] for move in self.moves]
        return Cells(self.grid, self.subsets, *columns, self.units[rows], each)

    def inside(self, subset: Subset | None) -> Array:
        """Whether each row's units are in the subset; all are in None."""
        if subset is None:
            return np.ones(len(self.build), bool)
        return (self.in_subsets >> self.subsets.index(subset)) & 1 == 1

    @cached_property
    def past(self) -> "Cells":
        """The rows whose claims can be known."""
        months = self.grid.months
        return self.where((self.month >= months.first_recorded) & (self.month < months.past))

    @cached_property
    def unit_days(self) -> Array:
        return (self.moves[0] @ self.grid.ages).clip(1e-300)

    @cached_property
    def age(self) -> Array:
        """The units' mean age in the month."""
        ages = self.grid.ages
        return (self.moves[0] @ (ages**2 / 2) / self.unit_days).clip(0, ages.max())


@dataclass(frozen=True, eq=False)
class Grid:
    """A cover, with grids on each scale that go on to its end."""

    exposure: Exposure
    months: Months
    # The cover, and where there is a rush before expiry, also the cover ended where that begins.
    covers: list[UnitCover]
    _kernels: dict[WearScale, list[Array]] = field(default_factory=dict, init=False)
    _sold: dict[tuple[Subset, ...], Cells] = field(default_factory=dict, init=False)

    @cached_property
    def terms(self) -> list[tuple[Coverage, Array]]:
        """For each mileage limit of each cover: the longest that has it, and which cohorts do."""
        return [term for cover in self.covers for term in cover.terms]

    @cached_property
    def edges(self) -> dict[WearScale, Array]:
        exposure, edges = self.exposure, {}
        oldest, most = (max(c.limit(s) for c, _ in self.terms) for s in ("age_days", "mileage"))
        if np.isinf(oldest):
            oldest = exposure.edges["age_days"][-1] + LONGEST_LIFE_DAYS
        for scale, known in exposure.edges.items():
            top = exposure.usage.fleet.farthest(scale, oldest, most) if exposure.usage else oldest
            top = max(top, known[-1])
            limits = [cover.limit(scale) for cover, _ in self.terms if isinstance(scale, str)]
            wanted = [known[1], *known[-1] * np.linspace(0, 1, INTERVALS) ** 1.5, *limits]
            kept = known[known.searchsorted(np.multiply(wanted, 1 - 1e-9)).clip(max=len(known) - 1)]
            later = known[-1] * LATER_STEP ** np.arange(
                np.log(top / known[-1]) / np.log(LATER_STEP)
            )
            edges[scale] = with_edges(
                kept, [*later, *(x for x in limits if x > known[-1]), top], top
            )
        return edges

    @cached_property
    def ages(self) -> Array:
        """The age of each column of the moves."""
        return np.tile(self.edges["age_days"], len(self.terms))

    def kernels(self, scale: WearScale) -> list[Array]:
        """For each scenario, [term and age, interval]: the share of the units that have passed."""

        def kernel(usage: UsageModel | None, coverage: Coverage, cohorts: Array) -> Array:
            mix = usage and usage.pooled(self.exposure.count_units(cohorts).sum(axis=1))
            ages = self.edges["age_days"]
            return at_risk(conversion(scale, mix, coverage, ages, self.edges[scale])[0, ::2])

        if scale not in self._kernels:
            usages = [scenario.usage for scenario in self.exposure.scenarios]
            found = {
                key: np.vstack([kernel(usage, *term) for term in self.terms])
                for key, usage in {id(usage): usage for usage in usages}.items()
            }
            self._kernels[scale] = [found[id(usage)] for usage in usages]
        return self._kernels[scale]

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
        ever = np.where(days_ahead[:, None] < FOR_EVER, [shares[id(d)] for d in delays], 1.0)
        return ever * (np.arange(self.months.count) >= self.months.first_recorded)

    @cached_property
    def known(self) -> Array:
        """[scenario, month]: the share of each month's repairs that is in the claims."""
        return self.reported(np.zeros(1))[:, 0]

    @cached_property
    def claims_by_month(self) -> Array:
        """The claims of all modes that have no month, and then those of each past month."""
        claims, months = self.exposure.claims, self.months
        month = months.of_days_ago(claims.days_since_repair) + 1
        return np.bincount(month, claims.count, months.past + 1)

    def sold(self, subsets: tuple[Subset, ...] = ()) -> Cells:
        """The units sold so far."""
        if subsets not in self._sold:
            self._sold[subsets] = self._cells(self._sold_units(subsets), subsets)
        return self._sold[subsets]

    def new_units(self, sold_in_days: Array, units: Array, subsets: tuple[Subset, ...]) -> Cells:
        """Units of the current builds, sold so many days from now.

        They have the mix of cover and of subsets that the last year's sales had.
        """
        recent = self._sold_units(subsets).filter(pl.col("age") <= pl.min("age") + DAYS_PER_YEAR)
        share = pl.sum("units") * len(self.covers) / recent["units"].sum()
        mix = recent.group_by("in_subsets", "term", _MONTH_OF_COVER, maintain_order=True)
        sales = pl.DataFrame({"age": -sold_in_days, "units": units})
        entries = sales.join(mix.agg(pl.mean("cover_days"), share=share), how="cross").with_columns(
            pl.col("units") * pl.col("share"), build=self.months.builds, end=np.inf, undated=False
        )
        return self._cells(entries, subsets)

    def _sold_units(self, subsets: tuple[Subset, ...]) -> pl.DataFrame:
        """The cohorts, merged where they are within a week in age; if they have left, a month."""
        cohorts, claims = self.exposure.cohorts, self.exposure.claims
        cohort, bits, units = np.arange(len(cohorts.units)), 0 * cohorts.undated, cohorts.units
        if subsets:
            bits = np.sum([s.segments.astype(int) << at for at, s in enumerate(subsets)], axis=0)
            segments = pl.DataFrame([subsets[0].cohort, bits, subsets[0].units], ["c", "b", "u"])
            cohort, bits, units = (
                c.to_numpy() for c in segments.group_by("c", "b").sum().sort("c", "b")
            )
        end = cohorts.end[cohort]
        if claims.removes_unit:
            # A unit that a claim removed leaves its cohort, and comes back with an end of its own.
            gone = np.flatnonzero(claims.first_of_unit)
            own, count = claims.cohort[gone], claims.count[gone]
            age = cohorts.age[own] - claims.days_since_repair[gone]
            age = np.fmin(np.where(np.isnan(age), cohorts.age[own] / 2, age), cohorts.end[own])
            cohort, units = (
                np.concatenate([cohort, own, own]),
                np.concatenate([units, -count, count]),
            )
            bits = np.append(bits, np.tile(subsets_of_claims(subsets, gone), 2))
            end = np.concatenate([end, cohorts.end[own], age])
        keys = {
            "in_subsets": bits,
            "build": self.months.cohort_build[cohort],
            "undated": cohorts.undated[cohort],
        }
        frames, terms = [], 0
        for cover in self.covers:
            limits, term = np.unique(cover.mileage, return_inverse=True)
            days = {"age": cohorts.age[cohort], "end": end, "cover_days": cover.days[cohort]}
            frames.append(
                pl.DataFrame({**keys, "term": terms + term[cohort], **days, "units": units})
            )
            terms += len(limits)
        left = pl.col("end") < FOR_EVER
        steps = (
            (pl.col("age") // pl.when(left).then(30).otherwise(7)).alias("week"),
            ((pl.col("age") - pl.col("end")).clip(-FOR_EVER) // 30).mul(left).alias("left_ago"),
            left.alias("left"),
            _MONTH_OF_COVER,
        )
        return (
            pl.concat(frames)
            .with_columns(pl.col("end", "cover_days").clip(upper_bound=FOR_EVER))
            .group_by(*keys, "term", *steps, maintain_order=True)
            .agg((pl.col(*days) * pl.col("units")).sum() / pl.sum("units"), pl.sum("units"))
            .filter(pl.col("units") > 1e-6)
        )

    def _cells(self, entries: pl.DataFrame, subsets: tuple[Subset, ...]) -> Cells:
        strata = entries.select("in_subsets", "build").unique().sort("in_subsets", "build")
        stratum = entries.join(strata.with_row_index(), strata.columns, maintain_order="left")[
            "index"
        ]
        lags = [scenario.timing.lag for scenario in self.exposure.scenarios]
        by_lag = {
            key: self._moves(entries, stratum.to_numpy().astype(int), lag)
            for key, lag in {id(lag): lag for lag in lags}.items()
        }
        best, units = by_lag[id(lags[0])]
        rows = np.flatnonzero(best @ self.ages > 1e-9 * units.clip(1))
        in_rush, at, month = np.unravel_index(
            rows, (len(self.covers), len(strata), self.months.count)
        )
        moves = {key: move[rows] for key, (move, _) in by_lag.items()}
        bits, build = (column.to_numpy().astype(int)[at] for column in strata)
        return Cells(
            self, subsets, build, month, in_rush, bits, units[rows], [moves[id(x)] for x in lags]
        )

    def _moves(
        self, entries: pl.DataFrame, stratum: Array, lag: DelayDistribution
    ) -> tuple[sparse.csr_array, Array]:
        """[rush, stratum and month, term and age]: the moves; and the units that make each."""
        names = "age", "end", "cover_days", "units", "term", "undated"
        age, end, cover, units, term, undated = (entries[name].to_numpy() for name in names)
        # Units with no sale date count from their build, and are spread over the sales lag.
        chance = lag.shares * self.exposure.observed.cells.sale_limits.weights(
            age[undated, None] - lag.days
        )
        shares = (chance / chance.sum(axis=1, keepdims=True)).ravel()
        entry = np.append(np.flatnonzero(~undated), np.flatnonzero(undated).repeat(len(lag.days)))
        waited = np.append(np.zeros((~undated).sum()), np.tile(lag.days, undated.sum()))
        units = units[entry] * np.append(np.ones((~undated).sum()), shares)
        ages, times, months = self.edges["age_days"], self.months.edges, self.months.count
        age, stop = (
            age[entry] - waited,
            np.minimum(end[entry] - waited, cover[entry]).clip(0, ages[-1]),
        )

        # One step for each entry and each month in which it is at risk.
        first = times.searchsorted(-age, "right") - 1
        steps = (times.searchsorted(stop - age).clip(max=months) - first).clip(0)
        of = np.arange(len(age)).repeat(steps)
        month = np.arange(len(of)) - (steps.cumsum() - steps - first)[of]
        rows = (stratum.max() + 1) * months
        row, term, weight = stratum[entry][of] * months + month, term[entry][of], units[of]
        used, place = numbered(row * len(self.terms) + term)
        before, after = (
            spread_on(
                ages, (age[of] + times[month + side]).clip(0, stop[of]), weight, place, len(used)
            )
            for side in (0, 1)
        )
        at, node = np.nonzero(np.abs(change := after - before) > 1e-12)
        cell = used[at] // len(self.terms), used[at] % len(self.terms) * len(ages) + node
        moves = sparse.csr_array((change[at, node], cell), (rows, len(self.ages)))
        whole = len(self.covers[0].terms)
        at_risk_in_row = np.bincount(row, weight * (term < whole), rows)
        if len(self.covers) > 1:
            # The rush is the whole cover less the part before it.
            all_of_it, early = moves[:, : whole * len(ages)], moves[:, whole * len(ages) :]
            moves = sparse.block_array([[None, early], [all_of_it, -early]], format="csr")
        return moves, np.tile(at_risk_in_row, len(self.covers))


_MONTH_OF_COVER = (pl.col("cover_days") // 30).alias("month_of_cover")


def subsets_of_claims(subsets: tuple[Subset, ...], rows: Array) -> Array:
    """For each of these claims, a bit for each subset that has its unit."""
    bits = (subset.claims[rows].astype(int) << at for at, subset in enumerate(subsets))
    return sum(bits, np.zeros(len(rows), int))
