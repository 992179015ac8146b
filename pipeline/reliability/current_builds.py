"""The reliability of the units being built now, where it differs from the whole fleet's."""

from fieldlife.estimators.bounds import tail, verdict
from fieldlife.schemas.results import CurrentBuilds, Estimate, ModeResult, Results, TargetResult

from .fleet_curves import FleetCurves
from .life_tables import estimate_at

# Their share failed is shown where it differs from the fleet's by more than this share of it.
LEAST_DIFFERENCE = 0.1


def with_current_builds(results: Results, curves: FleetCurves, confidence: float) -> Results:
    """The results with the figure of current builds at each target and detailed mode's headline."""

    def at(fleet: Estimate | None, mode: str | None, *, one_sided: bool) -> Estimate | None:
        modes = curves.exposure.claims.modes_named(mode)
        if not modes or fleet is None or fleet.reliability is None:
            return None
        curve = curves.curve(modes, fleet.scale)
        current = curve and estimate_at(curve, fleet.scale, fleet.at, tail(confidence, one_sided))
        if not isinstance(current, Estimate) or current.reliability is None:
            return None
        change = abs(current.reliability - fleet.reliability)
        return current if change > LEAST_DIFFERENCE * (1 - fleet.reliability) else None

    def of_mode(result: ModeResult) -> ModeResult:
        current = at(result.headline, result.mode, one_sided=False) if result.detail else None
        return result.model_copy(update={"current_builds": current})

    def of_target(target: TargetResult) -> TargetResult:
        if (current := at(target, target.mode, one_sided=True)) is None:
            return target
        judged = verdict(target.required, current.lower, current.upper)
        return target.model_copy(
            update={"current_builds": CurrentBuilds(**dict(current), verdict=judged)}
        )

    return results.model_copy(
        update={
            "any_failure": of_mode(results.any_failure),
            "modes": [of_mode(result) for result in results.modes],
            "targets": [of_target(target) for target in results.targets],
        }
    )
