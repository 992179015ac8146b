"""Each target's verdict, and whether it hangs on what is assumed to drive the mode."""

from difflib import get_close_matches

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.verdict import verdict
from fieldlife.exposure.build import with_other_driver
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Claims, Modes
from fieldlife.schemas.base import Scale, label_key
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results import CurrentBuilds, Estimate, OtherDriver, TargetResult
from fieldlife.schemas.settings import Settings

from .current_builds import current_builds
from .curve import Curve
from .direct import FARTHEST_EXTRAPOLATION, MIN_FAILURES_TO_EXTRAPOLATE
from .fleet_curves import FleetCurves
from .life_tables import estimate_at
from .modes import shared_driver


def target_results(
    curves: FleetCurves, current: FleetCurves | None, settings: Settings
) -> list[TargetResult]:
    exposure, claims = curves.exposure, curves.exposure.claims
    band = Band(confidence=settings.analysis.confidence, one_sided=True)
    swapped: dict[Modes, FleetCurves] = {}
    results = []
    for target in settings.targets:
        modes, scale = claims.modes_named(target.mode), target.scale
        no_figure = _unknown_mode(claims, target.mode) if target.mode and not modes else None
        curve = None if no_figure else curves.curve(modes, scale)
        estimate = _estimate(curve, scale, target.at, band)
        other = None
        if estimate.reliability is None:
            no_figure = no_figure or _why_no_figure(exposure, curve, scale, settings)
        elif _driver_matters(exposure, modes, scale):
            if modes not in swapped:
                swapped[modes] = _swapped(curves, settings, modes)
            other = _other_driver(swapped[modes], modes, estimate, band, target.reliability)
        judged = verdict(target.reliability, estimate.lower, estimate.upper)
        of_current = None
        if now := current_builds(current, modes, estimate, band):
            own = verdict(target.reliability, now.lower, now.upper)
            of_current = CurrentBuilds(**dict(now), verdict=own)
        rows = claims.failures(modes)
        result = TargetResult(
            **dict(estimate),
            mode=target.mode,
            required=target.reliability,
            verdict=judged,
            failures=claims.count[rows[claims.on(scale)[rows] <= target.at]].sum(),
            no_figure=no_figure,
            other_driver=other,
            depends_on_driver=other is not None
            and other.verdict != judged
            and bool(_not_estimated(exposure, modes)),
            current_builds=of_current,
        )
        results.append(result)
    return results


def headline_other_driver(
    curves: FleetCurves, headline: Estimate | None, settings: Settings
) -> OtherDriver | None:
    """The headline under the other driver, for a project with no targets."""
    exposure = curves.exposure
    modes = exposure.claims.modes_named(None)
    if headline is None or settings.targets or not _driver_matters(exposure, modes, headline.scale):
        return None
    swapped = _swapped(curves, settings, modes)
    return _other_driver(swapped, modes, headline, Band(confidence=settings.analysis.confidence))


def likely_meant(claims: Claims, name: str) -> str | None:
    """A mode of the claims that `name`, which no claim has, may be a slip for."""
    modes = {label_key(mode): mode for mode in claims.modes}
    key = label_key(name)
    near = get_close_matches(key, modes, 1, 0.8) or [
        other for other in modes if f" {key} " in f" {other} " or f" {other} " in f" {key} "
    ]
    return modes[near[0]] if near else None


def _driver_matters(exposure: Exposure, modes: Modes, scale: Scale) -> bool:
    """Whether the driver changes a figure. On age, it does so only through a mileage limit."""
    cover = exposure.for_failures(modes).cohorts.cover
    bears = scale == "mileage" or cover.any_ends_on("mileage")
    return bears and bool(modes) and exposure.usage is not None and not exposure.plain


def _not_estimated(exposure: Exposure, modes: Modes) -> Modes:
    return tuple(mode for mode in modes if not exposure.drivers.estimated[mode])


def _swapped(curves: FleetCurves, settings: Settings, modes: Modes) -> FleetCurves:
    """The curves under the other driver, for the modes whose driver is stated or assumed."""
    chosen = _not_estimated(curves.exposure, modes) or modes
    return FleetCurves(with_other_driver(curves.exposure, settings, chosen), curves.standardiser)


def _estimate(curve: Curve | None, scale: Scale, at: float, band: Band) -> Estimate:
    if curve is None:
        figures = dict.fromkeys(("reliability", "se", "lower", "upper"))
        return Estimate(scale=scale, at=at, at_risk=0, extrapolated=False, **figures)
    estimate = estimate_at(curve, scale, at, band)
    if estimate.reliability is None:
        # Reliability only falls, so what is already lost still bounds it from above.
        upper = estimate_at(curve, scale, curve.observed_to, band).upper
        return estimate.model_copy(update={"upper": upper})
    return estimate


def _other_driver(
    swapped: FleetCurves, modes: Modes, point: Estimate, band: Band, goal: float | None = None
) -> OtherDriver:
    """The estimate at the same point as `point`, from the curves under the other driver."""
    estimate = _estimate(swapped.curve(modes, point.scale), point.scale, point.at, band)
    return OtherDriver(
        driver=shared_driver(swapped.exposure, modes),
        reliability=estimate.reliability,
        lower=estimate.lower,
        upper=estimate.upper,
        verdict=None if goal is None else verdict(goal, estimate.lower, estimate.upper),
    )


def _unknown_mode(claims: Claims, name: str) -> str | None:
    """Why a mode that no claim has gets no figure; None if it may truly never have failed."""
    if claims.modes == [NO_MODE]:
        return (
            "The claims name no failure mode. Give their column in [claims] columns, "
            "or leave the target's mode out."
        )
    if meant := likely_meant(claims, name):
        return f'No claim has the mode "{name}". Did you mean "{meant}"?'
    return None


def _why_no_figure(
    exposure: Exposure, curve: Curve | None, scale: Scale, settings: Settings
) -> str:
    if curve is None:
        if scale == "age_days":
            return "No claim has a repair date, and usage is unknown. State it in [usage]."
        return (
            "Usage is unknown, so survivors have no mileage. State it in [usage], or add readings."
        )
    reach = settings.distance(curve.observed_to, scale)
    if exposure.plain:
        return f"Under one usage rate for all, no survivor is at risk past {reach}."
    if curve.supported_to > curve.observed_to:
        return (
            f"Too few units have passed {reach}, and a fit is trusted only to "
            f"{FARTHEST_EXTRAPOLATION:g} times that."
        )
    return (
        f"Too few units have passed {reach}, and fewer than {MIN_FAILURES_TO_EXTRAPOLATE} "
        "failures cannot support a fit that goes further."
    )
