"""The trend of a mode's claims and their ages at repair, which need no number of units."""

import math

import numpy as np

from fieldlife.exposure.summaries import total_cost
from fieldlife.numerics.grids import Array, quantile
from fieldlife.schemas.results.outlook import ActualMonth
from fieldlife.schemas.results.products import ClaimProfile, Quartiles, Trend

TREND_MONTHS = 12


def claim_profile(
    mode: str | None,
    claims: dict[str, Array],
    whole: list[int],
    months: list[ActualMonth],
    z: float,
) -> ClaimProfile:
    """Of one mode's claims. Their `month` is a position, and the `whole` months give the trend."""
    count = claims["count"]
    monthly = np.bincount(claims["month"], count, max(whole, default=0) + 1)
    return ClaimProfile(
        mode=mode,
        claims=math.fsum(count),
        cost=total_cost(claims["cost"]),
        trend=_trend(monthly[whole], z),
        age_days=_quartiles(claims["age_days"], count),
        mileage=_quartiles(claims["mileage"], count),
        months=months,
    )


def _trend(monthly: Array, z: float) -> Trend | None:
    span = min(TREND_MONTHS, len(monthly) // 2)
    if span < 2:
        return None
    earlier, recent = np.reshape(monthly[-2 * span :], (2, span))
    # Claims come in bursts, so the months' own scatter is used where it is more than Poisson's.
    scatter = span * (earlier.var(ddof=1) + recent.var(ddof=1))
    change = recent.sum() - earlier.sum()
    clear = abs(change) > z * math.sqrt(max(scatter, earlier.sum() + recent.sum()))
    return Trend(
        months=span,
        earlier=earlier.sum(),
        recent=recent.sum(),
        direction="no clear change" if not clear else "rising" if change > 0 else "falling",
    )


def _quartiles(values: Array, counts: Array) -> Quartiles | None:
    if not (known := ~np.isnan(values)).any():
        return None
    values, counts = values[known], counts[known]
    lower, median, upper = quantile(values, [0.25, 0.5, 0.75], counts)
    return Quartiles(claims=counts.sum(), lower=lower, median=median, upper=upper)
