"""A smooth rate along one scale: the age curve of the claim-rate model, and a curve's tail.

The log rate is a Weibull's straight line in log time, plus bends. The bends' slope is a process
that forgets, so past the data it fades and its variance grows.
See docs/methods.md, "The age curve".
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .convergence import warn_not_converged
from .grids import Array
from .latent import SizePrior, TermPosterior
from .optimiser import poisson_regression

# The priors of the level, the slope (a Weibull's shape less 1), and the first interval's own level:
# failures on delivery often stand apart.
LINE_SDS = np.array([1e4, 1.0, 2.0])
# The standard deviation of the bends' slope. A bathtub needs about 1.
BENDS = SizePrior.of({0: 0.4, 0.1: 0.15, 0.25: 0.17, 0.5: 0.15, 1: 0.1, 2: 0.03})
# In log time: how long the bends' slope is remembered, and past the data the whole slope.
BEND_MEMORY, MEMORY = 2.0, 20.0
# The slope changes at these log times, counted from the end of the data.
KNOTS = np.array([-7, -5.5, -4.5, -3.7, -3, -2.5, *np.arange(-2, 0.1, 0.25), 0.3, 0.7, 1.3, 2.2, 4])
# The data ends where fewer than this share of the most units at risk are left.
MIN_SHARE_AT_RISK = 0.01


def log_time(edges: Array) -> Array:
    """The mean of log time over each interval."""
    return np.diff(edges * np.log(np.maximum(edges, 1e-300))) / np.diff(edges) - 1


def reach_of(edges: Array, units: Array) -> float:
    """Where the data ends, from the units at risk in each interval."""
    return float(edges[1:][units >= MIN_SHARE_AT_RISK * units.max()].max())


def rate_basis(edges: Array, reach: float, memory: float = MEMORY) -> Array:
    """[interval, coefficient]: the columns of `LINE_SDS`, and then the bends.

    Past `reach`, the whole slope fades by a factor of e in each `memory` of log time.
    """
    time = log_time(edges) - np.log(reach)
    time = time.clip(max=0) - memory * np.expm1(-time.clip(0) / memory)
    spans = time[:, None].clip(KNOTS[:-1], KNOTS[1:]) - np.clip(-1, KNOTS[:-1], KNOTS[1:])
    return np.column_stack(
        [np.ones(len(time)), time + 1, edges[:-1] == 0, spans @ _slopes(BEND_MEMORY)]
    )


@cache
def _slopes(memory: float) -> Array:
    """[span, coefficient]: an Ornstein-Uhlenbeck process, from independent coefficients."""
    middles = (KNOTS[1:] + KNOTS[:-1]) / 2
    return np.linalg.cholesky(np.exp(-np.abs(middles[:, None] - middles) / memory))


@dataclass(frozen=True)
class SmoothRate:
    reach: float
    coefficients: Array
    covariance: Array
    prior: Array  # the precision of each coefficient

    def basis(self, edges: Array) -> Array:
        return rate_basis(edges, self.reach)

    def per_unit(self, edges: Array) -> Array:
        """The claims in each interval, of one unit that is at risk through it."""
        return np.diff(edges) * np.exp(np.minimum(self.basis(edges) @ self.coefficients, 50))


def fit_rate(edges: Array, units: Array, claims: Array) -> SmoothRate:
    """The Poisson regression of `claims` on the `units` at risk in each interval."""
    # A claim where next to nobody is at risk is an outlier, and would steer the tail.
    usable, reach = units > 1e-4 * units.max(), reach_of(edges, units)
    basis, bends = rate_basis(edges, reach), slice(len(LINE_SDS), None)

    def prior(size: float) -> Array:
        return np.append(LINE_SDS, np.full(len(KNOTS) - 1, size)) ** -2

    data = basis, np.diff(edges) * units * usable, claims * usable
    fit = poisson_regression(*data, prior(BENDS.typical), 1e-4)
    if not fit.converged:
        warn_not_converged("The fit of a claim rate")
    posterior = TermPosterior(fit.point, fit.covariance, bends, BENDS.typical)
    size = BENDS.given(posterior.log_evidence(BENDS.sizes)).typical
    fit = poisson_regression(*data, prior(size), 1e-4, posterior.at(size)[0])
    return SmoothRate(reach, fit.point, fit.covariance, prior(size))
