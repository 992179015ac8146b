"""The scale on which each mode wears: age, mileage, or one between them.

With the usage exponent β, wear is mileage^β × age^(1 − β). See docs/methods.md, "The driver".
"""

from dataclasses import dataclass

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import Scale

# A scale between age and mileage is named by its usage exponent.
WearScale = Scale | float


def scale_of(exponent: float) -> WearScale:
    return "age_days" if exponent == 0 else "mileage" if exponent == 1 else float(exponent)


def exponent_of(scale: WearScale) -> float:
    return float(scale == "mileage") if isinstance(scale, str) else scale


def neighbour(scale: WearScale) -> WearScale:
    """A scale near this one, on which to see how a figure moves with the exponent."""
    exponent = exponent_of(scale)
    return scale_of(round(exponent + (0.2 if exponent < 0.5 else -0.2), 1))


def wear_at(scale: WearScale, age: Array | float, mileage: Array | float) -> Array:
    """The value on `scale` of a unit with this age and mileage."""
    if isinstance(scale, str):
        return np.asarray(mileage if scale == "mileage" else age)
    return np.power(mileage, scale) * np.power(age, 1 - scale)


def mileage_for(scale: WearScale, wear: Array, age: Array | float) -> Array:
    """The mileage at which a unit of this age has this wear. Not for the scale of age."""
    return wear if isinstance(scale, str) else _solve(wear, age, scale)


def age_for(scale: WearScale, wear: Array, mileage: Array | float) -> Array:
    """The age at which a unit with this mileage has this wear. Not for the scale of mileage."""
    return wear if isinstance(scale, str) else _solve(wear, mileage, 1 - scale)


def _solve(wear: Array, other: Array | float, power: float) -> Array:
    """The x in wear = x^power × other^(1 − power); in logarithms, since it may overflow."""
    log_wear, log_other = (np.log(np.maximum(x, 1e-30)) for x in (wear, other))
    return np.exp(np.minimum((log_wear - (1 - power) * log_other) / power, 60)) * (wear > 0)


@dataclass(frozen=True)
class Drivers:
    """Each mode's usage exponent. One that is neither stated nor estimated is assumed."""

    exponent: Array
    stated: Array
    estimated: Array
    error: Array  # the standard error that comes from the mode's own claims
    with_usage: Array  # [mode, parameter]: how the estimate moves with mu, sigma and the growth

    @classmethod
    def given(cls, exponents: list[float | None]) -> "Drivers":
        """As the settings state them. The others are taken to wear with mileage."""
        stated = np.array([exponent is not None for exponent in exponents], bool)
        values = np.array([1 if exponent is None else exponent for exponent in exponents], float)
        none = np.zeros(len(values))
        return cls(values, stated, none > 0, none, np.zeros((len(values), 1)))

    @property
    def by_age(self) -> Array:
        """Whether each mode is nearer to age than to mileage."""
        return self.exponent < 0.5

    @property
    def scales(self) -> list[WearScale]:
        """The scales on which claims are counted."""
        found = [scale_of(exponent) for exponent in np.unique(self.exponent)]
        doubtful = [scale_of(exponent) for exponent in np.unique(self.exponent[self.error > 0])]
        return list(dict.fromkeys([*found, *map(neighbour, doubtful)]))
