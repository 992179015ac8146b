"""Choose the fit of an analysis, and warn where it is in doubt or another kind fits far better."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from fieldlife.diagnostics.life_data import (
    FEW_FAILURES,
    FIT_FLAGGED,
    IRREGULAR_THRESHOLD,
    LIMITED_POPULATION,
    MIXTURE,
    POOR_FIT,
    SHAPE_CONTRADICTED,
    THRESHOLD,
    UNBOUNDED_THRESHOLD,
    VERY_FEW_FAILURES,
)
from fieldlife.estimators.fits import fitting
from fieldlife.estimators.fits.bounded_fit import BoundedFit
from fieldlife.estimators.fits.distributions import FAMILIES, STANDARD, log_survival
from fieldlife.estimators.fits.fitting import HOPELESS_AIC, FitOptions, fit_with_maximum
from fieldlife.estimators.life_data import failure_count, last_time
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Distribution, Fit

FitChoice = Distribution | Literal["best"]

# The data cannot choose between fits whose AICs are this close.
CLOSE_AIC = 2
# With fewer failures, Wald bounds hold the truth clearly less often than they claim.
ENOUGH_FOR_WALD = 20
ENOUGH_FOR_LIKELIHOOD = 10
FEWEST_FOR_ALTERNATIVES = 10
# The 1% point of chi-square with one degree of freedom.
SHAPE_REJECTED = 6.635


@dataclass(frozen=True)
class Fits:
    """The fit asked for, or the best, and all the fits by AIC."""

    chosen: BoundedFit
    ranked: list[Fit]
    options: FitOptions
    best: bool

    def for_targets(self) -> list[BoundedFit]:
        """The chosen fit if it is sound; and if it was chosen by AIC, those about as good."""
        table, fit = self.chosen.table, self.chosen.fit
        close = [
            _bounded(table, rival, self.options)
            for rival in self.ranked
            if self.best
            and rival is not fit
            and not rival.flag
            and rival.aic <= fit.aic + CLOSE_AIC
        ]
        return [] if fit.flag else [self.chosen, *close]


def choose_fit(table: pl.DataFrame, choice: FitChoice, options: FitOptions) -> Fits:
    if choice != "best" and choice not in FAMILIES:
        names = ", ".join(FAMILIES)
        raise SettingsError(f"{choice!r} is no distribution. Choose from {names}, best.")
    name: Distribution = "weibull" if choice == "best" else choice
    options.check(name)
    table, level = fitting.fit_table(table), (options.confidence, options.one_sided)
    ranked = fitting.rank_fits(
        table, limited=options.limited, confidence=level[0], one_sided=level[1]
    )
    if options.shape is not None or name not in STANDARD:
        chosen = BoundedFit(table, *fit_with_maximum(table, name, options))
        return Fits(chosen, fitting.by_aic([chosen.fit, *ranked]), options, best=False)
    named = next(fit for fit in ranked if fit.distribution == name)
    plain = fitting.best_fit(ranked) if choice == "best" else named
    chosen = _bounded(table, plain, options)
    ranked = [chosen.fit if fit is plain else fit for fit in ranked]
    return Fits(chosen, ranked, options, best=choice == "best")


def _bounded(table: pl.DataFrame, fit: Fit, options: FitOptions) -> BoundedFit:
    if options.bounds == "wald":
        return BoundedFit(table, fit)
    return BoundedFit(table, *fit_with_maximum(table, fit.distribution, options))


def fit_warnings(fits: Fits) -> Iterator[Notice]:
    table, fit, best = fits.chosen.table, fits.chosen.fit, fits.ranked[0]
    if not (failures := failure_count(table)):
        return
    free = next(other for other in fits.ranked if _is_free_weibull(other))
    if fit.flag:
        yield FIT_FLAGGED(distribution=fit.distribution, reason=fit.flag)
    elif fit.known_shape:
        if not free.flag and 2 * (free.log_likelihood - fit.log_likelihood) > SHAPE_REJECTED:
            yield SHAPE_CONTRADICTED(stated=1 / fit.sigma, found=1 / free.sigma)
    elif fit.aic > best.aic + HOPELESS_AIC:
        yield POOR_FIT(
            distribution=fit.distribution, best=best.distribution, excess=fit.aic - best.aic
        )
    if not fit.flag and fit.bounds == "wald" and failures < ENOUGH_FOR_WALD:
        yield FEW_FAILURES(least=ENOUGH_FOR_WALD)
    elif fit.bounds == "likelihood" and failures < ENOUGH_FOR_LIKELIHOOD and fit.covariance[1][1]:
        yield VERY_FEW_FAILURES(least=ENOUGH_FOR_LIKELIHOOD)
    if fit.threshold and not fit.flag and fit.bounds == "wald" and fit.sigma >= 0.5:
        yield IRREGULAR_THRESHOLD()
    elif fit.threshold and fit.bounds == "likelihood" and _reaches_first_failure(fits.chosen):
        yield UNBOUNDED_THRESHOLD()
    if fit.converged and not fit.fraction and fit.distribution in STANDARD:
        yield from _better_fits(fits)


def _reaches_first_failure(chosen: BoundedFit) -> bool:
    first = chosen.table["end"].drop_nulls().to_numpy().min()
    return bool(chosen.fit.parameters[-1].upper > first * (1 - 1e-5))


def _is_free_weibull(fit: Fit) -> bool:
    return fit.distribution == "weibull" and not fit.known_shape


def _better_fits(fits: Fits) -> Iterator[Notice]:
    """Says when a limited population, or for `best` a mixture or a threshold, fits far better."""
    table, options, lowest = fits.chosen.table, FitOptions(), fits.ranked[0]
    limited = fit_with_maximum(table, "weibull", replace(options, limited=True))[0]
    # A hazard that merely levels off can favour it too: nearly all that can fail must have done so.
    if (
        not limited.flag
        and limited.aic < lowest.aic - HOPELESS_AIC
        and log_survival("weibull", last_time(table), limited.mu, limited.sigma) < math.log(0.02)
    ):
        yield LIMITED_POPULATION(percent=100 * (limited.fraction or 1))
        lowest = limited
    if not fits.best or failure_count(table) < FEWEST_FOR_ALTERNATIVES:
        return
    short = fitting.sketch(table)
    if short is not table:
        same = replace(options, limited=lowest is limited)
        lowest = fit_with_maximum(short, lowest.distribution, same)[0]
    names: tuple[Distribution, ...] = ("weibull-3", "weibull-mixture")
    rivals = fitting.by_aic(fit_with_maximum(short, name, options)[0] for name in names)
    rival = next((fit for fit in rivals if not fit.flag), None)
    if rival is None or not rival.aic < lowest.aic - HOPELESS_AIC:
        return
    # Many failures show even a slight misfit, which need not alarm the reader.
    serious = lowest.aic - rival.aic > 0.1 * failure_count(short)
    if rival.components:
        yield MIXTURE(percent=100 * rival.components[0].fraction, serious=serious)
    else:
        yield THRESHOLD(threshold=rival.threshold, serious=serious)
