"""Choose the fit of an analysis, and warn where it is in doubt or another kind fits far better."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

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
FEW_FAILURES = 20
VERY_FEW_FAILURES = 10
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
        message = f"The {fit.distribution} fit is not used, because {fit.flag}."
        yield Notice(code="fit_flagged", message=message, serious=True)
    elif fit.known_shape:
        if not free.flag and 2 * (free.log_likelihood - fit.log_likelihood) > SHAPE_REJECTED:
            message = (
                f"The data contradict the stated shape of {1 / fit.sigma:.4g}: they give "
                f"{1 / free.sigma:.3g}. Doubt every figure that comes from the fit."
            )
            yield Notice(code="shape_contradicted", message=message, serious=True)
    elif fit.aic > best.aic + HOPELESS_AIC:
        message = (
            f"The {fit.distribution} fits far worse than the {best.distribution} "
            f"(AIC higher by {fit.aic - best.aic:,.0f}). Doubt the figures that come from it."
        )
        yield Notice(code="poor_fit", message=message, serious=True)
    if not fit.flag and fit.bounds == "wald" and failures < FEW_FAILURES:
        message = (
            f"With under {FEW_FAILURES} failures, the fit's Wald bounds are rough. "
            "Likelihood-ratio bounds (--bounds likelihood) are more reliable."
        )
        yield Notice(code="few_failures", message=message)
    elif fit.bounds == "likelihood" and failures < VERY_FEW_FAILURES and fit.covariance[1][1]:
        message = (
            f"With under {VERY_FEW_FAILURES} failures, even these bounds on the fit are somewhat "
            "too narrow. If you know the Weibull shape, state it with --shape."
        )
        yield Notice(code="very_few_failures", message=message)
    if fit.threshold and not fit.flag and fit.bounds == "wald" and fit.sigma >= 0.5:
        message = (
            "With a shape of 2 or less, Wald bounds on a three-parameter Weibull are not valid. "
            "Use --bounds likelihood, and take even those as approximate."
        )
        yield Notice(code="irregular_threshold", message=message, serious=True)
    elif fit.threshold and fit.bounds == "likelihood" and _reaches_first_failure(fits.chosen):
        message = (
            "The threshold's upper bound is the first failure, where the likelihood has no limit. "
            "So the data do not pin the threshold down, and the other bounds are rough."
        )
        yield Notice(code="irregular_threshold", message=message, serious=True)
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
        message = (
            f"The failures die out, as if only {100 * (limited.fraction or 1):.3g}% of the units "
            "could fail. A limited failure population (--limited) fits far better."
        )
        yield Notice(code="limited_population", message=message, serious=True)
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
    if rival.components:
        code, message = (
            "mixture",
            (
                "The failures look like those of two populations, with about "
                f"{100 * rival.components[0].fraction:.2g}% of the units in the shorter-lived one. "
                "A mixture of two Weibulls (--fit weibull-mixture) fits far better."
            ),
        )
    else:
        code, message = (
            "threshold",
            (
                f"Nothing seems to fail before a threshold of about {rival.threshold:,.4g}. The "
                "three-parameter Weibull (--fit weibull-3) fits far better."
            ),
        )
    # Many failures show even a slight misfit, which need not alarm the reader.
    serious = lowest.aic - rival.aic > 0.1 * failure_count(short)
    yield Notice(code=code, message=message, serious=serious)
