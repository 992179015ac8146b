"""A fleet's reliability curve, and its value with bounds at any point."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.verdict import demonstrable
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
    """A curve at some points; NaN where the data supports no figure."""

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


def evaluate(curve: Curve, at: Array, band: Band) -> CurveValues:
    """The curve at each point, with the bounds that `analyze` would give for the same error."""
    pick = interpolation(curve.edges, at[:, None]).T
    hazard, step = curve.hazard @ pick, curve.step @ pick
    extrapolated: Array = at > curve.observed_to * (1 + TOLERANCE)
    # A sliver of a failure, from a claim with no odometer, is about as certain as a whole one.
    error = np.linalg.norm(curve.errors @ pick, axis=0)
    error = np.where((hazard < step) & ~extrapolated, np.minimum(error, 1.2 * hazard), error)
    floor = np.maximum(hazard, step.clip(max=1) / 2).clip(1e-100)
    log_shifts = np.log(np.maximum(1 + curve.shifts @ pick / floor, 1e-3))
    reliability = np.where((hazard >= ALL_FAILED) & ~extrapolated, 0, np.exp(-hazard))
    se = reliability * np.hypot(error, hazard * np.linalg.norm(log_shifts, axis=0))
    units = 1 / step / np.exp(-hazard.clip(max=ALL_FAILED))
    if not reliability.all():
        last = int(np.argmax(curve.hazard >= ALL_FAILED))
        units[reliability == 0] = np.exp(curve.hazard[last - 1]) / curve.step[last]
    estimates = pl.DataFrame({"reliability": reliability, "se": se, "units": units})
    lower, upper = estimates.select(band.columns(pl.col("units"), pl.col("units"))).to_numpy().T
    lower = np.minimum(lower, [demonstrable(n, **band.level) for n in units])
    unsupported = at > curve.supported_to * (1 + TOLERANCE)
    reliability, se, lower, upper = (
        np.where(unsupported, np.nan, figure) for figure in (reliability, se, lower, upper)
    )
    at_risk = np.interp(at, curve.edges, curve.at_risk, right=0)
    return CurveValues(reliability, se, lower, upper, at_risk, extrapolated & ~unsupported)
