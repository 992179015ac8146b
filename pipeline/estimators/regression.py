"""Regression on life data: Cox's model, and Weibull and lognormal accelerated failure time.

See docs/methods.md, "Regression on life data".
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array
from fieldlife.numerics.optimiser import Optimum, Surface, maximise
from fieldlife.schemas.errors import DataError

from .bounds import z_score
from .fits.distributions import FAMILIES, Family
from .fits.likelihood import cdf_term, log_chance_between, survival_term
from .life_data import COUNT, EXACT, FAILED

Model = Literal["cox", "weibull", "lognormal"]
MOST_TERMS = 200
# A standard error this large, for a change of one standard deviation, marks an infinite estimate.
UNBOUNDED = 100.0


class RegressionFit(NamedTuple):
    table: pl.DataFrame  # term, estimate, se, ratio, lower, upper; the bounds are the ratio's
    log_likelihood: float  # for Cox, the partial one
    failures: float


def fit_regression(
    table: pl.DataFrame, covariates: pl.DataFrame, model: Model, confidence: float = 0.95
) -> RegressionFit:
    """The fit to checked life data, which has a row for each row of `covariates`.

    A ratio is one of hazards for Cox, and one of lives for the others.
    """
    z, has_units = z_score(confidence), table["count"] > 0
    table, count = table.filter(has_units), table["count"].filter(has_units).to_numpy()
    if not (failures := table.select(COUNT.filter(FAILED).sum()).item()):
        raise DataError("A regression needs failures, and this table has none.")
    names, design = _design(covariates, has_units)
    # Centred and scaled, so that Newton's method meets no numbers of very different sizes.
    centre, spread = np.average(design, 0, count), design.std(axis=0)
    design = (design - centre) / spread
    if np.linalg.eigvalsh(design.T @ design / len(design))[0] < 1e-10:
        raise DataError(f"One of {', '.join(names)} follows from the others. Leave a column out.")
    if model == "cox":
        top = _maximum(_cox(table, design), np.zeros(len(names)), names)
        estimate, gradient = top.point / spread, np.diag(1 / spread)
    else:
        surface, start, middle = _accelerated(table, design, FAMILIES[model])
        top = _maximum(surface, start, names)
        # The point is (slopes, level, 1) / sigma.
        scaled, precision = top.point[:-1], top.point[-1]
        back = np.vstack(
            [np.append(-centre / spread, 1), np.eye(len(names), len(scaled)) / spread[:, None]]
        )
        estimate = np.append(back @ scaled / precision, -np.log(precision))
        gradient = (
            np.column_stack([np.vstack([back, 0 * scaled]), np.append(-estimate[:-1], -1)])
            / precision
        )
        estimate[0] += middle
        names = ["intercept", *names, "log_sigma"]
    se = np.sqrt((gradient @ top.covariance * gradient).sum(axis=1))
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([estimate, estimate - z * se, estimate + z * se])
    columns = {"estimate": estimate, "se": se, "ratio": ratio, "lower": lower, "upper": upper}
    return RegressionFit(pl.DataFrame({"term": names, **columns}), float(top.value), failures)


def _design(covariates: pl.DataFrame, used: pl.Series) -> tuple[list[str], Array]:
    """The terms' names and columns. A category has a term for each level after its first."""
    terms: dict[str, pl.Series] = {}
    for whole in covariates:
        numeric = whole.dtype.is_numeric()
        blank = (~whole.cast(pl.Float64).is_finite() if numeric else whole.is_null()).fill_null(
            True
        )
        if (blank & used).any():
            row = (blank & used).arg_true()[0] + 1
            raise DataError(f"Row {row} has no {whole.name}. Fill it in, or remove the row.")
        column = whole.filter(used)
        levels = column.unique().sort()
        if len(levels) < 2:
            raise DataError(f"Every row has the same {column.name}. Leave that column out.")
        if not numeric and len(terms) + len(levels) > MOST_TERMS:
            raise DataError(
                f"{column.name} has {len(levels):,} values, and a regression takes {MOST_TERMS} "
                "terms. Merge its values, or leave it out."
            )
        if numeric:
            terms[column.name] = column
        else:
            terms |= {f"{column.name}={level}": column == level for level in levels[1:]}
    if not terms:
        raise DataError("A regression needs at least one column to compare the units by.")
    return list(terms), np.column_stack([x.cast(pl.Float64).to_numpy() for x in terms.values()])


def _maximum(surface: Callable[[Array], Surface], start: Array, names: list[str]) -> Optimum:
    top = maximise(surface, start)
    errors = np.nan_to_num(np.abs(top.covariance.diagonal()[: len(names)]) ** 0.5, nan=np.inf)
    if not top.converged or errors.max() > UNBOUNDED:
        raise DataError(
            f"The effect of {names[errors.argmax()]} has no finite estimate. This happens when a "
            "level has no failures, or all of them. Merge levels, or leave the column out."
        )
    return top


def _cox(table: pl.DataFrame, design: Array) -> Callable[[Array], Surface]:
    """The partial likelihood, with Efron's rule for ties. A row counts as so many units."""
    if table.select((FAILED & ~EXACT).any()).item():
        raise DataError(
            "Cox's model needs the time of each failure, and some here have only an interval. "
            "Use weibull or lognormal."
        )
    time, count, failed = (x.to_numpy() for x in table.select("start", "count", FAILED))
    entry = table["entry"].to_numpy() if "entry" in table.columns else 0 * time
    times, tie = np.unique(time[failed], return_inverse=True)
    # A row is at risk at the times from `first` to just before `last`.
    first, last = (
        times.searchsorted(entry, "right") * (entry > 0),
        times.searchsorted(time, "right"),
    )
    tied = np.bincount(tie, count[failed])
    steps = np.ceil(tied - 1e-9).clip(1, 1e5).astype(int)
    of = np.arange(len(times)).repeat(steps)
    gone, weight = (
        (np.arange(len(of)) - (steps.cumsum() - steps)[of]) / steps[of],
        (tied / steps)[of],
    )
    observed, columns = count[failed] @ design[failed], [np.ones(len(time)), *design.T]

    def sums(at: Array, values: Array) -> Array:
        return np.bincount(at, values, len(times) + 1)

    def surface(point: Array) -> Surface:
        risk = count * np.exp(design @ point)
        # Summed from the oldest, so that a small risk set is no difference of large sums.
        at_risk = np.array([sums(last, risk * x) - sums(first, risk * x) for x in columns])
        at_risk = at_risk[:, :0:-1].cumsum(axis=1)[:, ::-1]
        failing = np.array([np.bincount(tie, (risk * x)[failed]) for x in columns])
        total = at_risk[0, of] - gone * failing[0, of]
        hazard, spared = (np.bincount(of, weight * gone**n / total) for n in (0, 1))
        cumulative = np.append(0, hazard.cumsum())
        expected = cumulative[last] - cumulative[first]
        expected[failed] -= spared[tie]
        plain, mixed, both = (np.bincount(of, weight * gone**n / total**2) for n in range(3))
        whole, part = at_risk[1:], failing[1:]
        means = (whole * plain - part * mixed) @ whole.T + (part * both - whole * mixed) @ part.T
        return (
            observed @ point - weight @ np.log(total),
            observed - risk * expected @ design,
            means - design.T * (risk * expected) @ design,
        )

    return surface


def _accelerated(
    table: pl.DataFrame, design: Array, family: Family
) -> tuple[Callable[[Array], Surface], Array, float]:
    """The log-likelihood, a start, and the log life about which it is centred.

    As in `fits.likelihood`, the standardised life is linear in the parameters.
    """
    start, end, count = table.select(pl.col("start").fill_null(0), "end", "count").to_numpy().T
    entry = table["entry"].to_numpy() if "entry" in table.columns else 0 * start
    if (end == 0).any():
        raise DataError(f"Row {(end == 0).argmax() + 1} fails at time 0. Give it a time above 0.")
    failed = ~np.isnan(end)
    middle = float(np.average(np.log(end[failed]), weights=count[failed]))

    def rows(time: Array, chosen: Array) -> Array:
        return np.column_stack(
            [-design[chosen], -(time[chosen] ** 0), np.log(time[chosen]) - middle]
        )

    exact, right, left, late = start == end, ~failed & (start > 0), failed & (start == 0), entry > 0
    between = failed & ~exact & ~left
    parts = [
        (family.log_density, rows(end, exact), count[exact]),
        (lambda z: survival_term(family, z), rows(start, right), count[right]),
        (lambda z: survival_term(family, z), rows(entry, late), -count[late]),
        (lambda z: cdf_term(family, z), rows(end, left), count[left]),
    ]
    low, high, within = rows(start, between), rows(end, between), count[between]
    exactly, jacobian = count[exact].sum(), -count[exact] @ np.log(end[exact])

    def surface(point: Array) -> Surface:
        last = np.eye(len(point))[-1] / point[-1]
        value = exactly * np.log(point[-1]) + jacobian
        gradient, hessian = exactly * last, -exactly * np.outer(last, last)
        for term, x, weight in parts:
            height, slope, bend = term(x @ point)
            value, gradient = value + weight @ height, gradient + weight * slope @ x
            hessian += x.T * (weight * bend) @ x
        chance, by_point = log_chance_between(family, low @ point, high @ point), 0 * low
        for sign, x in ((-1, low), (1, high)):
            log_density, slope, _ = family.log_density(x @ point)
            ratio = sign * np.exp(log_density - chance)
            by_point += ratio[:, None] * x
            hessian += x.T * (within * ratio * slope) @ x
        hessian -= by_point.T * within @ by_point
        return value + within @ chance, gradient + within @ by_point, hessian

    # The exponential distribution's estimate, with no effects.
    level = np.log(count @ (np.fmax(start, end) - entry) / count[failed].sum()) - middle
    return surface, np.append(np.zeros(design.shape[1]), [level, 1]), middle
