"""Maximum-likelihood fits, their ranking, and the checks that keep a bad one from a headline.

See docs/life-data.md, "Fits".
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import get_args

import numpy as np
import polars as pl
from scipy import special

from fieldlife.estimators.bounds import tail, z_score
from fieldlife.estimators.life_data import (
    COUNT,
    END,
    FAILED,
    START,
    failure_count,
    last_time,
    lifetimes,
)
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Component, Distribution, Fit, FitBounds

from .distributions import FAMILIES, STANDARD, to_axis
from .likelihood import sample
from .likelihood_bounds import LikelihoodRegion
from .mixture import mixture_maximum
from .models import Maximum, single_maximum
from .parameters import parameter_table, wald_bounds
from .threshold import threshold_maximum

FEWEST_FAILURES = 2
# A median life this many times the longest life seen describes no product.
ABSURD_REACH = 1e9
# A fit whose AIC is this far above the lowest has next to no support in the data.
HOPELESS_AIC = 10
SKETCH_ROWS = 1_000


@dataclass(frozen=True)
class FitOptions:
    """What is asked of a fit, besides its distribution."""

    limited: bool = False
    shape: float | None = None
    bounds: FitBounds = "wald"
    confidence: float = 0.95
    one_sided: bool = False

    def check(self, distribution: str) -> None:
        if distribution not in FAMILIES:
            raise SettingsError(f"{distribution!r} is not one of {', '.join(FAMILIES)}.")
        if self.bounds not in get_args(FitBounds):
            raise SettingsError(f"{self.bounds!r} is no kind of bound. Choose wald or likelihood.")
        if self.shape is not None and not 0.01 <= self.shape <= 100:
            raise SettingsError(f"The shape is {self.shape:g}. Give one from 0.01 to 100.")
        if self.shape is not None and distribution != "weibull":
            raise SettingsError(f"A known shape is for the weibull fit, not for {distribution}.")
        if self.limited and distribution not in STANDARD:
            raise SettingsError(f"The {distribution} fit has no limited form. Leave out --limited.")


def fit_distribution(
    data: pl.DataFrame,
    distribution: Distribution = "weibull",
    *,
    mode: str | None = None,
    limited: bool = False,
    shape: float | None = None,
    bounds: FitBounds = "wald",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> Fit:
    """Fit one distribution. Data that cannot support it gives a `flag`, never an exception."""
    options = FitOptions(limited, shape, bounds, confidence, one_sided)
    return fit_with_maximum(fit_table(lifetimes(data, mode)), distribution, options)[0]


def rank_fits(
    data: pl.DataFrame,
    distributions: Iterable[Distribution] = STANDARD,
    *,
    limited: bool = False,
    confidence: float = 0.95,
    one_sided: bool = False,
) -> list[Fit]:
    """The fits by rising AIC, with those that did not converge last."""
    table, options = (
        fit_table(lifetimes(data)),
        FitOptions(limited, None, "wald", confidence, one_sided),
    )
    return by_aic(fit_with_maximum(table, name, options)[0] for name in distributions)


def by_aic(fits: Iterable[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.aic if fit.converged else math.inf)


def best_fit(ranked: list[Fit]) -> Fit:
    """The first sound fit; the first of all, with its flag, if the sound ones fit far worse."""
    sound = (fit for fit in ranked if not fit.flag and fit.aic <= ranked[0].aic + HOPELESS_AIC)
    return next(sound, ranked[0])


def fit_table(table: pl.DataFrame) -> pl.DataFrame:
    """The rows to fit. A life of 0, which has no logarithm, is a failure before the first time."""
    table = table.filter(COUNT > 0)
    if table["end"].min() != 0:
        return table
    first = pl.min_horizontal(START.filter(START > 0).min(), END.filter(END > 0).min())
    return table.with_columns(
        start=pl.when(END == 0).then(None).otherwise(START),
        end=pl.when(END == 0).then(first.fill_null(0)).otherwise(END),
    )


def sketch(table: pl.DataFrame) -> pl.DataFrame:
    """A short table like a long one: an evenly spaced sample of its failures and suspensions."""
    if table.height <= 2 * SKETCH_ROWS:
        return table
    parts = []
    for kind in (FAILED, ~FAILED):
        rows = table.filter(kind).group_by(pl.exclude("count", "mode", "group")).agg(COUNT.sum())
        rows = rows.sort(pl.exclude("count"))
        if rows.height > SKETCH_ROWS:
            upto = rows["count"].cum_sum().to_numpy()
            step = upto[-1] / SKETCH_ROWS
            rows = rows[upto.searchsorted(step * (np.arange(SKETCH_ROWS) + 0.5))]
            rows = rows.with_columns(count=pl.lit(step))
        parts.append(rows)
    # A sample of the failures must weigh no more than its size, or its coarseness seems a misfit.
    weight = min(1.0, SKETCH_ROWS / (failure_count(table) or 1))
    return pl.concat(parts).with_columns(COUNT * weight)


def fit_with_maximum(
    table: pl.DataFrame, distribution: Distribution, options: FitOptions
) -> tuple[Fit, Maximum | None]:
    """The fit to the rows of `fit_table`, and the maximum of the likelihood that it stands for."""
    options.check(distribution)
    z, shape = z_score(options.confidence, options.one_sided), options.shape
    failures, longest = failure_count(table), last_time(table)
    if shape and not (failures or options.limited) and longest > 0:
        return _without_failures(table, shape, options), None
    if failures == 0 or longest == 0:
        reason = "every time is 0" if failures else "there are no failures"
        return Fit(distribution=distribution, flag=reason), None
    data = sample(table, distribution)
    if distribution == "weibull-3":
        top = threshold_maximum(data)
    elif distribution == "weibull-mixture":
        top = mixture_maximum(data, sample(sketch(table), distribution))
    else:
        top = single_maximum(data, options.limited, 1 if distribution == "exponential" else shape)
    values = top.natural(top.optimum.point)
    if not top.optimum.converged:
        return Fit(distribution=distribution, flag=top.flag), None
    fewest = 0 if shape else FEWEST_FAILURES + (distribution == "weibull-3")
    flag = top.flag or _flag(distribution, values[0], failures, fewest, longest)
    covariance = top.covariance
    errors = np.sqrt(covariance.diagonal())
    bounds = wald_bounds(distribution, values, errors, z)
    if by_likelihood := options.bounds == "likelihood" and not flag:
        bounds = LikelihoodRegion(top, z).parameters
    if distribution == "weibull-3":
        bounds[:, 2] = bounds[:, 2].clip(0, table["end"].drop_nulls().to_numpy().min())
    fields = dict(
        zip(("mu", "sigma", "fraction" if options.limited else "threshold"), values, strict=False)
    )
    if distribution == "weibull-mixture":
        parts = zip((values[4], 1 - values[4]), values[0:4:2], values[1:4:2], strict=True)
        fields = {"components": [Component(fraction=p, mu=mu, sigma=s) for p, mu, s in parts]}
    fit = Fit(
        distribution=distribution,
        **fields,
        known_shape=shape is not None,
        covariance=covariance.tolist(),
        log_likelihood=top.optimum.value,
        aic=2 * len(top.free) - 2 * top.optimum.value,
        parameters=parameter_table(distribution, values, errors, bounds),
        bounds="likelihood" if by_likelihood else "wald",
        converged=True,
        flag=flag,
    )
    return fit, top


def least_log_scale(table: pl.DataFrame, shape: float, alpha: float) -> float:
    """The lower bound on mu where nothing has failed: scale^shape = Σ time^shape / −ln alpha."""
    time, count = table["start"].to_numpy(), table["count"].to_numpy()
    if "entry" in table.columns:
        time, count = np.append(time, table["entry"]), np.append(count, -count)
    total = special.logsumexp(shape * to_axis("weibull", time), b=count)
    return float(total - math.log(-math.log(alpha))) / shape


def _without_failures(table: pl.DataFrame, shape: float, options: FitOptions) -> Fit:
    """A Weibull of known shape with no failures, which has a lower bound and no estimate."""
    least = least_log_scale(table, shape, tail(options.confidence, options.one_sided))
    values, errors = np.array([np.nan, 1 / shape]), np.array([np.nan, 0])
    parameters = parameter_table("weibull", values, errors, np.array([[least, 1 / shape], values]))
    return Fit(
        distribution="weibull",
        sigma=1 / shape,
        known_shape=True,
        parameters=parameters,
        bounds="exact",
    )


def _flag(
    distribution: Distribution, mu: float, failures: float, fewest: int, longest: float
) -> str | None:
    if mu > to_axis(distribution, ABSURD_REACH * longest):
        power = math.log10(mu) if distribution == "normal" else mu / math.log(10)
        return (
            f"it is absurd: it puts the typical life near 1e{round(power)}, "
            f"and nothing was seen past {longest:,.6g}"
        )
    return f"it rests on fewer than {fewest} failures" if failures < fewest else None
