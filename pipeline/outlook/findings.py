"""What each claim-rate model found, in figures that a reader can check against what they know."""

import numpy as np

from fieldlife.rates.effects import Effect
from fieldlife.rates.fit import RateModel
from fieldlife.rates.models import FleetRates
from fieldlife.schemas.results.builds import RateChange, Spike

from .prices import Prices, Trend

# A Wald chi-square. Each of the season's terms is shrunk, so the test is a cautious one.
CLEAR_SEASON = 12


def rate_change(model: RateModel, prices: Prices | None) -> RateChange:
    terms, point, covariance = model.terms, model.point, model.covariance
    block, price = terms.blocks["season"], prices.trend if prices else Trend()
    season = terms.of_months["season"] @ point[block]
    chi_square = point[block] @ np.linalg.solve(covariance[block, block], point[block])
    # A trend that the scan has found takes the place of the model's own.
    found = [terms.position(effect) for effect in model.effects if effect.kind == "trend"]
    trend = found[0] if found else terms.blocks["build trend"].start
    return RateChange(
        modes=[terms.grid.exposure.claims.modes[mode] for mode in model.modes],
        build_trend=np.expm1(point[trend])
        if point[trend] ** 2 > 4 * covariance[trend, trend]
        else None,
        season=np.exp(np.ptp(season)) if chi_square > CLEAR_SEASON else None,
        price_trend=np.expm1(price.slope) if abs(price.slope) > 2 * price.error else None,
        spikes=[_spike(model, e) for e in model.effects if e.kind == "calendar" and not e.subset],
    )


def _spike(model: RateModel, effect: Effect) -> Spike:
    months = model.table.grid.months
    first, last = np.flatnonzero(effect.months[: months.past])[[0, -1]]
    builds = np.flatnonzero(effect.builds[:-1])[[0, -1]]
    return Spike(
        first_month=months.labels[first],
        last_month=months.labels[last],
        ratio=np.exp(model.estimate(effect)[0]),
        build_months=[] if effect.builds.all() else [months.build_labels[b] for b in builds],
        ongoing=bool(last == months.past - 1),
    )


def rush_claims(rates: FleetRates) -> tuple[float, float]:
    """The claims so far in a rush before expiry, and those expected had there been none."""
    claims = expected = 0.0
    for model in rates.models:
        table, rush = model.table, [effect for effect in model.effects if effect.kind == "rush"]
        claims += rates.exposure.claims.count[table.rows] @ table.in_rush
        expected += model.expected(model.without(*rush)) @ table.cells.in_rush
    return claims, expected
