"""Choose a nonparametric method, and estimate the reliability curve with it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal, get_args

import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.curves.actuarial import actuarial, sturges_edges
from fieldlife.estimators.curves.default_curve import default_method
from fieldlife.estimators.curves.kaplan_meier import kaplan_meier, nelson_aalen, ranks
from fieldlife.estimators.curves.turnbull import turnbull
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.results.life_analysis import Method

Intervals = Sequence[float] | Literal["sturges"] | None


def choose_method(
    table: pl.DataFrame,
    method: Method | None = None,
    intervals: Intervals = None,
    position: float | None = None,
) -> Method:
    """The method asked for, or the one that the options imply, or the one that suits the data."""
    if method is None:
        implied: Method = "actuarial" if intervals is not None else "rank-adjusted"
        method = default_method(table) if intervals is None and position is None else implied
    if method not in get_args(Method):
        raise SettingsError(f"{method!r} is no method. Choose from {', '.join(get_args(Method))}.")
    if intervals is not None and method != "actuarial":
        raise SettingsError(f"Intervals are for the actuarial method, not for {method}.")
    if position is not None and "rank" not in method:
        raise SettingsError(f"A plotting position is for rank-adjusted, not for {method}.")
    return method


def estimate(
    table: pl.DataFrame,
    method: Method,
    band: Band,
    intervals: Intervals = None,
    position: float | None = None,
) -> pl.DataFrame:
    """The method's reliability curve. For an interval, `at_risk` is the number entering it."""
    options = asdict(band)
    if method == "cumulative-incidence":
        method = default_method(table)
    if method == "actuarial":
        edges = sturges_edges(table).tolist() if isinstance(intervals, str) else intervals
        curve = actuarial(table, edges, **options).rename({"entering": "at_risk"})
        if curve.is_empty():
            raise DataError("Every unit is suspended at 0, so none enters an interval.")
        return curve
    if method == "kaplan-meier":
        return kaplan_meier(table, **options)
    if method == "nelson-aalen":
        return nelson_aalen(table, **options)
    if method == "turnbull":
        return turnbull(table, **options)
    return ranks(table, method, position=position, **options)
