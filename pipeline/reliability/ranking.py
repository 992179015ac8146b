"""The figures by which the products of a line are compared."""

import numpy as np

from fieldlife.schemas.results import FleetSummary, ModeResult, ScaleResult
from fieldlife.schemas.results.products import ShareFailed

# Products are compared at the greatest of these ages that half of them have reached.
RANKING_AGES = (30, 91, 182, 365, 730, 1096)


def shares_failed(any_failure: list[ModeResult]) -> list[ShareFailed | None]:
    """Each product's share failed, at one age for all."""
    curves = list(map(_age_curve, any_failure))
    reach = [c.observed_to for c in curves if c and c.observed_to >= RANKING_AGES[0]]
    needed = max(len(reach) / 2, min(len(reach), 2), 1)
    reached = (age for age in RANKING_AGES if sum(days >= age for days in reach) >= needed)
    age = max(reached, default=RANKING_AGES[0])
    return [_share_failed(curve, age) for curve in curves]


def median_age(fleets: list[FleetSummary]) -> float:
    """The median of the products' median ages, weighted by their units."""
    ages = sorted((fleet.median_age_days, fleet.units) for fleet in fleets)
    units = np.cumsum([count for _, count in ages])
    return ages[np.searchsorted(units, units[-1] / 2)][0]


def _age_curve(result: ModeResult) -> ScaleResult | None:
    return next((s for s in result.scales if s.scale == "age_days" and s.curve), None)


def _share_failed(scale: ScaleResult | None, age: float) -> ShareFailed | None:
    """The share failed by the age, or by the product's greatest age if that is less."""
    if scale is None or not (age := min(age, scale.observed_to, scale.curve[-1].time)) >= 1:
        return None
    # Three years are 1,095 days in one life table and 1,096 in another. The row is what it reports.
    for row in scale.table:
        if abs(row.time - age) <= 1 and row.reliability and row.lower and row.upper:
            share, lower, upper = 1 - row.reliability, 1 - row.upper, 1 - row.lower
            return ShareFailed(age_days=row.time, share=share, lower=lower, upper=upper)
    time, *figures = np.array([(p.time, p.reliability, p.upper, p.lower) for p in scale.curve]).T
    share, lower, upper = (1 - np.interp(age, time, values) for values in figures)
    return ShareFailed(age_days=age, share=share, lower=lower, upper=upper)
