"""The results that come from the claim-rate model beside the forecast, and their warnings."""

from collections.abc import Iterator

from fieldlife.exposure.timing.claims import Claims
from fieldlife.outlook.claim_models import ClaimModel
from fieldlife.outlook.findings import rate_change
from fieldlife.outlook.fixes import fix_results, quality_steps
from fieldlife.outlook.forecast_checks import forecast_checks
from fieldlife.outlook.in_cover import in_cover
from fieldlife.reliability.targets import likely_meant
from fieldlife.schemas.base import Notice, serious
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import ModeResult, Results
from fieldlife.schemas.results.builds import ForecastCheck
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Settings

# A forecast that was off by less than this share is reported, but not on page 1.
SMALL_MISS = 0.1
# Likewise a model whose claims scatter less than so many times as much as it allows.
SMALL_MISFIT = 2.5


def with_claim_rates(
    results: Results,
    data: FieldData,
    settings: Settings,
    claims: Claims,
    models: list[ClaimModel],
    past: list[RunRecord],
) -> Results:
    """The results with the share within cover, the fixes, and the checks of the forecast."""
    confidence = settings.analysis.confidence
    shares = in_cover(models, claims, results.fleet.units, confidence)

    def covered(result: ModeResult) -> ModeResult:
        return result.model_copy(update={"in_cover": shares.get(result.mode)})

    results = results.model_copy(
        update={
            "any_failure": covered(results.any_failure),
            "modes": [covered(result) for result in results.modes],
            "fixes": fix_results(models, settings.fixes, confidence),
            "quality_steps": quality_steps(models, claims, confidence),
            "rate_changes": [rate_change(model, claims) for model in models],
            "forecast_checks": forecast_checks(data, past),
        }
    )
    warnings = [
        *_fixes(results, claims),
        *_misfits(models, claims),
        *_misses(results.forecast_checks),
    ]
    return results.model_copy(update={"warnings": results.warnings + warnings})


def _fixes(results: Results, claims: Claims) -> Iterator[Notice]:
    for fix in results.fixes:
        if not claims.modes_named(fix.mode):
            meant = likely_meant(claims, fix.mode)
            hint = f'Did you mean "{meant}"?' if meant else "Check the name."
            yield serious(
                "unknown_mode", f'[[fixes]] names "{fix.mode}", which no claim has. {hint}'
            )
        elif not results.fleet.has_build_dates:
            yield Notice(
                code="fix_without_build_dates",
                message=f'The sales have no build dates, so the fix to "{fix.mode}" is judged by '
                "the month of sale. Older stock sold after that date hides some of its effect.",
            )
    for step in results.quality_steps:
        yield Notice(
            code="quality_step",
            message=f"{_named(step.modes)}: units built from {step.build_month} claim at "
            f"{step.ratio:.2g} times the earlier rate, and the forecast allows for it. If a known "
            "change caused it, state that in [[fixes]].",
        )


def _misfits(models: list[ClaimModel], claims: Claims) -> Iterator[Notice]:
    for model in models:
        if model.misfit > 1:
            yield Notice(
                code="claim_model_misfit",
                message=f"{_named([claims.modes[mode] for mode in model.modes])}: the claims do "
                "not follow one age curve for all builds. The forecast's intervals are widened, "
                "but it may still be off. If the mode covers several faults, split it.",
                serious=model.misfit > SMALL_MISFIT,
            )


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
