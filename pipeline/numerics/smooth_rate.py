"""A smooth rate of claims along one scale, for forecasts and for what lies beyond the data.

The log of the rate is a straight line in log time, which is the Weibull's hazard, and bends (a
natural cubic spline) only where the claims demand it. Past the data it is straight again.
See docs/methods.md, "Beyond the data".
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .convergence import warn_not_converged
from .grids import Array
from .optimiser import poisson_regression

# Weak priors keep a mode with a handful of claims from running away.
SLOPE_PRIOR_SD = 2.0
BEND_PRIOR_SD = 10.0
CLAIMS_PER_KNOT = 10
# Failures on delivery often stand apart: with this many, the first interval gets its own level.
FIRST_INTERVAL_CLAIMS = 5
# The data ends where fewer than this share of the units are at risk.
MIN_SHARE_AT_RISK = 0.01
# A late turn may be a passing one. So past the data, the slope stays within TAIL_TURN of its mean
# over the last TAIL_SPAN-fold of time, and half the turn counts as its standard error.
TAIL_SPAN = 4
TAIL_TURN = 0.5


@dataclass(frozen=True)
class SmoothRate:
    """A fitted rate. Its last coefficient is 0, and holds the error of the slope past `reach`."""

    centre: float
    knots: Array
    own_first: bool
    reach: float
    coefficients: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array = field(default_factory=lambda: np.empty(0))
    turn_kept: float = 1.0
    turn_error: float = 0.0

    @property
    def prior(self) -> Array:
        """The precision of each coefficient's prior."""
        more = max(len(self.knots) - 2, 0) + self.own_first
        return np.array([1e-9, SLOPE_PRIOR_SD**-2, *[BEND_PRIOR_SD**-2] * more, 1])

    def spline(self, log_time: Array) -> Array:
        columns = [np.ones(len(log_time)), log_time - self.centre]
        if len(self.knots):
            cubes = np.maximum(log_time - self.knots[:, None], 0) ** 3
            bends = (cubes[:-1] - cubes[-1]) / (self.knots[-1] - self.knots[:-1, None])
            columns += list((bends[:-1] - bends[-1]) / (self.knots[-1] - self.knots[0]))
        return np.stack(columns, axis=1)

    def turn(self) -> Array:
        """Each spline column's slope at the end of the data, less its mean slope before."""
        early, end, after = self.spline(np.log(self.reach * np.array([1 / TAIL_SPAN, 1, np.e])))
        return after - end - (end - early) / np.log(TAIL_SPAN)

    def basis(self, edges: Array) -> Array:
        time = log_time(edges)
        past = np.maximum(time - np.log(self.reach), 0)[:, None]
        spline = self.spline(time)
        if self.turn_kept < 1:
            spline -= (1 - self.turn_kept) * past * self.turn()
        first = [edges[:-1, None] == 0] if self.own_first else []
        return np.hstack([spline, *first, self.turn_error * past])

    def per_unit(self, edges: Array) -> Array:
        """The claims in each interval, of one unit that is at risk through it."""
        return np.diff(edges) * np.exp(np.minimum(self.basis(edges) @ self.coefficients, 50))


def fit_rate(edges: Array, units: Array, claims: Array) -> SmoothRate:
    """The Poisson regression of `claims` on the `units` at risk, with knots chosen by BIC."""
    # A claim where next to nobody is at risk is an outlier, and would steer the tail.
    usable = units > 1e-4 * units.max()
    claims, offset = claims * usable, np.diff(edges) * units * usable
    total, time = claims.sum(), log_time(edges)
    line = SmoothRate(
        centre=float(claims @ time / max(total, 1e-9)),
        knots=np.empty(0),
        own_first=bool(claims[0] >= FIRST_INTERVAL_CLAIMS),
        reach=float(edges[1:][units >= MIN_SHARE_AT_RISK * units.max()].max()),
    )
    best, best_score, converged = line, -np.inf, False
    for count in (0, 3, 4, 5, 7):
        if count * CLAIMS_PER_KNOT > total:
            break
        places = np.searchsorted(np.cumsum(claims), total * np.linspace(0.05, 0.95, count))
        knots = np.unique(time[places])
        if len(knots) < count:
            break
        rate = replace(line, knots=knots)
        fit = poisson_regression(rate.basis(edges), offset, claims, rate.prior)
        score = fit.value - len(fit.point) * min(np.log(max(total, 2)), 6) / 2
        if score > best_score:
            best = replace(rate, coefficients=fit.point, covariance=fit.covariance)
            best_score, converged = score, fit.converged
        elif count > len(best.knots) + 3:
            break
    if not converged:
        warn_not_converged("The fit of a claim rate")
    turn = best.turn()
    size = abs(float(turn @ best.coefficients[: len(turn)]))
    return replace(best, turn_kept=TAIL_TURN / max(size, TAIL_TURN), turn_error=size / 2)


def log_time(edges: Array) -> Array:
    """The mean of log time over each interval."""
    return np.diff(edges * np.log(np.maximum(edges, 1e-300))) / np.diff(edges) - 1
