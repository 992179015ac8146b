"""The public life-data functions: the estimators, behind the reader that the command uses."""

import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import polars as pl

from fieldlife.estimators.curves import actuarial as _actuarial
from fieldlife.estimators.curves import comparison, incidence, recurrent
from fieldlife.estimators.curves import kaplan_meier as _steps
from fieldlife.estimators.curves import turnbull as _turnbull
from fieldlife.estimators.curves.late_entry import risk_set_warnings
from fieldlife.estimators.fits import fitting
from fieldlife.estimators.life_data import histories, life_data, lifetimes
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import LifeAnalysis, Regression, RegressionModel
from fieldlife.sources.layouts.life_data.tables import LifeTableFile, read_life_frame

from . import analysis

Options = ParamSpec("Options")
Result = TypeVar("Result")


class CurveFrame(pl.DataFrame):
    """A polars frame whose `.plot()` draws its curve. polars' own `.plot.line(...)` still works."""

    @property
    def plot(self) -> Any:
        return _Plot(self)


class _Plot:
    def __init__(self, curve: pl.DataFrame) -> None:
        self._curve = curve

    def __call__(self) -> Any:
        """The curve with its band, as a matplotlib Figure."""
        from .plots import curve_figure

        return curve_figure(self._curve)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(pl.DataFrame(self._curve).plot, name)


def fit_regression(
    data: Any,
    columns: str | Sequence[str],
    model: RegressionModel = "cox",
    *,
    mode: str | None = None,
    confidence: float = 0.95,
) -> Regression:
    """How `columns` change the hazard ("cox"), or the life ("weibull" or "lognormal").

    A column of text, truth values or categories is set against its first level. Raises
    FieldlifeError where a row has no value, or an effect cannot be estimated.
    """
    from .regression import regression

    table = read_life_frame(data, [columns] if isinstance(columns, str) else list(columns))
    if table.covariates is None:
        raise SettingsError("A regression needs at least one column.")
    _warn(table.notes)
    return regression(table.covariates, model, mode, confidence)


def _warn(notices: list[Notice]) -> None:
    """A frame or a fit has no place for warnings, so the serious ones are raised as Python's."""
    for notice in notices:
        if notice.serious:
            warnings.warn(notice.message, stacklevel=3)


def with_origin(found: LifeAnalysis, table: LifeTableFile) -> LifeAnalysis:
    """The analysis with its table's unit of time, and the reader's notes among its warnings."""
    notices = table.notes + found.warnings
    return found.model_copy(update={"time_label": table.time_label, "warnings": notices})


def _on_any_table(
    estimator: Callable[Concatenate[pl.DataFrame, Options], Result],
) -> Callable[Concatenate[Any, Options], Result]:
    """The estimator, for a polars, pandas or Arrow table in any layout that the command reads."""

    @wraps(estimator)
    def function(data: Any, *args: Options.args, **options: Options.kwargs) -> Result:
        table = read_life_frame(data)
        found, notices = estimator(table.data, *args, **options), list(table.notes)
        if isinstance(found, LifeAnalysis):
            return cast(Result, with_origin(found, table))
        if isinstance(found, pl.DataFrame) and "entry" in table.data.columns:
            rows = lifetimes(table.data, cast(str | None, options.get("mode")))
            if "mcf" in found.columns:  # a unit stays at risk after its first event
                rows = histories(life_data(table.data)).select(
                    "entry", start="until", end=pl.lit(None, pl.Float64), count="weight"
                )
            notices += risk_set_warnings(rows, found)
        _warn(notices)
        return cast(Result, CurveFrame(found)) if isinstance(found, pl.DataFrame) else found

    function.__module__ = __name__  # where pickle must look for it
    return cast(Callable[Concatenate[Any, Options], Result], function)


actuarial = _on_any_table(_actuarial.actuarial)
analyze_life = _on_any_table(analysis.analyze_life)
compare_groups = _on_any_table(comparison.compare_groups)
cumulative_incidence = _on_any_table(incidence.cumulative_incidence)
fit_distribution = _on_any_table(fitting.fit_distribution)
kaplan_meier = _on_any_table(_steps.kaplan_meier)
mean_cumulative = _on_any_table(recurrent.mean_cumulative)
nelson_aalen = _on_any_table(_steps.nelson_aalen)
ranks = _on_any_table(_steps.ranks)
turnbull = _on_any_table(_turnbull.turnbull)
