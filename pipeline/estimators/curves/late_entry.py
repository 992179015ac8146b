"""Who is at risk where units come under observation late (docs/life-data.md, "Late entry").

A unit is at risk after its `entry` age, and not at it. An entry of 0 is at risk from new.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fieldlife.diagnostics.life_data import FEW_AT_RISK, NO_UNITS_AT_RISK, RISK_SET_EMPTIED
from fieldlife.estimators.life_data import (
    COUNT,
    END,
    ENTRY,
    FAILED,
    ROUND_OFF,
    START,
    Floats,
    distinct,
)
from fieldlife.schemas.base import Notice

# A failure among fewer units than this moves the curve by a tenth or more.
ENOUGH_AT_RISK = 10


def ever_observed(table: pl.DataFrame) -> pl.DataFrame:
    """The rows without those that are suspended at the very age at which they enter."""
    if "entry" not in table.columns:
        return table
    return table.filter(FAILED | (ENTRY == 0) | (START * (1 - ROUND_OFF) > ENTRY))


def not_entered(table: pl.DataFrame, times: Floats) -> Floats:
    """The units that are not yet under observation at each time."""
    late = table.filter(ENTRY > 0)
    return _at_or_after(late["entry"].to_numpy(), late["count"].to_numpy(), times)


def _at_or_after(ages: Floats, count: Floats, times: Floats) -> Floats:
    order = np.argsort(ages)
    later = np.append(np.cumsum(count[order][::-1])[::-1], 0)
    return later[ages[order].searchsorted(times * (1 - ROUND_OFF))]


def risk_profile(table: pl.DataFrame) -> tuple[Floats, Floats]:
    """The ages, from 0, at which the risk set changes, and its size from each to the next."""
    table = ever_observed(table).filter(COUNT > 0)
    exits, count = table.select(pl.coalesce(END, START)).to_series(), table["count"].to_numpy()
    ages = distinct(np.concatenate([[0], table["entry"], exits]))
    absent = not_entered(table, ages[1:])
    at_risk = _at_or_after(exits.to_numpy(), count, ages[1:]) - absent
    return ages, np.where(at_risk > 1e-11 * absent, at_risk, 0)


def fewest_at_risk(table: pl.DataFrame, times: Floats) -> Floats:
    """The size of the smallest risk set at any age up to each time."""
    ages, at_risk = risk_profile(table)
    fewest: Floats = np.minimum.accumulate(np.append(at_risk, 0))
    return fewest[ages[1:].searchsorted(times * (1 - ROUND_OFF))]


def risk_set_warnings(table: pl.DataFrame, curve: pl.DataFrame) -> Iterator[Notice]:
    """Warnings of the ages at which no unit, or very few, are at risk before others enter."""
    if "entry" not in table.columns:
        return
    ages, at_risk = risk_profile(table)
    if len(gaps := np.flatnonzero(at_risk == 0)):
        widths = np.diff(ages)[gaps]
        start, end = ages[gaps[widths.argmax()] :][:2]
        others = f", nor in {len(gaps) - 1:,} shorter gaps" if len(gaps) > 1 else ""
        yield NO_UNITS_AT_RISK(
            start=start, end=end, others=others, serious=widths.sum() > ages[-1] / 100
        )
    if "reliability" not in curve.columns:
        return
    size = curve["entering" if "entering" in curve.columns else "at_risk"]
    waiting = pl.Series(not_entered(table, curve["time"].to_numpy()))
    falls = curve.with_columns(size=size, waiting=waiting).filter(pl.col("failed") > 0)
    thin = falls.filter(pl.col("size") < ENOUGH_AT_RISK, pl.col("waiting") > 2 * pl.col("size"))
    if curve["reliability"][-1] == 0 and waiting[-1] > 0:
        yield RISK_SET_EMPTIED(time=curve["time"][-1], size=size[-1], waiting=waiting[-1])
    elif thin.height:
        yield FEW_AT_RISK(size=thin["size"][0], time=thin["time"][0])
