"""The Newton optimiser that every likelihood uses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .grids import Array

# A log-likelihood at one point: its value, gradient and Hessian.
Surface = tuple[float, Array, Array]
# Those of many problems: their values, gradients and information, which is minus the Hessian.
Surfaces = tuple[Array, Array, Array]
Rows = NDArray[np.intp]

MOST_STEPS = 60


class Optimum(NamedTuple):
    """A maximum, with the inverse of the information there; if not `converged`, the last try."""

    point: Array
    value: float
    covariance: Array
    converged: bool


def maximise(
    surface: Callable[[Array], Surface],
    start: Array,
    free: list[int] | None = None,
    tolerance: float = 1e-9,
) -> Optimum:
    """The maximum over the `free` parameters (by default, all), by Newton's method.

    A caller must not use a result that has not converged without telling the reader, through a
    flag of its own or `warn_not_converged`.
    """
    point, last_move = start, np.inf
    block = np.s_[:, :] if free is None else np.ix_(free, free)
    with np.errstate(all="ignore"):
        value, gradient, hessian = surface(point)
        covariance = np.zeros_like(hessian)
        for _ in range(MOST_STEPS):
            sizes = np.sqrt(np.abs(hessian[block].diagonal()))
            scale = np.outer(sizes, sizes)
            information = -hessian[block] / scale
            if not np.isfinite(information).all():
                break
            inverse, is_peak = _uphill_inverse(information)
            covariance[block] = inverse / scale
            step = covariance @ gradient
            move = (np.abs(step) / (1 + np.abs(point))).max()
            # Tiny steps that have stopped shrinking are round-off.
            if move <= tolerance or last_move / 2 < move < 1e-7:
                return Optimum(point, value, covariance, is_peak)
            if (higher := _line_search(surface, point, step, value)) is None:
                break
            (point, (value, gradient, hessian)), last_move = higher, move
    return Optimum(point, value, covariance, converged=False)


def _uphill_inverse(information: Array) -> tuple[Array, bool]:
    """The inverse, with each curvature taken as downward; and whether each is so."""
    factor, failed = lapack.dpotrf(information, lower=True)
    if not failed:  # Cholesky's way is ten times as quick
        inverse = lapack.dpotri(factor, lower=True)[0]
        if inverse.trace() < 1e9:
            return inverse + np.tril(inverse, -1).T, True
    curvatures, axes = np.linalg.eigh(information)
    return (axes / np.maximum(np.abs(curvatures), 1e-12)) @ axes.T, bool(curvatures[0] > 1e-10)


def _line_search(
    surface: Callable[[Array], Surface], point: Array, step: Array, value: float
) -> tuple[Array, Surface] | None:
    """The next point: the step is halved until it loses no more than round-off."""
    step = step / max(1, np.abs(step / (3 + np.abs(point))).max())
    for _ in range(30):
        there = surface(point + step)
        if there[0] >= value - 1e-11 * (1 + abs(value)) and np.isfinite(there[2]).all():
            return point + step, there
        step = step / 2
    return None


def poisson_regression(
    basis: Array,
    exposure: Array,
    counts: Array,
    prior: Array,
    tolerance: float = 1e-9,
    start: Array | None = None,
) -> Optimum:
    """The b in counts ~ Poisson(exposure × exp(basis @ b)). The first column is the intercept.

    `prior` is the precision of a normal prior about 0 on each coefficient.
    """

    def surface(b: Array) -> Surface:
        log_rate = np.minimum(basis @ b, 50)
        mean = exposure * np.exp(log_rate)
        return (
            counts @ log_rate - mean.sum() - prior @ b**2 / 2,
            basis.T @ (counts - mean) - prior * b,
            -(basis.T * mean @ basis) - np.diag(prior),
        )

    if start is None:
        level = np.log(max(counts.sum(), 1e-9) / max(exposure.sum(), 1e-300))
        start = np.append(level, np.zeros(basis.shape[1] - 1))
    return maximise(surface, start, tolerance=tolerance)


def maximise_each(
    surfaces: Callable[[Array, Rows], Surfaces], start: Array, tolerance: float
) -> tuple[Array, bool]:
    """The maxima of many small concave problems, a row of `start` each; and whether all were found.

    `surfaces` takes some rows' points and positions. A row is done after a Newton step within
    `tolerance`, which leaves an error of about its square.
    """
    point, active = start.copy(), np.arange(len(start))
    step, best = np.zeros(start.shape), np.full(len(start), -np.inf)
    for _ in range(MOST_STEPS):
        if not len(active):
            break
        value, gradient, information = surfaces(point[active] + step[active], active)
        higher = value >= best[active] - 1e-11 * (1 + np.abs(value))
        step[active[~higher]] /= 2
        moved = active[higher]
        point[moved], best[moved] = point[moved] + step[moved], value[higher]
        newton = np.linalg.solve(information[higher], gradient[higher, :, None])[..., 0]
        size = np.abs(newton).max(axis=1)
        step[moved] = newton / np.maximum(size / 2, 1)[:, None]
        active = np.setdiff1d(active, moved[size <= tolerance], assume_unique=True)
    return point + step, not len(active)


def poisson_regressions(
    basis: Array, exposure: Array, counts: Array, prior: Array, start: Array
) -> tuple[Array, Array, Array, bool]:
    """`poisson_regression` for each row of `counts`, all at once.

    Gives their points, log posteriors and information, and whether all converged.
    """
    size, observed = len(prior), counts @ basis
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1) * exposure[:, None]

    def surfaces(points: Array, rows: Rows) -> Surfaces:
        moments = (np.exp(np.minimum(points @ basis.T, 50)) @ products).reshape(-1, size, size)
        values = ((observed[rows] - prior * points / 2) * points).sum(axis=1) - moments[:, 0, 0]
        return values, observed[rows] - moments[:, 0] - prior * points, moments + np.diag(prior)

    points, converged = maximise_each(surfaces, start, 0.02)
    values, _, information = surfaces(points, np.arange(len(points)))
    return points, values, information, converged
