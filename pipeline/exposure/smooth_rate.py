"""A smooth rate of claims along one scale, for forecasts and for what lies beyond the data.

The log of the rate is a straight line in log time, which is the Weibull's hazard, and bends (a
natural cubic spline) only where the claims demand it. Past the last knot it is straight again.
"""

from dataclasses import dataclass, replace

import numpy as np

from .grids import Array

# Weak priors keep a mode with a handful of claims from running away.
SLOPE_PRIOR_SD = 2.0
BEND_PRIOR_SD = 10.0
CLAIMS_PER_KNOT = 10
# Failures on delivery often stand apart: with this many, the first interval gets its own level.
FIRST_INTERVAL_CLAIMS = 5


@dataclass(frozen=True)
class SmoothRate:
    centre: float
    knots: Array
    own_first: bool
    coefficients: Array
    covariance: Array

    @property
    def prior(self) -> Array:
        """The precision of each coefficient's prior."""
        more = max(len(self.knots) - 2, 0) + self.own_first
        return np.array([1e-9, SLOPE_PRIOR_SD**-2] + [BEND_PRIOR_SD**-2] * more)

    def basis(self, edges: Array) -> Array:
        x_log_x = edges * np.log(np.maximum(edges, 1e-300))
        log_time = np.diff(x_log_x) / np.diff(edges) - 1  # its mean over each interval
        columns = [np.ones(len(log_time)), log_time - self.centre]
        if len(self.knots):
            cubes = np.maximum(log_time - self.knots[:, None], 0) ** 3
            bends = (cubes[:-1] - cubes[-1]) / (self.knots[-1] - self.knots[:-1, None])
            columns += list((bends[:-1] - bends[-1]) / (self.knots[-1] - self.knots[0]))
        if self.own_first:
            columns.append(edges[:-1] == 0)
        return np.stack(columns, axis=1)

    def per_unit(self, edges: Array) -> Array:
        """Claims in each interval, of one unit that is watched through it."""
        return np.diff(edges) * np.exp(np.minimum(self.basis(edges) @ self.coefficients, 50))


def fit_rate(edges: Array, watched: Array, claims: Array) -> SmoothRate:
    """Poisson regression of `claims` on `watched` units; knots are chosen by a BIC-like rule."""
    # A claim where next to nobody is watched is an outlier, and would steer the tail.
    usable = watched > 1e-4 * watched.max()
    claims, offset = claims * usable, np.diff(edges) * watched * usable
    total = claims.sum()
    level = np.log(max(total, 1e-9) / max(offset.sum(), 1e-300))
    line = SmoothRate(0.0, np.empty(0), bool(claims[0] >= FIRST_INTERVAL_CLAIMS), *np.empty((2, 0)))
    log_time = line.basis(edges)[:, 1]
    line = replace(line, centre=float(claims @ log_time / max(total, 1e-9)))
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
    return best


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
