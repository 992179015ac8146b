"""A smooth rate of claims along one scale, for forecasts and for what lies beyond the data.

The log of the rate is a straight line in log time, which is the Weibull's hazard, and bends (a
natural cubic spline) only where the claims demand it. Past the data it is straight again.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .grids import Array

# Weak priors keep a mode with a handful of claims from running away.
SLOPE_PRIOR_SD = 2.0
BEND_PRIOR_SD = 10.0
CLAIMS_PER_KNOT = 10
# Failures on delivery often stand apart: with this many, the first interval gets its own level.
FIRST_INTERVAL_CLAIMS = 5
# The data ends where fewer than this share of the units are watched.
MIN_SHARE_WATCHED = 0.01
# A late turn may be a passing one. So past the data, the slope stays within TAIL_TURN of its mean
# over the last TAIL_SPAN-fold of time, and half the turn counts as its standard error.
TAIL_SPAN = 4
TAIL_TURN = 0.5


@dataclass(frozen=True)
class SmoothRate:
    """The last coefficient is 0, and stands for the doubt about the slope past `reach`."""

    centre: float
    knots: Array
    own_first: bool
    reach: float
    coefficients: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array = field(default_factory=lambda: np.empty(0))
    turn_kept: float = 1.0
    turn_doubt: float = 0.0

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
        log_time = _log_time(edges)
        past = np.maximum(log_time - np.log(self.reach), 0)[:, None]
        spline = self.spline(log_time)
        if self.turn_kept < 1:
            spline -= (1 - self.turn_kept) * past * self.turn()
        first = [edges[:-1, None] == 0] if self.own_first else []
        return np.hstack([spline, *first, self.turn_doubt * past])

    def per_unit(self, edges: Array) -> Array:
        """Claims in each interval, of one unit that is watched through it."""
        return np.diff(edges) * np.exp(np.minimum(self.basis(edges) @ self.coefficients, 50))


def fit_rate(edges: Array, watched: Array, claims: Array) -> SmoothRate:
    """Poisson regression of `claims` on `watched` units; knots are chosen by a BIC-like rule."""
    # A claim where next to nobody is watched is an outlier, and would steer the tail.
    usable = watched > 1e-4 * watched.max()
    claims, offset = claims * usable, np.diff(edges) * watched * usable
    total, log_time = claims.sum(), _log_time(edges)
    level = np.log(max(total, 1e-9) / max(offset.sum(), 1e-300))
    line = SmoothRate(
        centre=float(claims @ log_time / max(total, 1e-9)),
        knots=np.empty(0),
        own_first=bool(claims[0] >= FIRST_INTERVAL_CLAIMS),
        reach=float(edges[1:][watched >= MIN_SHARE_WATCHED * watched.max()].max()),
    )
    best, best_score = line, -np.inf
    for count in (0, 3, 4, 5, 7):
        if count * CLAIMS_PER_KNOT > total:
            break
        places = np.searchsorted(np.cumsum(claims), total * np.linspace(0.05, 0.95, count))
        knots = np.unique(log_time[places])
        if len(knots) < count:
            break
        rate, log_likelihood = _maximise(replace(line, knots=knots), edges, offset, claims, level)
        score = log_likelihood - len(rate.coefficients) * min(np.log(max(total, 2)), 6) / 2
        if score > best_score:
            best, best_score = rate, score
        elif count > len(best.knots) + 3:
            break
    turn = best.turn()
    size = abs(float(turn @ best.coefficients[: len(turn)]))
    return replace(best, turn_kept=TAIL_TURN / max(size, TAIL_TURN), turn_doubt=size / 2)


def _log_time(edges: Array) -> Array:
    """The mean of log time over each interval."""
    return np.diff(edges * np.log(np.maximum(edges, 1e-300))) / np.diff(edges) - 1


def _maximise(
    form: SmoothRate, edges: Array, offset: Array, claims: Array, level: float
) -> tuple[SmoothRate, float]:
    basis, prior = form.basis(edges), form.prior

    def evaluate(coefficients: Array) -> tuple[float, Array]:
        log_rate = np.minimum(basis @ coefficients, 50)
        mean = offset * np.exp(log_rate)
        return claims @ log_rate - mean.sum() - prior @ coefficients**2 / 2, mean

    coefficients = np.append(level, np.zeros(basis.shape[1] - 1))
    value, mean = evaluate(coefficients)
    for _ in range(100):
        covariance = np.linalg.inv(basis.T * mean @ basis + np.diag(prior))
        score = basis.T @ (claims - mean) - prior * coefficients
        step = covariance @ score
        if step @ score < 1e-8:
            break
        while (trial := evaluate(coefficients + step))[0] < value and np.abs(step).max() > 1e-12:
            step /= 2
        coefficients, (value, mean) = coefficients + step, trial
    return replace(form, coefficients=coefficients, covariance=covariance), float(value)
