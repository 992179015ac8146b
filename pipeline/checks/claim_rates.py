"""The warnings about fixes, the claim-rate model, and earlier forecasts."""

from collections.abc import Iterator

from fieldlife.exposure.timing.claims import Claims
from fieldlife.outlook.claim_models import ClaimModel
from fieldlife.reliability.targets import likely_meant
from fieldlife.schemas.base import Notice, serious
from fieldlife.schemas.results import FleetSummary
from fieldlife.schemas.results.builds import FixResult, ForecastCheck, QualityStep

# A forecast that was off by less than this share is reported, but not on page 1.
SMALL_MISS = 0.1
# Likewise a model whose claims scatter less than so many times as much as it allows.
SMALL_MISFIT = 2.5


def claim_rate_warnings(
    models: list[ClaimModel],
    claims: Claims,
    fleet: FleetSummary,
    fixes: list[FixResult],
    steps: list[QualityStep],
    checks: list[ForecastCheck],
) -> Iterator[Notice]:
    for fix in fixes:
        if not claims.modes_named(fix.mode):
            meant = likely_meant(claims, fix.mode)
            hint = f'Did you mean "{meant}"?' if meant else "Check the name."
            yield serious(
                "unknown_mode", f'[[fixes]] names "{fix.mode}", which no claim has. {hint}'
            )
        elif not fleet.has_build_dates:
            yield Notice(
                code="fix_without_build_dates",
                message=f'The sales have no build dates, so the fix to "{fix.mode}" is judged by '
                "the month of sale. Older stock sold after that date hides some of its effect.",
            )
    for step in steps:
        yield Notice(
            code="quality_step",
            message=f"{_named(step.modes)}: units built from {step.build_month} claim at "
            f"{step.ratio:.2g} times the earlier rate, and the forecast allows for it. If a known "
            "change caused it, state that in [[fixes]].",
        )
    for model in models:
        if model.misfit > 1:
            yield Notice(
                code="claim_model_misfit",
                message=f"{_named([claims.modes[mode] for mode in model.modes])}: the claims do "
                "not follow one age curve for all builds. The forecast's intervals are widened, "
                "but it may still be off. If the mode covers several faults, split it.",
                serious=model.misfit > SMALL_MISFIT,
            )
    yield from _misses(checks)


def _misses(checks: list[ForecastCheck]) -> Iterator[Notice]:
    """One warning of each kind, from the longest forecast that gives it."""
    for code in ("missed", "lost_to_baseline"):
        if check := next((check for check in checks if getattr(check, code)), None):
            how = {
                "missed": f"outside its interval of {check.lower:,.0f} to {check.upper:,.0f}",
                "lost_to_baseline": f"nearer to the year before's mean, {check.baseline:,.0f}",
            }[code]
            months = "month" if check.months == 1 else f"{check.months} months"
            yield Notice(
                code=f"forecast_{code}",
                message=f"On {check.as_of} the forecast for the next {months} was "
                f"{check.forecast:,.0f} claims. {check.actual:,.0f} arrived, which is {how}. "
                "Today's forecast uses those claims, but treat it with more doubt.",
                serious=abs(check.forecast - check.actual) > SMALL_MISS * check.actual,
            )


def _named(modes: list[str]) -> str:
    return f'"{modes[0]}"' if len(modes) == 1 else f"The {len(modes):,} smaller modes"
