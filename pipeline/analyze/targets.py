"""Targets, judged by one-sided bounds: from the curve within the data, from a fit beyond it."""

import math

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.curves.curve import span_starts
from fieldlife.estimators.curves.late_entry import risk_profile
from fieldlife.estimators.curves.summaries import units_at_risk
from fieldlife.estimators.fits.bounded_fit import BoundedFit
from fieldlife.estimators.life_data import ROUND_OFF, last_time
from fieldlife.estimators.verdict import demonstrable, verdict
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import LifeTarget

from .methods import choose_method, estimate

# The reliability, its lower and upper bounds, and a remark on how they were found.
Estimate = tuple[float | None, float | None, float | None, str | None]


def judge_target(
    goal: tuple[float, float],
    table: pl.DataFrame,
    curve: pl.DataFrame,
    fits: list[BoundedFit],
    band: Band,
) -> LifeTarget:
    """The verdict (life-data.md, "Targets"), from a one-sided `curve` or the unflagged `fits`."""
    at, required = goal
    if not (0 < at < math.inf and 0 < required < 1):
        raise SettingsError(
            f"The target {at:g}:{required:g} needs a time above 0 and a reliability between 0 "
            "and 1, such as 80000:0.95."
        )
    if "effective_n" in curve.columns and at > curve["time"][-1] * (1 + ROUND_OFF):
        # The intervals asked for may stop short of the data.
        curve = estimate(table, choose_method(table), band)
    extrapolated = at > last_time(table) * (1 + ROUND_OFF)
    if extrapolated:
        found = _from_fits(at, curve, fits, float(table["count"].sum()), band)
    else:
        found = _from_curve(at, curve, units_at_risk(table, at), band.confidence)
    # A stated shape is knowledge that the curve lacks, unless the data alone refute the target.
    if fits and fits[0].fit.known_shape and verdict(required, None, found[2]) != "not met":
        found = _from_known_shape(at, fits[0], band)
    elif "entry" in table.columns:
        found = _with_late_entry(found, at, table, curve, fits, band)
    reliability, lower, upper, remark = found
    return LifeTarget(
        at=at,
        required=required,
        reliability=reliability,
        lower=lower,
        upper=upper,
        verdict=verdict(required, lower, upper),
        extrapolated=extrapolated,
        remark=remark,
    )


def _from_curve(at: float, curve: pl.DataFrame, at_risk: float, confidence: float) -> Estimate:
    row = int(np.searchsorted(curve["time"].to_numpy(), at * (1 - ROUND_OFF)))
    before = curve.row(row - 1, named=True) if row else {}
    level = before.get("reliability", 1.0)
    reliability, upper, remark = level, before.get("upper", 1.0), None
    lower = before.get("lower", 1.0)
    if row < curve.height:
        now, start = curve.row(row, named=True), span_starts(curve)[row]
        on_edge = at >= now["time"] * (1 - ROUND_OFF)
        if on_edge or at > start * (1 + ROUND_OFF):
            at_risk, lower = now.get("effective_n", now["at_risk"]), now["lower"]
            share = 1 if on_edge else (at - start) / (now["time"] - start)
            reliability += share * (now["reliability"] - level)
            upper = now["upper"] if on_edge else upper
            if not on_edge:
                remark = (
                    f"It lies inside the interval from {start:,.10g} to {now['time']:,.10g}: the "
                    "estimate is interpolated, and the bounds are the widest of the two ends."
                )
    most = demonstrable(at_risk / level if level else 0, confidence)
    if most < lower * (1 - 1e-9):
        lower = most
        remark = (
            f"The lower bound is the most that the units at risk there ({at_risk:,.6g}) can show."
        )
    return reliability, lower, upper, remark


def _from_fits(
    at: float, curve: pl.DataFrame, fits: list[BoundedFit], units: float, band: Band
) -> Estimate:
    # Reliability cannot rise, so the data's last upper bound holds at any later age.
    ceiling = curve["upper"][-1]
    if not fits:
        return None, None, ceiling, "It lies beyond the data, and no sound fit reaches there."
    rows = pl.concat([fit.curve(at, band) for fit in fits])
    first, *others = (fit.fit.distribution for fit in fits)
    remark = f"It lies beyond the data, and is extrapolated by the {first} fit."
    if others:
        remark += f" The bounds also cover the fits that do about as well: {', '.join(others)}."
    return (
        _known(np.minimum(rows["reliability"][0], ceiling)),
        _known(np.min([*rows["lower"], ceiling, demonstrable(units, band.confidence)])),
        float(np.fmin(rows["upper"].to_numpy().max(), ceiling)),
        remark,
    )


def _from_known_shape(at: float, fit: BoundedFit, band: Band) -> Estimate:
    _, reliability, lower, upper, _ = map(_known, fit.curve(at, band).row(0))
    remark = (
        f"It is judged by a Weibull of the stated shape, {1 / fit.fit.sigma:.4g}, and rests on it."
    )
    return reliability, lower, upper, remark


def _with_late_entry(
    found: Estimate,
    at: float,
    table: pl.DataFrame,
    curve: pl.DataFrame,
    fits: list[BoundedFit],
    band: Band,
) -> Estimate:
    """The estimate, with its lower bound held to what the smallest earlier risk set can show."""
    reliability, lower, upper, remark = found
    ages, at_risk = risk_profile(table)
    at_risk = at_risk[ages[:-1] < at * (1 - ROUND_OFF)]
    levels = np.append(1, curve["reliability"])
    levels = levels[curve["time"].to_numpy().searchsorted(ages[: len(at_risk)], "right")]
    if not lower or not len(at_risk):
        return found
    # A fit may smooth over a thin early risk set, whose doubt lasts to every later age.
    if at > ages[-1] and lower > curve["lower"][-1]:
        lower = curve["lower"][-1]
    units = at_risk / np.maximum(levels, 1e-300)
    row = int(units.argmin())
    if (most := demonstrable(units[row], band.confidence)) >= lower * (1 - 1e-9):
        return reliability, lower, upper, remark
    span = f"between the ages {ages[row]:,.6g} and {ages[row + 1]:,.6g}"
    reason = (
        f"The lower bound is the most that the units at risk {span} ({at_risk[row]:,.6g}) can show."
        if most
        else f"No unit was under observation {span}, so the data alone give no lower bound."
    )
    if fits and (by_fit := _known(fits[0].curve(at, band)["lower"][0])):
        reason += f" If the {fits[0].fit.distribution} fit holds there, it is {by_fit:.5f}."
    keep = remark and not remark.startswith("The lower bound")
    return reliability, most, upper, f"{remark} {reason}" if keep else reason


def _known(figure: float) -> float | None:
    return None if math.isnan(figure) else float(figure)
