"""Whether each stated fix worked, and the steps in quality that no one stated.

See docs/methods.md, "Fixes".
"""

from typing import Any

import numpy as np

from fieldlife.estimators.bounds import z_score
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.rates.effects import Effect
from fieldlife.rates.fit import RateModel
from fieldlife.rates.models import FleetRates
from fieldlife.rates.terms import weights
from fieldlife.schemas.results.builds import FixResult, FixVerdict, QualityStep
from fieldlife.schemas.settings import Fix

# The time until there is enough evidence is that for the change seen so far, within these limits.
SMALLEST_CHANGE, LARGEST_CHANGE = np.log(1 / 0.7), np.log(2)
MONTHS_AHEAD = 60


def fix_results(rates: FleetRates, fixes: list[Fix], confidence: float) -> list[FixResult]:
    """In the order stated. A fix to a mode that no claim has gets no figures."""
    model_of = {effect: model for model in rates.models for effect in model.effects}
    return [
        FixResult(**dict(fix), **(_judge(model_of[effect], effect, confidence) if effect else {}))
        for fix, effect in zip(fixes, rates.fixes, strict=True)
    ]


def quality_steps(rates: FleetRates, confidence: float) -> list[QualityStep]:
    """The lasting changes from one build month on that the claims show, and no fix explains."""
    return [
        QualityStep(
            modes=[rates.exposure.claims.modes[mode] for mode in model.modes],
            build_month=rates.months.build_labels[int(effect.builds.argmax())],
            **_ratio(model, effect, confidence),
        )
        for model in rates.models
        for effect in model.effects
        if effect.kind == "build" and effect.builds[-1] and not effect.subset
    ]


def _ratio(model: RateModel, effect: Effect, confidence: float) -> dict[str, float]:
    size, variance = model.estimate(effect)
    figures = np.exp(size + z_score(confidence) * np.sqrt(variance) * np.array([0, -1, 1]))
    return dict(zip(("ratio", "lower", "upper"), figures.tolist(), strict=True))


def _judge(model: RateModel, fix: Effect, confidence: float) -> dict[str, Any]:
    table, units = model.table, model.table.grid.exposure.cohorts.units
    inside = (
        np.bincount(fix.subset.cohort, fix.subset.units * fix.subset.segments, len(units))
        if fix.subset
        else units
    )
    after, fixed = fix.builds[table.grid.months.cohort_build] @ inside, weights(fix, table.cells)
    found: dict[str, Any] = {
        "units_before": units.sum() - after,
        "units_after": after,
        "claims_before": (1 - fixed) @ table.by_row,
        "claims_after": fixed @ table.by_row,
    }
    if not 1e-6 < after < units.sum() - 1e-6:
        return found
    ratio = _ratio(model, fix, confidence)
    verdict: FixVerdict = (
        "better" if ratio["upper"] < 1 else "worse" if ratio["lower"] > 1 else "too early"
    )
    enough = _enough_evidence_by(model, fix, confidence) if verdict == "too early" else None
    return found | ratio | {"verdict": verdict, "enough_evidence_by": enough}


def _enough_evidence_by(model: RateModel, fix: Effect, confidence: float) -> str | None:
    """The month by which the bounds should leave out 1, if sales go on as in the last year."""
    grid, subsets, (size, variance) = model.table.grid, model.table.subsets, model.estimate(fix)
    cohorts, calendar = grid.exposure.cohorts, grid.exposure.observed.calendar
    change = np.copysign(np.clip(abs(size), SMALLEST_CHANGE, LARGEST_CHANGE), size)
    days, a_month = (
        calendar.days_to_month_ends(MONTHS_AHEAD),
        cohorts.units[cohorts.age < 365].sum() / 12,
    )
    coming = grid.new_units(days[:-1] + 15, np.full(MONTHS_AHEAD, max(a_month, 1e-3)), subsets)
    repairs = sum(
        np.bincount(c.month, model.repairs(c, model.point) * weights(fix, c), grid.months.count)
        for c in (grid.sold(subsets), coming)
    )
    claims = grid.reported(np.append(0, days[1:]))[0] @ repairs / model.table.dispersion
    claims = claims.clip(1e-9) * np.exp(change - size)
    # More claims shrink only their own share of the variance, and not the build months' noise.
    own = 1 / (claims[0] * np.exp(size - change) + fix.prior_sd**-2)
    later = max(variance - own, 0) + 1 / claims[1:]
    enough = np.flatnonzero(z_score(confidence) * np.sqrt(later) < abs(change))
    return f"{month_end(calendar.as_of, int(enough[0]) + 1):%Y-%m}" if len(enough) else None
