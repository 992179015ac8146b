"""The log-likelihood under any mix of censoring, with its derivatives.

The parameters are (a, b) in z = b·x − a, where x is the centred and scaled (log) life. In them
the log-likelihood of all five distributions is concave, so Newton's method finds the one maximum
from any start. Late entry divides by R(entry), which is a suspension with a negative count; the
surface need not then be concave. A limited failure population adds the logit of its fraction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from fieldlife.estimators.life_data import END, ENTRY, EXACT, FAILED, START, Floats
from fieldlife.numerics.optimiser import Surface
from fieldlife.schemas.results.life_analysis import Distribution

from .distributions import FAMILIES, Curve, Family, to_axis

# Long columns are taken in pieces that fit the processor's cache.
_PIECE = 16_384


@dataclass(frozen=True)
class Sample:
    """The rows by kind of censoring, as (x, count) or (x at start, x at end, count)."""

    family: Family
    centre: float
    spread: float
    exact: tuple[Floats, Floats]
    right: tuple[Floats, Floats]
    left: tuple[Floats, Floats]
    between: tuple[Floats, Floats, Floats]
    # From the density of x to that of the life itself.
    jacobian: float

    @cached_property
    def failure_ends(self) -> tuple[Floats, Floats]:
        """The x by which each row of failures had failed, and its count."""
        kinds = (self.exact, self.left, self.between)
        return np.concatenate([k[-2] for k in kinds]), np.concatenate([k[-1] for k in kinds])

    @property
    def failures(self) -> float:
        return float(self.exact[1].sum() + self.left[1].sum() + self.between[2].sum())

    @cached_property
    def counts(self) -> Floats:
        """Of all the rows, in the order exact, left, between, right."""
        return np.append(self.failure_ends[1], self.right[1])

    def weighted(self, weights: Floats) -> "Sample":
        """The sample with its `counts` multiplied by weights, and without the rows left empty."""
        kinds: dict[str, Any] = {}
        for name in ("exact", "left", "between", "right"):
            *axes, count = getattr(self, name)
            ours, weights = weights[: len(count)], weights[len(count) :]
            kinds[name] = tuple(column[ours > 0] for column in (*axes, count * ours))
        return replace(self, **kinds)


def sample(table: pl.DataFrame, distribution: Distribution) -> Sample:
    """Life data as a `Sample`. It must have failures, none of them at 0, and no empty rows."""
    # On the log axis 0 lies at minus infinity, where every unit is still alive.
    seen = START.is_not_null() if distribution == "normal" else (START > 0).fill_null(False)

    kinds = table.select(
        exact=EXACT, right=~FAILED & seen, left=FAILED & ~seen, between=FAILED & seen & ~EXACT
    )

    def columns(kind: str, *times: str) -> list[Floats]:
        *axes, count = (
            table[name].to_numpy()[kinds[kind].to_numpy()] for name in (*times, "count")
        )
        return [*(to_axis(distribution, axis) for axis in axes), count]

    exact, right = columns("exact", "end"), columns("right", "start")
    left, between = columns("left", "end"), columns("between", "start", "end")
    if "entry" in table.columns:
        entry, count = table.filter(ENTRY > 0).select("entry", "count").to_numpy().T
        right = [np.append(right[0], to_axis(distribution, entry)), np.append(right[1], -count)]
    centre = float(
        np.average(
            np.concatenate([exact[0], left[0], between[1]]),
            weights=np.concatenate([exact[1], left[1], between[2]]),
        )
    )
    spread = float(table.select(pl.coalesce(END, START).max()).item())
    jacobian = -np.log(spread) * exact[1].sum()
    if distribution != "normal":
        spread, jacobian = 1.0, -_dot(exact[0], exact[1])

    def x(axis: Floats) -> Floats:
        return (axis - centre) / spread

    return Sample(
        FAMILIES[distribution],
        centre,
        spread,
        (x(exact[0]), exact[1]),
        (x(right[0]), right[1]),
        (x(left[0]), left[1]),
        (x(between[0]), x(between[1]), between[2]),
        float(jacobian),
    )


def _dot(left: Floats, right: Floats) -> float:
    # Not `@`: on a busy machine, waking the BLAS threads costs more than the sum.
    return float(np.einsum("i,i", left, right))


def log_likelihood(data: Sample, point: Floats) -> Surface:
    survival = partial(survival_term, data.family)
    return _total([*_failures(data, point), *_terms(survival, *data.right, point)])


def row_terms(data: Sample, point: Floats) -> tuple[Floats, Floats]:
    """Each row's log-likelihood, less the Jacobian, and its gradient; in the order of `counts`."""
    family, (a, b), parts = data.family, point, []
    for term, (x, _) in (
        (family.log_density, data.exact),
        (partial(cdf_term, family), data.left),
        (partial(survival_term, family), data.right),
    ):
        value, slope, _ = term(b * x - a)
        parts.append(np.array([value, -slope, slope * x]))
    parts[0] += [[np.log(b)], [0], [1 / b]]
    parts.insert(2, np.vstack(_between_rows(data, point)[:2]))
    terms = np.hstack(parts)
    return terms[0], terms[1:]


def survival_term(family: Family, z: Floats) -> Curve:
    hazard = np.exp(family.log_hazard(z))
    return family.log_survival(z), -hazard, -hazard * (family.log_density(z)[1] + hazard)


def cdf_term(family: Family, z: Floats) -> Curve:
    (log_density, slope, _), log_cdf = family.log_density(z), family.log_cdf(z)
    ratio = np.exp(log_density - log_cdf)
    return log_cdf, ratio, ratio * (slope - ratio)


def limited_log_likelihood(data: Sample, point: Floats) -> Surface:
    """The log-likelihood where only a share p of the units can fail, so that R = 1 − p·F."""
    p, (x, count) = special.expit(point[2]), data.right
    value, gradient, hessian = _total(_failures(data, point[:2]))
    failed = data.failures
    z = point[1] * x - point[0]
    log_density, slope, _ = data.family.log_density(z)
    alive = special.expit(-point[2]) + p * np.exp(data.family.log_survival(z))
    by_z = -p * np.exp(log_density) / alive
    by_p = -p * (1 - p) * np.exp(data.family.log_cdf(z)) / alive
    suspended = _chain((np.log(alive), by_z, by_z * (slope - by_z)), x, count)
    mixed = count * by_z * (1 - p - by_p)
    across = np.array([-mixed.sum(), _dot(mixed, x)])
    corner = _dot(count, by_p * (1 - 2 * p - by_p)) - failed * p * (1 - p)
    return (
        value + suspended[0] + failed * np.log(p),
        np.append(gradient + suspended[1], failed * (1 - p) + _dot(count, by_p)),
        np.vstack([np.column_stack([hessian + suspended[2], across]), [*across, corner]]),
    )


def _failures(data: Sample, point: Floats) -> list[Surface]:
    family, b, exact = data.family, point[1], data.exact[1].sum()
    scale = exact * np.log(b) + data.jacobian, np.array([0, exact / b]), np.diag([0, -exact / b**2])
    return [
        scale,
        *_terms(family.log_density, *data.exact, point),
        *_terms(partial(cdf_term, family), *data.left, point),
        *([_between(data, point)] if len(data.between[2]) else []),
    ]


def _between(data: Sample, point: Floats) -> Surface:
    log_chance, by_point, hessian = _between_rows(data, point)
    weighted = by_point * data.between[2]
    return _dot(data.between[2], log_chance), weighted.sum(axis=1), hessian - weighted @ by_point.T


def log_chance_between(family: Family, low: Floats, high: Floats) -> Floats:
    """The log chance of a z between these, taken in the nearer tail, where it keeps its digits."""
    larger = np.where(low > 0, family.log_survival(low), family.log_cdf(high))
    smaller = np.where(low > 0, family.log_survival(high), family.log_cdf(low))
    return larger + np.log(-np.expm1(smaller - larger))


def _between_rows(data: Sample, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Each interval's log chance and its gradient, and the chances' summed relative curvature."""
    family, (start, end, count) = data.family, data.between
    low, high = point[1] * start - point[0], point[1] * end - point[0]
    log_chance = log_chance_between(family, low, high)
    by_point, hessian = np.zeros((2, len(count))), np.zeros((2, 2))
    for sign, z, x in ((-1, low, start), (1, high, end)):
        log_density, slope, _ = family.log_density(z)
        ratio = sign * np.exp(log_density - log_chance)
        by_point += [-ratio, ratio * x]
        hessian += _chain((ratio, ratio, ratio * slope), x, count)[2]
    return log_chance, by_point, hessian


def _terms(
    term: Callable[[Floats], Curve], x: Floats, count: Floats, point: Floats
) -> list[Surface]:
    pieces = (slice(first, first + _PIECE) for first in range(0, len(x), _PIECE))
    return [_chain(term(point[1] * x[rows] - point[0]), x[rows], count[rows]) for rows in pieces]


def _chain(curve: Curve, x: Floats, count: Floats) -> Surface:
    """Sum a function of z over the rows, with its derivatives by (a, b)."""
    value, slope, bend = curve
    count_x = count * x
    across = -_dot(count_x, bend)
    return (
        _dot(count, value),
        np.array([-_dot(count, slope), _dot(count_x, slope)]),
        np.array([[_dot(count, bend), across], [across, _dot(count_x * x, bend)]]),
    )


def _total(parts: list[Surface]) -> Surface:
    values, gradients, hessians = zip(*parts, strict=True)
    return sum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0)
