"""A mixture of two Weibulls (docs/life-data.md, "A mixture of two Weibulls").

A point is (a, b) of each component, and the logit of the first one's fraction.
"""

from functools import partial

import numpy as np
from scipy import special

from fieldlife.estimators.life_data import Floats
from fieldlife.numerics.optimiser import Optimum, Surface, maximise

from .likelihood import Sample, log_likelihood, row_terms
from .models import NOT_CONVERGED, Maximum, natural_parameters, single_maximum

# Each search starts with the failures between two quantiles as one component.
_STARTS = ((0, 0.1), (0, 0.25), (0, 0.5), (0, 0.75), (0.2, 0.45), (0.4, 0.7), (0.5, 1), (0.8, 1))
FEWEST_FAILURES = 3
# A component rests on one value if that holds this share of its failures.
ONE_VALUE = 0.8


def mixture_maximum(data: Sample, sketch: Sample) -> Maximum:
    """The highest sound local maximum. It is sought in `sketch`, which may be a part of `data`."""
    single = single_maximum(sketch).optimum
    tries = [
        maximise(partial(_surface, sketch), _start(sketch, single.point, *quantiles))
        for quantiles in _STARTS
    ]
    judged = [(_fault(sketch, found), found) for found in tries if np.isfinite(found.value)]
    # Failing a sound maximum, the try that shows best what is wrong.
    _, best = max(
        judged or [(None, tries[0])],
        key=lambda pair: (pair[0] is None, pair[0] != NOT_CONVERGED, pair[1].value),
    )
    point = best.point.copy()
    point[[0, 2]] += point[[1, 3]] * (sketch.centre - data.centre)
    if point[0] / point[1] > point[2] / point[3]:
        point = np.append(point[[2, 3, 0, 1]], -point[4])
    surface = partial(_surface, data)
    optimum = maximise(surface, point) if best.converged else best._replace(point=point)
    natural = partial(natural_parameters, data)
    return Maximum(surface, optimum, list(range(5)), natural, _fault(data, optimum))


def _start(data: Sample, single: Floats, low: float, high: float) -> Floats:
    """One component from the moments of some of the failures, and one fitted to the rest."""
    x, count = data.failure_ends
    order = np.argsort(x)
    upto, total = np.cumsum(count[order]), count.sum()
    ours = np.empty(len(x))
    ours[order] = upto.clip(low * total, high * total) - (upto - count[order]).clip(
        low * total, high * total
    )
    mean = np.average(x, weights=ours)
    spread = np.sqrt(max(np.average((x - mean) ** 2, weights=ours), np.ptp(x) ** 2 / 400, 1e-8))
    b = np.pi / np.sqrt(6) / spread
    rest = single_maximum(data.weighted(np.append(1 - ours / count, np.ones(len(data.right[1])))))
    other = rest.optimum.point if rest.optimum.converged else single
    share = ours.sum() / (total + data.right[1].clip(0).sum())
    return np.array([b * mean + np.euler_gamma, b, *other, special.logit(share)])


def _memberships(data: Sample, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's log-likelihood, its chance to be of each component, and their gradients."""
    (first, by_first), (second, by_second) = row_terms(data, point[:2]), row_terms(data, point[2:4])
    logs = np.array([first, second]) + special.log_expit([[point[4]], [-point[4]]])
    total = np.logaddexp(*logs)
    shares = np.exp(logs - total)
    shares[shares < 1e-100] = 0
    return total, shares, np.where(shares[:, None] > 0, np.array([by_first, by_second]), 0)


def _surface(data: Sample, point: Floats) -> Surface:
    """The log-likelihood. Its derivatives are those of the components, by Louis's identity."""
    if min(point[1], point[3]) <= 0:
        return -np.inf, np.zeros(5), np.zeros((5, 5))
    total, shares, slopes = _memberships(data, point)
    count, p = data.counts, special.expit(point[4])
    gradient, hessian = np.zeros(5), np.zeros((5, 5))
    for pair, share in zip((slice(0, 2), slice(2, 4)), shares, strict=True):
        _, gradient[pair], hessian[pair, pair] = log_likelihood(data.weighted(share), point[pair])
    gradient[4], hessian[4, 4] = count @ (shares[0] - p), -count.sum() * p * (1 - p)
    apart = np.vstack([slopes[0], -slopes[1], np.ones(len(count))])
    hessian += np.einsum("in,jn->ij", apart * (count * shares[0] * shares[1]), apart)
    return float(count @ total) + data.jacobian, gradient, hessian


def _fault(data: Sample, found: Optimum) -> str | None:
    """Why a result is no sound fit; None if it is."""
    x, count = data.failure_ends
    values, value = np.unique(x, return_inverse=True)
    with np.errstate(all="ignore"):
        shares = _memberships(data, found.point)[1][:, : len(x)]
    failures = [np.bincount(value, count * share) for share in shares]
    for ours in failures:
        if ours.sum() > 0.5 and ours.max() > ONE_VALUE * ours.sum():
            time = np.exp(data.centre + values[ours.argmax()])
            return f"one of its components rests on one value, the failures at {time:,.6g}"
    if not found.converged:
        return NOT_CONVERGED
    if min(ours.sum() for ours in failures) < FEWEST_FAILURES:
        return f"one of its components rests on fewer than {FEWEST_FAILURES} failures"
    return None
