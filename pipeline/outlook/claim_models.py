"""The claim-rate model of every mode, which the forecast, the fixes and the alerts all read.

See docs/methods.md, "The claim rate".
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array
from fieldlife.schemas.settings import Fix

from .effects import fix_event, plain_effects, rush_event
from .events import with_found_events
from .likelihood import RateFit, count_by_month, fit_claim_rate, with_variances
from .members import Members, fit_members
from .monthly_exposure import MonthlyExposure, months_of
from .prices import Prices, price_trends, prices_of
from .variances import Posterior, average_over_builds, estimate_variances

# A mode has effects of its own if it is among so many largest, and has so many claims.
MOST_OWN_MODELS, LEAST_CLAIMS = 12, 30
# The fit is tested on blocks of this many build months by as many calendar months.
BLOCK_MONTHS = 6


@dataclass(frozen=True, eq=False)
class ClaimModel:
    """The rate of all claims, repeats included, of one mode or of a pool of small ones."""

    posterior: Posterior
    members: Members
    prices: Prices | None  # None where no claim of the fleet has a cost
    fixes: list[Fix]  # in the order of the fit's first events
    misfit: float  # the factor by which the claims scatter more than the model allows; 1 if not

    @property
    def fit(self) -> RateFit:
        return self.posterior.fit

    @property
    def modes(self) -> Modes:
        return self.members.modes

    @cached_property
    def points(self) -> list[Array]:
        """The coefficients in each scenario. One Newton step is the refit, to first order."""
        fit, covariance = self.fit, self.posterior.covariance
        scenarios = range(1, len(fit.counts.monthly.exposure.scenarios))
        moves = (fit.gradient(s) - fit.likelihood[1] for s in scenarios)
        return [fit.point, *(fit.point + covariance @ move for move in moves)]


def claim_models(exposure: Exposure, fixes: list[Fix]) -> list[ClaimModel]:
    """Models that have each mode once among their members; none if no claim can be placed."""
    claims, calendar = exposure.claims, exposure.observed.calendar
    if not claims.modes or (exposure.usage is None and np.isnan(claims.age).all()):
        return []
    months, fixes_of = months_of(exposure), defaultdict(list)
    for fix in fixes:
        fixes_of[claims.modes_named(fix.mode)].append(fix)
    effects = plain_effects(months, calendar.as_of, calendar.period_days)
    pools = {modes: claims.rows(modes) for modes in _pools(exposure, set(fixes_of))}
    fits, monthly = [], {}
    for modes, rows in pools.items():
        covered, before = exposure.for_mode(modes[0]), exposure.for_failures((modes[0],))
        events = [fix_event(months, fix.built_from) for fix in fixes_of[modes]]
        if id(covered) not in monthly:
            covers = [
                each.cohorts.cover for each in (covered, before)[: 1 + bool(exposure.observed.rush)]
            ]
            monthly[id(covered)] = MonthlyExposure(covered, months, covers)
        scale = _scale(exposure, modes[0])
        in_rush = ~before.claims.in_cover[rows] & bool(exposure.observed.rush)
        counts = count_by_month(monthly[id(covered)], scale, rows, in_rush)
        stated = effects.with_events(events + [rush_event(months)] * bool(exposure.observed.rush))
        fits.append(fit_claim_rate(counts, replace(stated, walks_in_age=scale != "age_days")))

    posteriors = average_over_builds(_with_events_and_variances(fits))
    trends, costed = price_trends(claims, list(pools.values())), not np.isnan(claims.cost).all()
    models = []
    for (modes, rows), posterior, trend in zip(pools.items(), posteriors, trends, strict=True):
        members = fit_members(posterior.fit, modes, rows)
        prices = (
            prices_of(claims, rows, claims.positions_in(modes, rows), trend) if costed else None
        )
        models.append(
            ClaimModel(posterior, members, prices, fixes_of[modes], _misfit(posterior.fit))
        )
    return models


def _scale(exposure: Exposure, mode: int) -> WearScale:
    return "age_days" if exposure.plain else exposure.driver(mode)


def _pools(exposure: Exposure, with_fixes: set[Modes]) -> list[Modes]:
    """The modes of each model. Small modes with the same scale and cover are pooled."""
    claims, pools = exposure.claims, defaultdict[object, list[int]](list)
    for mode, size in enumerate(claims.totals):
        alone = (mode < MOST_OWN_MODELS and size >= LEAST_CLAIMS) or (mode,) in with_fixes
        pools[mode if alone else (_scale(exposure, mode), exposure.observed.parts[mode])].append(
            mode
        )
    return [tuple(modes) for modes in pools.values()]


def _with_events_and_variances(fits: list[RateFit]) -> list[RateFit]:
    """An event that is not yet in the model passes for noise, and noise for events.

    So events are first sought under ordinary variances, and again under those that they leave.
    """
    fits = list(map(with_found_events, fits))
    fits = list(map(with_found_events, map(with_variances, fits, estimate_variances(fits))))
    if all(event.given for fit in fits for event in fit.effects.events):
        return fits
    return list(map(with_variances, fits, estimate_variances(fits)))


def _misfit(fit: RateFit) -> float:
    """Pearson's chi-square over its degrees of freedom, where that is surely above 1."""
    past = fit.counts.monthly.past
    block = past.build // BLOCK_MONTHS * 1000 + past.month // BLOCK_MONTHS
    seen, due = (np.bincount(block, x) for x in (fit.counts.by_row, fit.expected(fit.point)[0]))
    used = due >= 10
    chi_square = ((seen - due)[used] ** 2 / due[used]).sum() / fit.counts.dispersion
    return (
        float(chi_square / used.sum())
        if used.any() and chdtrc(used.sum(), chi_square) < 1e-3
        else 1.0
    )
