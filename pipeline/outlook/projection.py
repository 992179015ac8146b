"""The one projection: the claims and cost of any units, under any cover, in any periods.

Its estimate is that of the fit, and its intervals come from draws. See docs/methods.md, "Forecast".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import exprel

from fieldlife.numerics.grids import Array, spread_on
from fieldlife.rates.cells import Cells
from fieldlife.rates.fit import RateModel
from fieldlife.rates.models import FleetRates
from fieldlife.rates.shares import Members

from .amounts import Amount, Claimed, Moments
from .draws import normals
from .months_to_come import calendar_to_come, within_fleet
from .prices import Prices, price_trends, prices_of
from .retirement import Retirement, retirement_of


@dataclass(frozen=True)
class Survival:
    """[build month, calendar month]: what is left of the units, as hazards summed so far."""

    failed: Array  # where a claim removes its unit
    retired: Array


@dataclass(frozen=True, eq=False)
class Repairs:
    """The repairs that a model expects of some units, by calendar month."""

    model: RateModel
    members: Members
    prices: Prices | None
    cells: Cells
    survival: Survival
    retirement_error: float

    @cached_property
    def level(self) -> Array:
        """Each row's multiple of the age curve, with the units that will have left taken out."""
        return self._left * np.exp(self.model.terms.log_level(self.cells, self.model.point))

    @cached_property
    def _left(self) -> Array:
        cells, survival = self.cells, self.survival
        # A month's unknown noise adds this much to its log rate, on average.
        noise = (
            self.model.sizes["calendar noise"].typical ** 2
            / 2
            * (cells.month >= cells.grid.months.past)
        )
        return np.exp(noise - (survival.failed + survival.retired)[cells.build, cells.month])

    @cached_property
    def by_row(self) -> Array:
        return self.model.repairs(self.cells, self.model.point) * self._left

    @cached_property
    def by_month(self) -> Array:
        """[scenario, month]"""
        each = (
            self.model.repairs(self.cells, point, at) for at, point in enumerate(self.model.points)
        )
        return np.array([self._monthly(repairs * self._left) for repairs in each])

    def _monthly(self, values: Array) -> Array:
        return np.bincount(self.cells.month, values, self.cells.grid.months.count).astype(float)

    @property
    def edges(self) -> Array:
        return self.cells.grid.edges[self.model.table.scale]

    @cached_property
    def by_wear(self) -> Array:
        """[period of builds, month, interval of the age curve's scale]"""
        cells, periods, months = (
            self.cells,
            self.members.period.max() + 1,
            self.cells.grid.months.count,
        )
        place = self.members.period[cells.build] * months + cells.month, np.arange(len(cells.month))
        moved = (
            sparse.csr_array((self.level, place), (periods * months, len(cells.month)))
            @ cells.moves[0]
        )
        passed = (moved @ cells.grid.kernels(self.model.table.scale)[0]).clip(0)
        return (passed * self.model.per_unit(self.model.point, self.edges)).reshape(
            periods, months, -1
        )

    def by_age(self, shares: Array, ages: Array) -> Array:
        """[set of shares, build month, age, interval]: the repairs made by each age.

        `shares` [set, calendar month] is the weight of each month's repairs.
        """
        cells, grid, sets = self.cells, self.cells.grid, np.arange(len(shares))[:, None]
        builds, points = grid.months.builds, grid.edges["age_days"]
        places = (
            (sets * builds + cells.build).ravel(),
            np.tile(np.arange(len(cells.build)), len(shares)),
        )
        weights = (shares[:, cells.month] * self.level).ravel()
        by_build = sparse.csr_array((weights, places), (len(shares) * builds, len(cells.build)))
        moved = (by_build @ cells.moves[0]).toarray().reshape(len(shares), builds, -1)
        kernel = grid.kernels(self.model.table.scale)[0] * self.model.per_unit(
            self.model.point, self.edges
        )
        kernel = kernel.reshape(-1, len(points), kernel.shape[1])
        # A unit that is past the age has had the repairs of one that stands at it.
        held = (
            spread_on(points, points.clip(max=age), points**0, np.arange(len(points)), len(points))
            for age in ages
        )
        return np.stack([moved @ np.vstack(hold @ kernel) for hold in held], axis=2).clip(0)

    @cached_property
    def draws(self) -> Array:
        """[month, draw]: the repairs, as the coefficients and the months to come may be."""
        model, cells, months, own = (
            self.model,
            self.cells,
            self.cells.grid.months,
            self.model.modes[0],
        )
        total = self.by_month[0].clip(1e-300)[:, None]
        sums = sparse.csr_array(
            (self.by_row, (cells.month, np.arange(len(cells.month)))),
            (months.count, len(cells.month)),
        )
        by_terms = (sums @ model.terms.design(cells)).toarray() @ model.terms.basis
        gradient = (
            np.hstack([self.by_wear.sum(axis=0) @ model.basis_on(self.edges), by_terms]) / total
        )
        root = np.linalg.cholesky(model.covariance + 1e-12 * np.diag(model.covariance.diagonal()))
        log = np.sqrt(model.misfit) * gradient @ root @ normals("coefficients", len(root), own)
        log[months.past :] += calendar_to_come(model, gradient[months.past :])
        retired = (
            self._monthly(self.by_row * self.survival.retired[cells.build, cells.month])[:, None]
            / total
        )
        log -= retired * np.expm1(self.retirement_error * normals("retirement", 1))
        draws = total * np.exp(log.clip(max=20))
        return (
            within_fleet(cells, total, draws) if cells.grid.exposure.claims.removes_unit else draws
        )

    def claimed(self, shares: Array, *, future_prices: bool = True) -> Claimed:
        """The claims and cost in each period. `shares` [scenario, period, month] is the share of
        each month's repairs that falls in it."""
        totals = np.einsum("spm,sm->sp", shares, self.by_month)
        # The errors of usage and of the delays move all modes together.
        moves = np.log((totals[1:] / totals[0].clip(1e-12)).clip(0.1, 10)) * (totals[0] > 1e-12)
        moved = np.exp(moves.T @ normals("scenarios", len(totals))[1:])
        weights, dispersion = shares[0], self.model.table.dispersion
        beyond = self.by_wear.sum(axis=0) @ (self.edges[:-1] >= self.model.reach)
        claims = Amount(
            totals[0], weights @ self.draws * moved, dispersion * totals[0], weights @ beyond
        )
        if (prices := self.prices) is None:
            return Claimed(claims, None)
        factors, errors = prices.factors(self.cells.grid.months.middles * future_prices)
        mean, square, error = self._prices
        priced = weights * mean * factors
        log = errors[:, None] * normals("price trend", 1) + error * normals(
            "price", 1, self.model.modes[0]
        )
        variance = weights * factors**2 @ (self.by_month[0] * (square + (dispersion - 1) * mean**2))
        return Claimed(
            claims,
            Amount(
                priced @ self.by_month[0],
                priced @ (self.draws * np.exp(log)) * moved,
                variance,
                priced @ beyond,
            ),
        )

    @cached_property
    def _prices(self) -> tuple[Array, Array, float]:
        """The mean and mean square of each month's prices today, and the mean's relative error."""
        prices, shares, total = (
            self.prices,
            self.members.shares(self.edges),
            self.by_wear.sum(axis=(0, 2)).clip(1e-300),
        )
        assert prices is not None
        everyone = np.arange(len(prices.mean))
        mean, square = (
            np.einsum("pmw,pw->m", self.by_wear, shares.of(everyone, x)) / total
            for x in (prices.mean, prices.mean**2 + prices.variance)
        )
        error = np.sqrt(prices.count @ prices.variance) / max(abs(prices.count @ prices.mean), 1e-9)
        return mean, square, float(min(error, 1))

    def of_members(self, shares: Array) -> tuple[Moments, Moments | None, Array]:
        """[member, period]: each mode's claims, its cost, and its claims beyond the data."""
        claims, weights = self.claimed(shares).claims, shares[0]
        mix, expected = self.members.shares(self.edges), weights @ self.by_wear
        estimate, own = mix.with_variance(expected)
        variance = own + claims.relative_variance * estimate**2
        counts = Moments(estimate, variance, self.members.dispersion * estimate)
        beyond = mix.split(expected * (self.edges[:-1] >= self.model.reach)).sum(axis=1)
        if (prices := self.prices) is None:
            return counts, None, beyond
        factors = prices.factors(self.cells.grid.months.middles)[0]
        priced = mix.split(weights * factors @ self.by_wear).sum(axis=1)
        index, mean, spread = (
            priced / estimate.clip(1e-300),
            prices.mean[:, None],
            prices.variance[:, None],
        )
        of_price = priced**2 * spread / prices.count[:, None]
        chance = index * priced * (self.members.dispersion * mean**2 + spread)
        return (
            counts,
            Moments(priced * mean, variance * (index * mean) ** 2 + of_price, chance),
            beyond,
        )


@dataclass(frozen=True, eq=False)
class Projection:
    rates: FleetRates

    @cached_property
    def prices(self) -> list[Prices | None]:
        claims, tables = self.rates.exposure.claims, [model.table for model in self.rates.models]
        if not tables or np.isnan(claims.cost).all():
            return [None] * len(tables)
        trends = price_trends(claims, [table.rows for table in tables])
        return [
            prices_of(claims, table.rows, claims.positions_in(table.modes, table.rows), trend)
            for table, trend in zip(tables, trends, strict=True)
        ]

    @cached_property
    def retirement(self) -> Retirement:
        return retirement_of(self.rates.models[0].table.grid)

    @cached_property
    def sold(self) -> list[Repairs]:
        """Of the units sold so far."""
        return self.repairs(lambda model: model.table.grid.sold(model.table.subsets))

    def repairs(self, cells_of: Callable[[RateModel], Cells]) -> list[Repairs]:
        """Each model's repairs, on the same units. All the modes compete to remove a unit."""
        models, months = self.rates.models, self.rates.months
        cells, shape = [cells_of(model) for model in models], (months.builds + 1, months.count)

        def per_unit(own: Cells, values: Array) -> Array:
            place = own.build * months.count + own.month
            sums, units = (
                np.bincount(place, x, np.prod(shape))
                for x in (values, own.units * (own.in_rush == 0))
            )
            return (sums / np.where(units > 0, units, np.inf)).reshape(shape)

        def summed(hazard: Array) -> Array:
            """To the average moment of each month."""
            return hazard.cumsum(axis=1) - hazard - np.log(exprel(-hazard))

        failing = np.zeros(shape)
        if self.rates.exposure.claims.removes_unit:
            # The units whose claims are known have left the cells already.
            unknown = 1 - cells[0].grid.known[0] - (np.arange(months.count) < months.first_recorded)
            failing = unknown * sum(
                per_unit(c, m.repairs(c, m.point)) for m, c in zip(models, cells, strict=True)
            )
        longest, retirement = max(cells, key=lambda own: len(own.month)), self.retirement
        pace = np.interp(longest.age, retirement.ages, retirement.hazard) * (
            longest.month >= months.past
        )
        survival = Survival(summed(failing), summed(per_unit(longest, pace * longest.unit_days)))
        return [
            Repairs(model, self.rates.members[model], prices, own, survival, retirement.error)
            for model, prices, own in zip(models, self.prices, cells, strict=True)
        ]
