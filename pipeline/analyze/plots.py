"""The charts of life data in Python: of a curve, a fit, a regression or a whole analysis."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.fits import fitted
from fieldlife.estimators.life_data import last_time, lifetimes
from fieldlife.reports.charts import figures
from fieldlife.reports.charts.answers import Line, Lines
from fieldlife.reports.wording import figures as f
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.results.life_analysis import Fit, LifeAnalysis, Regression
from fieldlife.sources.layouts.life_data.tables import read_life_frame

from .methods import choose_method, estimate

_TITLES = {"reliability": "Reliability", "incidence": "Share failed", "mcf": "Mean events a unit"}
_STEPS = (np.arange(1, 101) / 100) ** 2


def curve_figure(curve: pl.DataFrame) -> Figure:
    height = next((name for name in _TITLES if name in curve and "time" in curve), None)
    if height is None:
        raise DataError(f"To be plotted, a curve needs `time` and one of {', '.join(_TITLES)}.")
    parts = curve.partition_by("mode") if "mode" in curve else [curve]
    lines = [_steps(part["mode"][0] if "mode" in part else "", part, height) for part in parts]
    chart = Lines(_TITLES[height], "Time", lines, height != "mcf", height == "reliability")
    return figures.curves("", [chart])


def fit_figure(fit: Fit, data: Any) -> Figure:
    if fit.flag or not fit.converged:
        raise DataError(f"This fit has no curve: {fit.flag or 'it has no failures'}.")
    if data is None:
        lives = fitted.b_lives(fit, np.inf, [95 * (fit.fraction or 1)])
        lines, last = [], lives[0].life or 1
    else:
        table = lifetimes(read_life_frame(data).data)
        curve = estimate(table, choose_method(table, None, None, None), Band(), None, None)
        lines, last = [_steps("observed", curve)], last_time(table)
    lines.append(_smooth(fit, fitted.fitted_curve(fit, last * _STEPS)))
    chart = Lines("Reliability, with 95% band", "Time", lines, shares=True, falling=True)
    return figures.curves(f"The {f.distribution(fit.distribution)} fit", [chart])


def analysis_figure(a: LifeAnalysis) -> Figure:
    tables = a.tables
    lines = [_steps("observed", tables["table"])] if a.table else []
    lines += [_smooth(a.fit, tables["fitted_curve"])] if a.fitted_curve else []
    chart = Lines("Reliability", a.time_label.capitalize(), lines, shares=True, falling=True)
    return figures.curves(a.mode or "", [chart])


def regression_figure(found: Regression) -> Figure:
    rows = {term.term: (term.ratio, term.lower, term.upper) for term in found.effects}
    x_title = f"{found.ratio_name.capitalize()}, with {f.stated_percent(found.confidence)} interval"
    return figures.ratios(f"Regression ({found.model})", rows, x_title)


def _steps(name: str, curve: pl.DataFrame, height: str = "reliability") -> Line:
    curve = curve.filter(pl.col("time").is_finite())
    bounds = ["lower", "upper"] * ("lower" in curve and "upper" in curve)
    start = float(height == "reliability")
    y, *band = (np.append(start, curve[column].cast(pl.Float64)) for column in (height, *bounds))
    return Line(name, np.append(0.0, curve["time"]), y, band, steps=True)


def _smooth(fit: Fit, curve: pl.DataFrame) -> Line:
    x, y, *band = (curve[name].to_numpy() for name in ("time", "reliability", "lower", "upper"))
    return Line(f"{f.distribution(fit.distribution)} fit", x, y, band)
