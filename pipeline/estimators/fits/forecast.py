"""Failures to come among the units still running and those yet to be sold."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import count_interval, tail
from fieldlife.estimators.curves.late_entry import ever_observed
from fieldlife.estimators.life_data import COUNT, FAILED, START, Floats
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Fit

from .fitted import gradient, log_reliability, parameters

MOST_PERIODS = 1_000
MOST_AGES = 2_000


def forecast(
    table: pl.DataFrame,
    fit: Fit,
    periods: int,
    planned_sales: Sequence[float] = (),
    *,
    warranty: float | None = None,
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The failures expected in each coming period, of one unit of time.

    Each suspension is a unit still running at that age. Planned sales, one figure for every
    period or one for each, run from the start of their period. Failures past the age `warranty`
    are not counted.
    """
    age, count = _running(ever_observed(table))
    planned = _planned(planned_sales, periods)
    elapsed = np.arange(periods + 1.0)
    ages = np.vstack([age[:, None] + elapsed, (elapsed - elapsed[:-1, None]).clip(0)])
    ages, count = ages.clip(max=warranty or np.inf), np.append(count, planned)
    failed, covariance = _failed_by(fit, ages, parameters(fit)), np.array(fit.covariance)
    slopes = gradient(fit, lambda values: count @ _failed_by(fit, ages, values))
    alpha = tail(confidence, one_sided)
    each = _interval(count, np.diff(failed), np.diff(slopes), covariance, alpha)
    so_far = _interval(count, failed[:, 1:], slopes[:, 1:], covariance, alpha)
    names = ["failures", "lower", "upper", "cumulative", "cumulative_lower", "cumulative_upper"]
    columns = dict(zip(names, [*each, *so_far], strict=True))
    return pl.DataFrame({"period": range(1, periods + 1), **columns})


def _running(table: pl.DataFrame) -> tuple[Floats, Floats]:
    """The survivors by age. Very many ages are pooled with their neighbours."""
    ages = table.filter(~FAILED, COUNT > 0).group_by("start").agg(COUNT.sum()).sort("start")
    pool = pl.int_range(pl.len()) // (ages.height // MOST_AGES + 1)
    ages = ages.group_by(pool.alias("pool"), maintain_order=True).agg(
        (START * COUNT).sum() / COUNT.sum(), COUNT.sum()
    )
    return ages["start"].to_numpy(), ages["count"].to_numpy()


def _planned(sales: Sequence[float], periods: int) -> Floats:
    if not 1 <= periods <= MOST_PERIODS:
        raise SettingsError(f"Forecast from 1 to {MOST_PERIODS:,} periods, not {periods:,}.")
    if len(sales) not in (0, 1, periods) or not all(0 <= units < 1e15 for units in sales):
        raise SettingsError(
            f"Give the planned sales as one number, 0 or more, or as {periods}: one a period."
        )
    return np.zeros(periods) + (sales if len(sales) else 0)


def _failed_by(fit: Fit, ages: Floats, point: Floats) -> Floats:
    """The chance that a unit sound at a row's first age has failed by each of its ages."""
    log_r = log_reliability(fit, ages, point)
    return -np.expm1(log_r - log_r[:, :1]) + 0.0


def _interval(
    count: Floats, chance: Floats, slopes: Floats, covariance: Floats, alpha: float
) -> tuple[Floats, Floats, Floats]:
    """The mean and prediction interval, which holds both chance and the fit's own error."""
    mean, exposed = count @ chance, np.ceil(count @ (chance > 0))
    variance = count @ (chance * (1 - chance)) + np.einsum(
        "it,ij,jt->t", slopes, covariance, slopes
    )
    lower, upper = count_interval(mean, variance, alpha, most=exposed)
    return mean, lower, upper
