"""The pace at which units leave service. See docs/methods.md, "Units that leave"."""

from dataclasses import dataclass

import numpy as np

from fieldlife.numerics.grids import Array, interval_of, midpoints
from fieldlife.numerics.smooth_rate import fit_rate
from fieldlife.rates.cells import Grid
from fieldlife.rates.priors import RETIREMENT_HALF_LIFE, RETIREMENT_SD, STROKE_VARIANCE
from fieldlife.schemas.base import DAYS_PER_MONTH


@dataclass(frozen=True)
class Retirement:
    ages: Array
    hazard: Array  # a day, at each of those ages
    error: float  # of its logarithm


def retirement_of(grid: Grid) -> Retirement:
    """A smooth hazard in age, fitted to the ends of service with more weight on the latest."""
    cohorts, claims, months = grid.exposure.cohorts, grid.exposure.claims, grid.months
    cells, ages = grid.sold().past, grid.edges["age_days"]
    removed = np.bincount(claims.cohort, claims.count * claims.first_of_unit, len(cohorts.units))
    left = np.flatnonzero(cohorts.end < cohorts.cover.days)
    count = (cohorts.units - removed * claims.removes_unit)[left].clip(0)
    month = months.of_days_ago(cohorts.age[left] - cohorts.end[left])
    weight = 0.5 ** (-months.middles[: months.past] / DAYS_PER_MONTH / RETIREMENT_HALF_LIFE)
    weight[: months.first_recorded] = 0
    observed = np.bincount(month, count, months.past)
    if (total := weight @ observed) < 0.01:
        return Retirement(np.zeros(1), np.zeros(1), 0.0)
    unit_days = np.bincount(cells.month, cells.unit_days, months.past)
    expected = unit_days * total / (weight @ unit_days)
    # Units are often retired many at a stroke, and each stroke is one piece of evidence.
    jumps = np.diff(observed - expected, prepend=0) ** 2 / 2
    dispersion = max(float(weight @ jumps / total), 1.0)
    reached = (weight[cells.month] @ cells.moves[0]).reshape(-1, len(ages)).sum(axis=0)
    at_risk = reached[::-1].cumsum()[::-1][1:].clip(0)
    at = interval_of(ages, cohorts.end[left]).clip(max=len(ages) - 2)
    retired = np.bincount(at, count * weight[month], len(ages) - 1)
    rate = fit_rate(ages, at_risk / dispersion, retired / dispersion)
    variance, of_strokes = np.log1p(
        np.array([dispersion, dispersion - 1]) * (weight**2 @ observed) / total**2
    )
    error = np.sqrt(variance + RETIREMENT_SD**2 + STROKE_VARIANCE * of_strokes)
    return Retirement(
        midpoints(ages), rate.per_unit(ages) / np.diff(ages) * np.exp(of_strokes), float(error)
    )
