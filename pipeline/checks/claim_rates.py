"""The warnings about fixes, the claim-rate model, and earlier forecasts."""

from collections.abc import Iterator

from fieldlife.diagnostics.estimates import (
    CLAIM_MODEL_MISFIT,
    FIX_WITHOUT_BUILD_DATES,
    FORECAST_LOST_TO_BASELINE,
    FORECAST_MISSED,
    MODES_PASSED_OVER,
    QUALITY_STEP,
    UNKNOWN_MODE_OF_FIX,
)
from fieldlife.rates.models import FleetRates
from fieldlife.reliability.targets import likely_meant
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results import FleetSummary
from fieldlife.schemas.results.builds import FixResult, ForecastCheck, QualityStep

# A forecast that was off by less than this share is reported, but not on page 1.
SMALL_MISS = 0.1
# Likewise a model whose claims scatter less than so many times as much as it allows.
SMALL_MISFIT = 2.5


def claim_rate_warnings(
    rates: FleetRates,
    fleet: FleetSummary,
    fixes: list[FixResult],
    steps: list[QualityStep],
    checks: list[ForecastCheck],
) -> Iterator[Notice]:
    claims = rates.exposure.claims
    for fix in fixes:
        if not claims.modes_named(fix.mode):
            meant = likely_meant(claims, fix.mode)
            hint = f'Did you mean "{meant}"?' if meant else "Check the name."
            yield UNKNOWN_MODE_OF_FIX(mode=fix.mode, hint=hint)
        elif not fleet.has_build_dates:
            yield FIX_WITHOUT_BUILD_DATES(mode=fix.mode)
    for step in steps:
        yield QUALITY_STEP(modes=_named(step.modes), month=step.build_month, ratio=step.ratio)
    for model in rates.models:
        if model.misfit > 1:
            yield CLAIM_MODEL_MISFIT(
                modes=_named([claims.modes[mode] for mode in model.modes]),
                serious=model.misfit > SMALL_MISFIT,
            )
    if rates.passed_over:
        yield MODES_PASSED_OVER(modes=_named([claims.modes[mode] for mode in rates.passed_over]))
    yield from _misses(checks)


def _misses(checks: list[ForecastCheck]) -> Iterator[Notice]:
    """One warning of each kind, from the longest forecast that gives it."""
    for kind, warning in (
        ("missed", FORECAST_MISSED),
        ("lost_to_baseline", FORECAST_LOST_TO_BASELINE),
    ):
        if check := next((check for check in checks if getattr(check, kind)), None):
            span = "month" if check.months == 1 else f"{check.months} months"
            large = abs(check.forecast - check.actual) > SMALL_MISS * check.actual
            yield warning(**dict(check), span=span, serious=large)


def _named(modes: list[str]) -> str:
    return f'"{modes[0]}"' if len(modes) == 1 else f"The {len(modes):,} smaller modes"
