"""Whether each stated fix worked, and the steps in quality that no one stated.

See docs/methods.md, "Fixes".
"""

from typing import Any

import numpy as np

from fieldlife.estimators.bounds import z_score
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import Claims
from fieldlife.numerics.grids import Array
from fieldlife.schemas.results.builds import FixResult, FixVerdict, QualityStep
from fieldlife.schemas.settings import Fix

from .claim_models import ClaimModel
from .effects import EVENT_SD
from .projection import expected_repairs

# The time until there is enough evidence is that for the change seen so far, within these limits.
SMALLEST_CHANGE, LARGEST_CHANGE = np.log(1 / 0.7), np.log(2)
MONTHS_AHEAD = 60


def fix_results(models: list[ClaimModel], fixes: list[Fix], confidence: float) -> list[FixResult]:
    """In the order stated. A fix to a mode that no claim has gets no figures."""
    fitted = {id(fix): (model, at) for model in models for at, fix in enumerate(model.fixes)}
    return [
        FixResult(
            **dict(fix), **(_judge(*fitted[id(fix)], confidence) if id(fix) in fitted else {})
        )
        for fix in fixes
    ]


def quality_steps(models: list[ClaimModel], claims: Claims, confidence: float) -> list[QualityStep]:
    """The lasting changes from one build month on that the claims show, and no fix explains."""
    return [
        QualityStep(
            modes=[claims.modes[mode] for mode in model.modes],
            build_month=model.fit.effects.months.build_label(int(event.builds.argmax())),
            **_ratio(model, at, confidence),
        )
        for model in models
        for at, event in enumerate(model.fit.effects.events)
        if event.kind == "step"
    ]


def _log_ratio(model: ClaimModel, event: int) -> tuple[float, float]:
    """An event's coefficient, and its variance."""
    at = model.fit.terms(model.fit.effects.event_terms).start + event
    return model.fit.point[at], min(model.misfit * model.posterior.covariance[at, at], EVENT_SD**2)


def _ratio(model: ClaimModel, event: int, confidence: float) -> dict[str, float]:
    size, variance = _log_ratio(model, event)
    figures = np.exp(size + z_score(confidence) * np.sqrt(variance) * np.array([0, -1, 1]))
    return dict(zip(("ratio", "lower", "upper"), figures.tolist(), strict=True))


def _judge(model: ClaimModel, event: int, confidence: float) -> dict[str, Any]:
    fit, monthly = model.fit, model.fit.counts.monthly
    fixed = fit.effects.events[event].builds
    units = np.bincount(monthly.months.cohort_build, monthly.exposure.cohorts.units)
    after, rows = fixed[:-1] @ units, fixed[monthly.past.build]
    found: dict[str, Any] = {
        "units_before": units.sum() - after,
        "units_after": after,
        "claims_before": (1 - rows) @ fit.counts.by_row,
        "claims_after": rows @ fit.counts.by_row,
    }
    if not 0 < after < units.sum():
        return found
    ratio = _ratio(model, event, confidence)
    verdict: FixVerdict = (
        "better" if ratio["upper"] < 1 else "worse" if ratio["lower"] > 1 else "too early"
    )
    enough = (
        _enough_evidence_by(model, event, fixed, confidence) if verdict == "too early" else None
    )
    return found | ratio | {"verdict": verdict, "enough_evidence_by": enough}


def _enough_evidence_by(
    model: ClaimModel, event: int, fixed: Array, confidence: float
) -> str | None:
    """The month by which the bounds should leave out 1, if sales go on as in the last year."""
    fit, monthly = model.fit, model.fit.counts.monthly
    exposure, (size, variance) = monthly.exposure, _log_ratio(model, event)
    change = np.copysign(np.clip(abs(size), SMALLEST_CHANGE, LARGEST_CHANGE), size)
    days = exposure.observed.calendar.days_to_month_ends(MONTHS_AHEAD)
    a_month = exposure.cohorts.units[exposure.cohorts.age < 365].sum() / 12
    sold = monthly.sold.where(np.flatnonzero(fixed[monthly.sold.build] >= 0.5))
    coming = monthly.new_units(days[:-1] + 15, np.full(MONTHS_AHEAD, max(a_month, 1e-9)))
    repairs = sum(expected_repairs(model, monthly, x).by_interval[0].sum(1) for x in (sold, coming))
    claims = monthly.reported(np.append(0, days[1:]))[0] @ repairs / fit.counts.dispersion
    claims = claims.clip(1e-9) * np.exp(change - size)
    # More claims shrink only their own share of the variance, and not the build months' noise.
    own = 1 / (claims[0] * np.exp(size - change) + EVENT_SD**-2)
    later = max(variance - own, 0) + 1 / claims[1:]
    enough = np.flatnonzero(z_score(confidence) * np.sqrt(later) < abs(change))
    return (
        f"{month_end(exposure.observed.calendar.as_of, int(enough[0]) + 1):%Y-%m}"
        if len(enough)
        else None
    )
