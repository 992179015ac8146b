"""One mode's claims, or one pool's, counted in the cells of its exposure.

The age curve and the other terms multiply, so the likelihood needs only the table's two margins:
the claims in each row, and in each interval of the age curve's scale.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldlife.exposure.counting import count_claims
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, interval_of, midpoints
from fieldlife.numerics.smooth_rate import SmoothRate, fit_rate

from . import priors
from .cells import Cells, Grid, subsets_of_claims
from .effects import Subset


@dataclass(frozen=True, eq=False)
class ClaimTable:
    grid: Grid
    modes: Modes
    scale: WearScale
    rows: Array  # its claims, among all the fleet's
    in_rush: Array  # whether each of those is
    subsets: tuple[Subset, ...] = ()
    until: int | None = None  # the calendar month from which claims are set aside, if any

    @property
    def edges(self) -> Array:
        return self.grid.edges[self.scale]

    @cached_property
    def cells(self) -> Cells:
        past = self.grid.sold(self.subsets).past
        return past if self.until is None else past.where(past.month < self.until)

    @cached_property
    def exposure(self) -> Array:
        """[row, interval]: the units that passed it, and whose claims would be known by now."""
        passed = self.cells.moves[0] @ self.grid.kernels(self.scale)[0]
        return passed.clip(0) * self.grid.known[0, self.cells.month, None]

    @cached_property
    def apart(self) -> float:
        """How well the age curve can be told from the calendar, up to 1.

        That takes units of different ages, or mileages, at risk in the same month.
        """
        month, time = self.cells.month, np.log(midpoints(self.edges) + self.plain_rate.reach / 20)
        powers = np.diff(self.edges)[:, None] * time[:, None] ** np.arange(3)
        units, sums, squares = (np.bincount(month, x) for x in (self.exposure @ powers).T)
        variance = (squares - sums**2 / units.clip(1e-300)).sum() / units.sum()
        return float(np.interp(variance, priors.SPREADS, [priors.LEAST_APART, 1]))

    @cached_property
    def dispersion(self) -> float:
        """The variance of a count over its mean: above 1 where claims come in clusters."""
        return self.grid.exposure.claims.dispersion(self.rows)

    @cached_property
    def claim_months(self) -> Array:
        return self.grid.months.of_days_ago(self.grid.exposure.claims.days_since_repair[self.rows])

    @cached_property
    def claim_builds(self) -> Array:
        return self.grid.months.cohort_build[self.grid.exposure.claims.cohort[self.rows]]

    @cached_property
    def by_interval(self) -> Array:
        fine, units = self.grid.exposure.edges[self.scale], self.exposure.sum(axis=0)
        counts = count_claims(self.grid.exposure, self.scale, self.rows)[:-1]
        counts = np.bincount(interval_of(self.edges, midpoints(fine)), counts, len(units))
        # A claim where next to nobody is at risk is an outlier, and would steer the tail.
        return counts * (units > 1e-4 * units.max())

    @cached_property
    def plain_rate(self) -> SmoothRate:
        """The age curve alone, which starts the fit."""
        return fit_rate(self.edges, self.exposure.sum(axis=0), self.by_interval)

    @cached_property
    def by_row(self) -> Array:
        """A claim that has no month, or one in which nobody was at risk, is shared over the
        months of its build."""
        cells, months, count = (
            self.cells,
            self.grid.months,
            self.grid.exposure.claims.count[self.rows],
        )
        expected = self.exposure @ self.plain_rate.per_unit(self.edges)
        strata, stratum = np.unique(
            cells.in_subsets * months.builds + cells.build, return_inverse=True
        )
        key = subsets_of_claims(self.subsets, self.rows) * months.builds + self.claim_builds
        own = strata.searchsorted(key).clip(max=len(strata) - 1)
        count, shape = count * (strata[own] == key), (len(strata), months.past + 1, 2)
        cell = np.ravel_multi_index((own, self.claim_months + 1, self.in_rush.astype(int)), shape)
        counts = np.bincount(cell, count, np.prod(shape)).reshape(shape)
        placed = counts[stratum, cells.month + 1, cells.in_rush] * (
            expected > 1e-9 * expected.max()
        )
        rest = counts.sum(axis=(1, 2)) - np.bincount(stratum, placed)
        by_row = placed + expected * (rest / np.bincount(stratum, expected).clip(1e-300))[stratum]
        return by_row.clip(0) * self.by_interval.sum() / max(by_row.sum(), 1e-300)

    def before(self, month: int) -> "ClaimTable":
        """The table of the claims repaired before a calendar month."""
        kept = (self.claim_months >= 0) & (self.claim_months < month)
        return replace(self, rows=self.rows[kept], in_rush=self.in_rush[kept], until=month)
