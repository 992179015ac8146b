"""How a unit's odometer grows with its age. See docs/methods.md, "Use that changes with age"."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_YEAR

from .wear import WearScale, wear_at

# The ages in days between which an odometer is interpolated, to find when it reaches a value.
# Where use falls, a light user may never reach it, and is taken to at the last of these.
AGES = np.geomspace(1e-6, 100 * DAYS_PER_YEAR, 300)
# Use that rises each year stops doing so once it has risen by this, in its logarithm.
MOST_RISE = 2.0
TERMS = ("exponent", "fall", "wander", "skew")
# Usage has the lognormal's mu and sigma for parameters, and then the terms.
PARAMETERS = 2 + len(TERMS)


@dataclass(frozen=True)
class Growth:
    """The odometer of a unit, given its usage rate a day in its first year.

    By default the rate holds for life. `exponent` makes the odometer a power of age, and `fall`
    takes a share off the use of each year. `wander` widens the spread of young odometers about
    the fleet's median, since good and bad years have had no time to even out. Below 0, `skew`
    puts light users further from the median than heavy ones, in the logarithm.
    """

    exponent: float = 1.0
    fall: float = 0.0
    wander: float = 0.0
    skew: float = 0.0
    # Of the fleet's log rate. Only `wander` and `skew` need them.
    mu: float = 0.0
    sigma: float = 0.0

    @property
    def terms(self) -> Array:
        """The terms, each 0 where use is steady and lognormal."""
        return np.array([self.exponent - 1, self.fall, self.wander, self.skew])

    def moved(self, by: Array) -> "Growth":
        """With `by` added to the terms, within what a fleet can be."""
        lowest, highest = [-0.8, -0.1, -0.5, -0.6], [1, 0.7, 0.7, 0.6]
        power, fall, wander, skew = np.clip(self.terms + by, lowest, highest).tolist()
        return replace(self, exponent=1 + power, fall=fall, wander=wander, skew=skew)

    def skewed(self, log_rate: Array | float) -> Array:
        """The log rate that a unit truly has, from its place in the lognormal."""
        return log_rate + self.skew * (np.hypot(log_rate - self.mu, self.sigma) - self.sigma)

    def _line(self, age: Array | float) -> tuple[Array, Array]:
        """The a and b in log(mileage / age) = a + b × the skewed log rate, at each age."""
        years = np.maximum(age, 1e-9) / DAYS_PER_YEAR
        uneven = self.wander / np.sqrt(1 + years**2)
        stretch = np.exp(uneven)
        # A wider spread about the same mean has a lower median.
        centring = self.mu * (1 - stretch) - self.sigma**2 * uneven
        return self._log_use(years) - np.log(years) + centring, stretch

    def mileage(self, rate: Array | float, age: Array | float) -> Array:
        offset, stretch = self._line(age)
        return age * np.exp(offset + stretch * self.skewed(np.log(rate)))

    def log_rate(self, mileage: Array | float, age: Array | float) -> Array:
        """The log rate of a unit that has run `mileage` at `age`."""
        mean_rate = np.divide(mileage, np.maximum(age, 1e-9))
        return self.from_log_mean(np.log(np.clip(mean_rate, 1e-100, 1e100)), age)

    def from_log_mean(self, log_mean: Array, age: Array | float, at: Array | None = None) -> Array:
        """The log rates, from log(mileage / age). Where many share an age, `at` gives its row."""
        offset, stretch = (line if at is None else line[at] for line in self._line(age))
        skewed = (log_mean - offset) / stretch
        # Undoing `skewed` is solving a quadratic.
        apart, rest = skewed - self.mu + self.skew * self.sigma, 1 - self.skew**2
        return self.mu + (apart - self.skew * np.sqrt(apart**2 + rest * self.sigma**2)) / rest

    def age(self, rates: Array, mileages: Array) -> Array:
        """[mileage, rate]: the age at which a unit of each rate reaches each mileage."""
        paths = np.maximum.accumulate(np.log(self.mileage(rates[:, None], AGES)), axis=1)
        wanted, log_ages = np.log(np.maximum(mileages, 1e-300)), np.log(AGES)
        ages = np.exp([np.interp(wanted, path, log_ages) for path in paths])
        return (ages * (mileages > 0)).T

    def convert(self, values: Array, rates: Array, scale: WearScale, *, to: WearScale) -> Array:
        """[value, rate]: ages or mileages as values on another scale, for each rate."""
        if scale == "mileage":
            return wear_at(to, self.age(rates, values), values[:, None])
        return wear_at(to, values[:, None], self.mileage(rates, values[:, None]))

    def exponent_between(self, young: float, old: float) -> float:
        """The power of age by which the odometer grows between two ages."""
        use = self._log_use(np.array([young, old]) / DAYS_PER_YEAR)
        return float((use[1] - use[0]) / np.log(old / young))

    def _log_use(self, years: Array) -> Array:
        """The log of the mean odometer, over that at one year."""
        kept = exprel(np.minimum(-self.fall * years, MOST_RISE)) / exprel(-self.fall)
        return self.exponent * np.log(years * kept)
