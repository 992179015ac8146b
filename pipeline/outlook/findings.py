"""What each claim-rate model found, in figures that a reader can check against what they know."""

from datetime import date, timedelta

import numpy as np

from fieldlife.exposure.timing.claims import Claims
from fieldlife.schemas.results.builds import RateChange, Spike

from .claim_models import ClaimModel
from .effects import Event
from .monthly_exposure import Months
from .prices import Trend

CLEAR_SEASON = 12


def rate_change(model: ClaimModel, claims: Claims) -> RateChange:
    fit, effects, prices = model.fit, model.fit.effects, model.prices
    terms, covariance = fit.terms(effects.season_terms), model.posterior.covariance
    season = effects.month_weights[:, effects.season_terms] @ fit.point[terms]
    # Each of the season's terms is shrunk, so this is a cautious Wald test.
    chi_square = fit.point[terms] @ np.linalg.solve(covariance[terms, terms], fit.point[terms])
    trend, price = fit.terms(effects.build_terms).start, prices.trend if prices else Trend()
    clear_trend = fit.point[trend] ** 2 > 4 * covariance[trend, trend]
    sizes = fit.coefficients[effects.event_terms]
    return RateChange(
        modes=[claims.modes[mode] for mode in model.modes],
        build_trend=np.expm1(fit.point[trend]) if clear_trend else None,
        season=np.exp(np.ptp(season)) if chi_square > CLEAR_SEASON else None,
        price_trend=np.expm1(price.slope) if abs(price.slope) > 2 * price.error else None,
        spikes=[
            _spike(event, size, effects.months, effects.as_of)
            for event, size in zip(effects.events, sizes, strict=True)
            if event.kind == "spike"
        ],
    )


def _spike(event: Event, size: float, months: Months, as_of: date) -> Spike:
    first, last = (
        f"{as_of + timedelta(day):%Y-%m}" for day in months.middles[event.months > 0][[0, -1]]
    )
    builds = np.flatnonzero(event.builds)[[0, -1]].tolist()
    return Spike(
        first_month=first,
        last_month=last,
        ratio=np.exp(size),
        build_months=[] if event.builds.all() else [months.build_label(b) for b in builds],
        ongoing=bool(event.months[months.past - 1]),
    )
