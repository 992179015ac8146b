"""The three-parameter Weibull, in which nothing fails before a threshold.

See docs/life-data.md, "The three-parameter Weibull". The third coordinate is u, in threshold =
first × (1 − e^−u), where `first` is the earliest age by which a unit had failed.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fieldlife.estimators.life_data import Floats
from fieldlife.numerics.optimiser import Surface, maximise

from .likelihood import Sample, log_likelihood
from .models import NOT_CONVERGED, Maximum, natural_parameters, single_maximum

_GRID = (0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 3.8, 4.7, 5.7, 7, 8.5, 10, 12, 14, 17)
_STEP = 2e-4


def threshold_maximum(data: Sample) -> Maximum:
    """The highest local maximum with a threshold between 0 and the first failure."""
    plain, surface = single_maximum(data).optimum, partial(_surface, data)
    at_zero = plain._replace(
        point=np.append(plain.point, 0), covariance=np.pad(plain.covariance, (0, 1))
    )
    found = Maximum(surface, at_zero, [0, 1, 2], partial(_natural, data), None, (0, _GRID[-1]))
    if not plain.converged:
        return replace(found, flag=NOT_CONVERGED)
    # The profile likelihood: at each threshold, the maximum over the other two parameters.
    points, slopes, pair = [], [], plain.point
    for u in _GRID:
        there = maximise(partial(log_likelihood, _shifted(data, u)), pair)
        if there.converged:
            pair = there.point
            points.append(np.append(pair, u))
            slopes.append(log_likelihood(_shifted(data, u + _STEP), pair)[0] - there.value)
    peaks = [
        maximise(surface, (points[at] + points[at + 1]) / 2)
        for at in range(len(points) - 1)
        if slopes[at] > 0 >= slopes[at + 1]
    ]
    sound = [
        p for p in peaks if p.converged and 0 < p.point[2] < _GRID[-1] and p.value > plain.value
    ]
    if sound:
        return replace(found, optimum=max(sound, key=lambda peak: peak.value))
    if slopes[0] <= 0 and plain.point[1] > 1:
        flag = "the data show no threshold above 0, so that it is the plain Weibull (--fit weibull)"
        return replace(found, flag=flag)
    first = f"as the threshold nears the first failure, at {_first_failure(data):,.6g}"
    if len(data.exact[1]) and data.exact[0].min() <= data.failure_ends[0].min():
        flag = f"its likelihood is unbounded: it rises without limit {first}, and has no maximum"
    else:
        flag = f"its likelihood has no maximum: it keeps rising, or stays level, {first}"
    return replace(found, optimum=at_zero._replace(converged=False), flag=flag)


def _first_failure(data: Sample) -> float:
    return float(np.exp(data.centre + data.failure_ends[0].min()))


def _natural(data: Sample, point: Floats) -> Floats:
    threshold = -_first_failure(data) * np.expm1(-point[2])
    return np.append(natural_parameters(_axis(data, point[2]), point[:2]), threshold)


def _axis(data: Sample, u: float) -> Sample:
    """The centre and spread of the log life past the threshold. They keep (a, b) much the same."""
    rest = 1 + np.exp(data.failure_ends[0].min()) * np.expm1(-u)
    return replace(data, centre=data.centre + np.log(rest), spread=1 / rest)


def _shifted(data: Sample, u: float) -> Sample:
    """The sample of lives past the threshold. Ages before it tell nothing."""
    first, axis = data.failure_ends[0].min(), _axis(data, u)

    def past(x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            left = (np.expm1(x - first) + np.exp(-u)).clip(0)
            return (np.log(left * axis.spread) + first) / axis.spread

    exact, right, start = past(data.exact[0]), past(data.right[0]), past(data.between[0])
    end, count, inside = past(data.between[1]), data.between[2], np.isfinite(start)
    log_life = axis.centre + axis.spread * exact
    return replace(
        axis,
        exact=(exact, data.exact[1]),
        right=(right[np.isfinite(right)], data.right[1][np.isfinite(right)]),
        left=(np.append(past(data.left[0]), end[~inside]), np.append(data.left[1], count[~inside])),
        between=(start[inside], end[inside], count[inside]),
        jacobian=-float(data.exact[1] @ (log_life + np.log(axis.spread))),
    )


def _surface(data: Sample, point: Floats) -> Surface:
    """The log-likelihood, with its derivatives by u from central differences."""
    below, (value, gradient, hessian), above = (
        log_likelihood(_shifted(data, point[2] + h), point[:2]) for h in (-_STEP, 0, _STEP)
    )
    across = (above[1] - below[1]) / (2 * _STEP)
    corner = (above[0] - 2 * value + below[0]) / _STEP**2
    return (
        value,
        np.append(gradient, (above[0] - below[0]) / (2 * _STEP)),
        np.vstack([np.column_stack([hessian, across]), [*across, corner]]),
    )
