"""A fleet's reliability curve, and its value with bounds at any point."""

from dataclasses import dataclass

import numpy as np

from fieldlife.estimators.bounds import hazard_bounds
from fieldlife.numerics.grids import TOLERANCE, Array, spread_on

# A cumulative hazard this high stands for a reliability of zero.
ALL_FAILED = 25.0


@dataclass(frozen=True)
class Curve:
    """A cumulative hazard and its errors, at each of `edges`."""

    edges: Array
    hazard: Array  # cumulative
    errors: Array  # [source, edge]: independent sampling errors, each of one standard deviation
    shifts: Array  # [scenario, edge]: its change in each scenario after the first
    at_risk: Array  # units observed that far, and not failed before
    step: Array  # what one more failure there would add to the hazard
    observed_to: float
    supported_to: float  # from observed_to up to here, the curve is extrapolated


@dataclass(frozen=True)
class CurveValues:
    """A curve at some points; NaN where the data supports no figure. Each bound is one-sided."""

    reliability: Array
    se: Array
    lower: Array
    upper: Array
    at_risk: Array
    extrapolated: Array


def interpolation(edges: Array, points: Array, weights: Array | float = 1.0) -> Array:
    """The matrix that takes values on `edges` to their weighted sum over each row of `points`."""
    rows = np.arange(len(points))[:, None]
    return spread_on(edges, points, np.broadcast_to(weights, points.shape), rows, len(points))


def evaluate(curve: Curve, at: Array, tail_chance: float) -> CurveValues:
    """The curve at each point. The truth lies beyond each bound with the chance `tail_chance`."""
    pick = interpolation(curve.edges, at[:, None]).T
    hazard, step = curve.hazard @ pick, curve.step @ pick
    # Before the first whole failure, a shift may be many times the hazard and still be nothing.
    floor = np.maximum(hazard, step.clip(max=1) / 2).clip(1e-100)
    variance = ((curve.errors @ pick) ** 2).sum(axis=0)
    log_shifts = np.log(np.maximum(1 + curve.shifts @ pick / floor, 1e-3))
    log_variance = (log_shifts**2).sum(axis=0)
    extrapolated: Array = at > curve.observed_to * (1 + TOLERANCE)
    least, most = hazard_bounds(
        hazard, variance, step, np.sqrt(log_variance), extrapolated, tail_chance
    )
    upper = np.exp(-least)

    gone = (hazard >= ALL_FAILED) & ~extrapolated
    if gone.any():
        last = int(np.argmax(curve.hazard >= ALL_FAILED))
        before = evaluate(curve, curve.edges[last - 1 : last], tail_chance).upper
        upper[gone] = before * (1 - tail_chance ** curve.step[last])
    reliability = np.where(gone, 0, np.exp(-hazard))
    se = reliability * np.sqrt(variance + hazard**2 * log_variance)
    unsupported = at > curve.supported_to * (1 + TOLERANCE)
    reliability, se, lower, upper = (
        np.where(unsupported, np.nan, figure)
        for figure in (reliability, se, np.where(gone, 0, np.exp(-most)), upper)
    )
    at_risk = np.interp(at, curve.edges, curve.at_risk, right=0)
    return CurveValues(reliability, se, lower, upper, at_risk, extrapolated & ~unsupported)
