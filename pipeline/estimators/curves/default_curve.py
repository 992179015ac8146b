"""The distribution-free method that suits a table's kind of censoring."""

from dataclasses import asdict
from typing import Literal

import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.life_data import COUNT, EXACT, has_intervals

from .actuarial import actuarial, default_edges, straddling
from .kaplan_meier import kaplan_meier
from .turnbull import turnbull


def default_method(table: pl.DataFrame) -> Literal["kaplan-meier", "actuarial", "turnbull"]:
    """Kaplan-Meier for exact times, actuarial for intervals that do not overlap, or Turnbull."""
    if not has_intervals(table):
        return "kaplan-meier"
    exact = table.select((EXACT & (COUNT > 0)).any()).item()
    return "turnbull" if exact or straddling(table, default_edges(table)) else "actuarial"


def default_curve(table: pl.DataFrame, band: Band) -> pl.DataFrame:
    """The reliability curve by `default_method`."""
    method = default_method(table)
    if method == "actuarial":
        return actuarial(table, **asdict(band))
    return (turnbull if method == "turnbull" else kaplan_meier)(table, **asdict(band))
