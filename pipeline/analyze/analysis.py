"""Run every estimator that suits a life table, and gather the results."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from fieldlife.diagnostics.estimates import NO_FORECAST_FROM_FIT
from fieldlife.diagnostics.life_data import NO_COMPARISON
from fieldlife.estimators.bounds import Band
from fieldlife.estimators.curves.actuarial import round_up
from fieldlife.estimators.curves.comparison import compare_groups
from fieldlife.estimators.curves.curve import with_residual_life
from fieldlife.estimators.curves.incidence import cumulative_incidence
from fieldlife.estimators.curves.recurrent import mean_cumulative
from fieldlife.estimators.curves.summaries import summarise, units_at_risk
from fieldlife.estimators.fits.bounded_fit import BoundedFit
from fieldlife.estimators.fits.fitting import FitOptions
from fieldlife.estimators.fits.forecast import forecast as forecast_failures
from fieldlife.estimators.fits.hazard_shape import read_hazard
from fieldlife.estimators.fits.probability_plot import probability_plot
from fieldlife.estimators.life_data import (
    failure_count,
    is_mode,
    is_recurrent,
    last_time,
    life_data,
    lifetimes,
    mode_names,
)
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.results.life_analysis import (
    AtRisk,
    BoundKind,
    Comparison,
    FitBounds,
    LifeAnalysis,
    Method,
    ModeSummary,
)

from .fits import FitChoice, choose_fit, fit_warnings
from .methods import Intervals, choose_method, estimate
from .targets import judge_target
from .warnings import data_warnings, late_entry_notes, no_failures_note, share_failed_note

MOST_MODES_FITTED = 20


def analyze_life(
    data: pl.DataFrame,
    *,
    method: Method | None = None,
    fit: FitChoice = "best",
    limited: bool = False,
    shape: float | None = None,
    bounds: FitBounds = "wald",
    intervals: Intervals = None,
    position: float | None = None,
    mode: str | None = None,
    targets: Sequence[tuple[float, float]] = (),
    forecast: int | None = None,
    planned_sales: Sequence[float] = (),
    warranty: float | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> LifeAnalysis:
    """The whole analysis that `fieldlife analyze` prints. A target is (time, reliability)."""
    given, band = life_data(data), Band(ci, confidence, one_sided)
    _check_forecast(given, forecast, planned_sales, warranty)
    table = lifetimes(given, mode)
    method = choose_method(table, method, intervals, position)
    curve = estimate(table, method, band, intervals, position)
    options = FitOptions(limited, shape, bounds, confidence, one_sided)
    fits = choose_fit(table, fit, options)
    chosen = fits.chosen.fit
    warnings = [
        *(fit_warnings(fits) if failure_count(table) else [no_failures_note(shape)]),
        *late_entry_notes(table, is_recurrent(given)),
        *data_warnings(table, curve, intervals),
        *share_failed_note(table, curve, mode is not None),
    ]
    strict, judged = replace(band, one_sided=True), []
    if targets:
        strict_curve, usable = (
            estimate(table, method, strict, intervals, position),
            fits.for_targets(),
        )
        judged = [judge_target(target, table, strict_curve, usable, strict) for target in targets]
    horizon = max([last_time(table), *(target.at for target in judged)])
    predicted, incidence = [], []
    if forecast is not None and (chosen.flag or not chosen.converged):
        reason = chosen.flag or "with no failures it has no estimate"
        warnings.append(NO_FORECAST_FROM_FIT(reason=reason))
    elif forecast is not None:
        predicted = forecast_failures(
            given, chosen, forecast, planned_sales, warranty=warranty, **band.level
        ).to_dicts()
    repeats = mean_cumulative(given, mode=mode, **band.level) if is_recurrent(given) else None
    with convergence_warnings() as not_converged:
        comparison = _comparison(table, confidence, warnings)
        if method == "cumulative-incidence":
            incidence = cumulative_incidence(given, mode=mode, **asdict(band)).to_dicts()
    return LifeAnalysis.model_validate(
        {
            "mode": mode,
            "method": method,
            "ci": ci,
            **band.level,
            "targets": judged,
            "summary": summarise(table, curve, **band.level),
            "table": with_residual_life(curve).to_dicts(),
            "numbers_at_risk": _numbers_at_risk(table),
            "hazard": read_hazard(table, confidence=confidence),
            "fit": chosen,
            "fits": fits.ranked,
            "b_lives": fits.chosen.b_lives(band),
            "fitted_curve": _fitted_curve(fits.chosen, horizon, band),
            "probability_plot": probability_plot(curve, chosen),
            "modes": [] if mode else _modes(given, fit, options, band),
            "incidence": incidence,
            "comparison": comparison,
            "mcf": [] if repeats is None else repeats.to_dicts(),
            "forecast": predicted,
            "warnings": warnings + not_converged,
        }
    )


def _check_forecast(
    table: pl.DataFrame, periods: int | None, planned: Sequence[float], warranty: float | None
) -> None:
    if periods is None and (len(planned) or warranty is not None):
        raise SettingsError("Planned sales and a warranty are for a forecast. Add --forecast N.")
    if warranty is not None and not warranty > 0:
        raise SettingsError(f"The warranty is {warranty:g}. Give an age above 0.")
    if periods is not None and is_recurrent(table):
        raise SettingsError(
            "This table holds repeat events, and its forecast would count only first failures. "
            "Forecast repeat claims with fieldlife run."
        )


def _numbers_at_risk(table: pl.DataFrame) -> list[AtRisk]:
    last = last_time(table)
    times = round_up((last or 1) / 8) * np.arange(9)
    return [AtRisk(time=t, units=units_at_risk(table, t)) for t in times[times <= last]]


def _fitted_curve(chosen: BoundedFit, horizon: float, band: Band) -> list[dict[str, float]]:
    times = horizon * (np.arange(1, 61) / 60) ** 2
    return [] if chosen.fit.flag else chosen.curve(times, band).to_dicts()


def _modes(
    given: pl.DataFrame, choice: FitChoice, options: FitOptions, band: Band
) -> list[ModeSummary]:
    modes = []
    for place, mode in enumerate(mode_names(given)):
        found: dict[str, Any] = {"failures": failure_count(given.filter(is_mode(given, mode)))}
        if place < MOST_MODES_FITTED:
            table = lifetimes(given, mode)
            chosen = choose_fit(table, choice, options).chosen
            b10 = next(iter(chosen.b_lives(band, [10])), None)
            found |= {"fit": chosen.fit, "b10": b10, "hazard": read_hazard(table).shape}
        modes.append(ModeSummary(mode=mode, **found))
    return modes


def _comparison(
    table: pl.DataFrame, confidence: float, warnings: list[Notice]
) -> Comparison | None:
    if "group" not in table.columns:
        return None
    reason = "It needs two groups at risk at the time of a failure."
    try:
        if comparison := compare_groups(table, confidence=confidence):
            return comparison
    except DataError as error:
        reason = str(error)
    warnings.append(NO_COMPARISON(reason=reason))
    return None
