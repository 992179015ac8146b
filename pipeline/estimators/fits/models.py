"""The maximum of one distribution's likelihood, and the way from there to mu and sigma."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from fieldlife.estimators.life_data import Floats
from fieldlife.numerics.optimiser import Optimum, Surface, maximise

from .likelihood import Sample, limited_log_likelihood, log_likelihood

NOT_CONVERGED = "it did not converge: the data do not determine its parameters"
# Past this logit, a fraction is 0 or 1 for every purpose.
_LOGITS = (-20.0, 20.0)


@dataclass(frozen=True)
class Maximum:
    """A likelihood and its maximum. A point is one or two pairs (a, b), and perhaps one more."""

    surface: Callable[[Floats], Surface]
    optimum: Optimum
    free: list[int]
    # From a point to the fit's parameters, in the order of its covariance.
    natural: Callable[[Floats], Floats]
    flag: str | None = None
    last_range: tuple[float, float] = _LOGITS  # of the coordinate that follows the pairs

    @property
    def covariance(self) -> Floats:
        """Of the natural parameters."""
        point = self.optimum.point
        jacobian = derivatives(self.natural, point, 1e-5 * (1e-3 + np.abs(point)))
        return jacobian.T @ self.optimum.covariance @ jacobian


def derivatives(function: Callable[[Floats], Floats], point: Floats, steps: Floats) -> Floats:
    """A function's derivative by each coordinate, one a row, by central differences."""
    rows = [(function(point + h) - function(point - h)) / (2 * h.sum()) for h in np.diag(steps)]
    return np.array(rows)


def natural_parameters(data: Sample, point: Floats) -> Floats:
    """Each pair (a, b) as mu and sigma, and a last logit as a fraction."""
    a, b = point[:-1:2], point[1::2]
    pairs = np.column_stack([data.centre + data.spread * a / b, data.spread / b])
    return np.append(pairs, special.expit(point[pairs.size :]))


def single_maximum(data: Sample, limited: bool = False, shape: float | None = None) -> Maximum:
    """The maximum for one distribution. A `shape` fixes b, which is 1 for the exponential."""
    free = [0] + [1] * (shape is None) + [2] * limited
    surface = partial(limited_log_likelihood if limited else log_likelihood, data)
    optimum = maximise(surface, _start(data, shape, limited), free)
    hint = ", or show no limit to the failures" if limited else ""
    flag = None if optimum.converged else NOT_CONVERGED + hint
    return Maximum(surface, optimum, free, partial(natural_parameters, data), flag)


def _start(data: Sample, shape: float | None, limited: bool) -> Floats:
    """Starting values: a line through the share failed at the failures' mean life."""
    times = (data.exact[0], data.right[0], data.left[0], data.between[1])
    highest = max(x.max(initial=0) for x in times)
    share = data.failures / (data.failures + data.right[1].clip(0).sum())
    b = shape or 1 / max(highest / 3, 1)
    if limited:
        return np.array([0, b, special.logit(min(1.2 * share, 0.9))])
    # A steep known shape must not put the oldest unit far out in the tail.
    return np.array([max(-data.family.quantile(np.asarray(share / 2)), b * highest - 10), b])
