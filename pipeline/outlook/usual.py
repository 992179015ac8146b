"""The claims that would be usual: those of a model's age curve and season alone."""

from typing import NamedTuple

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_YEAR

from .claim_models import ClaimModel
from .monthly_exposure import FOR_EVER


class UsualClaims(NamedTuple):
    so_far: Array  # [build month, calendar month of repair]: reported by the as-of date
    to_come: Array  # [build month]: still to be reported in cover (in a year, with no limit)


def usual_claims(model: ClaimModel, share: Array | float = 1.0) -> UsualClaims:
    """The model's claims, had no build month and no calendar month an effect of its own.

    `share` is the part of them that is wanted, in each interval.
    """
    fit, monthly = model.fit, model.fit.counts.monthly
    layout, months, season = monthly.sold, monthly.months, fit.effects.season_terms
    rate = fit.per_unit(fit.point) * share
    usual = np.zeros(len(fit.coefficients), bool)
    usual[season] = usual[fit.effects.age_terms] = True
    usual[fit.effects.event_terms] = [event.kind == "rush" for event in fit.effects.events]
    level = np.exp(fit.effects.design(layout) @ (fit.coefficients * usual))
    by_row = (layout.moves[0] @ (monthly.kernels(fit.counts.scale)[0] @ rate)).clip(0) * level
    due = np.zeros((months.builds, len(months.middles)))
    np.add.at(due, (layout.build, layout.month), by_row)
    ahead = FOR_EVER if monthly.exposure.observed.coverage.ends_on("age_days") else DAYS_PER_YEAR
    now, later = monthly.reported(np.array([0, ahead]))[0]
    return UsualClaims((due * now)[:, : months.past], due @ (later - now))
