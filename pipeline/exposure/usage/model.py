"""Usage: the link between a unit's age and its mileage. See docs/methods.md, "Usage"."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_YEAR
from fieldlife.schemas.field_data import OWN_RATE_STEP

from .growth import Growth
from .samples import RateSample
from .wear import WearScale, wear_at


@dataclass(frozen=True)
class UsageModel:
    """A lognormal usage rate for each class of units, and how many units each class has."""

    mu: Array
    sigma: Array
    units: Array
    growth: Growth = field(default_factory=Growth)
    table: tuple[Array, Array] | None = None  # once pooled: log rates, and the share below each

    @property
    def plain(self) -> bool:
        """Whether every unit has one stated rate: the spreadsheet's rule."""
        return not self.sigma.any()

    def share_below(self, mileage: Array | float, age: Array | float) -> Array:
        """[class, ...]: the share of units that have run less than `mileage` at `age`."""
        return self._cdf(self.growth.log_rate(mileage, age))

    def pooled(self, units: Array) -> "UsageModel":
        """The model with one class, of so many units from each. It is far quicker to evaluate."""
        if len(units) == 1:
            return self
        log_rates = self._log_rates(2001)
        return replace(self, table=(log_rates, units @ self._cdf(log_rates) / units.sum()))

    def quadrature(self) -> tuple[Array, Array]:
        """Rates and weights that stand for the whole fleet."""
        mix = self.units / self.units.sum()
        if self.plain:
            return np.exp(self.mu), mix
        cuts = self._log_rates(161)
        weights = np.diff(mix @ self._cdf(cuts))
        return np.exp((cuts[1:] + cuts[:-1]) / 2), weights / weights.sum()

    def _log_rates(self, count: int) -> Array:
        return np.linspace(
            (self.mu - 5 * self.sigma).min(), (self.mu + 6 * self.sigma).max(), count
        )

    def _cdf(self, log_rate: Array) -> Array:
        if self.table:
            return np.interp(log_rate, *self.table, left=0, right=1)[None]
        shape = (-1,) + (1,) * log_rate.ndim
        distance = log_rate - self.mu.reshape(shape)
        return ndtr(distance / np.maximum(self.sigma, 1e-12).reshape(shape))


@dataclass(frozen=True)
class Lognormal:
    """A distribution of the usage rate a day in the first year, fitted to `count` rates."""

    mu: float
    sigma: float
    covariance: Array = field(default_factory=lambda: np.zeros((2, 2)))
    count: int = 0
    growth: Growth = field(default_factory=Growth)

    @property
    def median_per_year(self) -> float:
        return float(np.exp(self.growth.skewed(self.mu)) * DAYS_PER_YEAR)

    def mileage_at(self, age: float, sigmas: float = 0) -> float:
        """The mileage of a unit whose rate is so many standard deviations above the median."""
        return float(self.growth.mileage(np.exp(self.mu + sigmas * self.sigma), age))

    def farthest(self, scale: WearScale, oldest: float, mileage_limit: float) -> float:
        """Where a grid on `scale` ends, if it is to hold all units up to this age and limit."""
        mileage = mileage_limit if mileage_limit < np.inf else self.mileage_at(oldest, sigmas=3)
        return float(wear_at(scale, oldest, mileage))


@dataclass(frozen=True)
class UsageEstimate:
    """The fleet's usage as stated or estimated, with its errors.

    A cohort's class is the fleet (0), its group (1, 2, ...) or, after those, its own rate.
    """

    source: Literal["stated", "readings", "claims"]
    fleet: Lognormal
    group_by: str | None
    groups: dict[str, Lognormal]
    cohort_class: Array
    own_log_rates: Array
    own_ages: Array  # at which each of the own rates was read
    # A move is added to mu, sigma and the terms of the growth.
    with_timing: Array  # [timing, parameter]: the move that goes with each timing
    errors: Array  # [source, parameter]: independent moves of one standard error
    samples: list[RateSample]  # the claims that show a rate

    def age_exponent(self, oldest: float) -> tuple[float, float]:
        """The exponent from a fifth of the oldest age to the oldest, and its standard error."""
        growths = [self.fleet.growth, *(self.fleet.growth.moved(e[2:]) for e in self.errors)]
        best, *moved = (growth.exponent_between(oldest / 5, oldest) for growth in growths)
        return best, float(np.linalg.norm(np.subtract(moved, best)))

    def model(self, cohort_units: Array, move: Array) -> UsageModel:
        """The model after a move. A unit with its own rate keeps the odometer that was read."""
        fitted, best = [self.fleet, *self.groups.values()], self.fleet.growth
        growth = best.moved(move[2:]) if move[2:].any() else best
        own = growth.log_rate(
            best.mileage(np.exp(self.own_log_rates), self.own_ages), self.own_ages
        )
        rounding = np.full(len(own), OWN_RATE_STEP / np.sqrt(12))
        mu = np.concatenate([[f.mu + move[0] for f in fitted], own])
        sigma = np.concatenate([[f.sigma + move[1] for f in fitted], rounding])
        units = np.bincount(self.cohort_class, cohort_units, len(mu))
        return UsageModel(mu, sigma, units, growth)
