"""The life distributions, as location-scale families of the life or of its logarithm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldlife.estimators.life_data import Floats
from fieldlife.schemas.results.life_analysis import Distribution

# A function of the standardised life z, and its first and second derivatives.
Curve = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Family:
    log_density: Callable[[Floats], Curve]
    log_survival: Callable[[Floats], Floats]
    log_hazard: Callable[[Floats], Floats]
    log_cdf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]


def _extreme_density(z: Floats) -> Curve:
    power = np.exp(z)
    return z - power, 1 - power, -power


def _normal_density(z: Floats) -> Curve:
    return -(z**2 + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1)


def _logistic_density(z: Floats) -> Curve:
    share = special.expit(z)
    return z - 2 * np.logaddexp(0, z), 1 - 2 * share, -2 * share * (1 - share)


_EXTREME = Family(
    _extreme_density,
    log_survival=lambda z: -np.exp(z),
    log_hazard=lambda z: z,
    log_cdf=lambda z: np.where(z < -40, z, np.log(-np.expm1(-np.exp(np.maximum(z, -40))))),
    quantile=lambda p: np.log(-np.log1p(-p)),
)
_NORMAL = Family(
    _normal_density,
    log_survival=lambda z: special.log_ndtr(-z),
    log_hazard=lambda z: np.log(np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))),
    log_cdf=special.log_ndtr,
    quantile=special.ndtri,
)
_LOGISTIC = Family(
    _logistic_density,
    log_survival=lambda z: special.log_expit(-z),
    log_hazard=special.log_expit,
    log_cdf=special.log_expit,
    quantile=special.logit,
)
FAMILIES: dict[Distribution, Family] = {
    "weibull": _EXTREME,
    "lognormal": _NORMAL,
    "loglogistic": _LOGISTIC,
    "exponential": _EXTREME,
    "normal": _NORMAL,
    "weibull-3": _EXTREME,
    "weibull-mixture": _EXTREME,
}
# Those that are ranked to find the best fit.
STANDARD = tuple(FAMILIES)[:5]


def to_axis(distribution: Distribution, time: ArrayLike) -> Floats:
    """Time on the axis of mu and sigma: its logarithm, except for the normal."""
    times = np.asarray(time, dtype=np.float64)
    with np.errstate(divide="ignore"):
        return times if distribution == "normal" else np.log(times)


def from_axis(distribution: Distribution, position: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return position if distribution == "normal" else np.exp(position)


def log_survival(
    distribution: Distribution, time: ArrayLike, mu: ArrayLike, sigma: ArrayLike
) -> Floats:
    """log R(time). The three arrays broadcast against each other."""
    z = (to_axis(distribution, time) - np.asarray(mu)) / np.asarray(sigma)
    with np.errstate(over="ignore"):
        return FAMILIES[distribution].log_survival(z)
