"""The reliability of the units being built now, where it differs from the whole fleet's."""

from fieldlife.estimators.bounds import Band
from fieldlife.exposure.timing.claims import Modes
from fieldlife.schemas.results import Estimate

from .fleet_curves import FleetCurves
from .life_tables import estimate_at

# Their share failed is shown where it differs from the fleet's by more than this share of it.
LEAST_DIFFERENCE = 0.1


def current_builds(
    curves: FleetCurves | None, modes: Modes, fleet: Estimate | None, band: Band
) -> Estimate | None:
    """Their estimate at the point of the `fleet`'s, from their own curves, if the two differ."""
    if curves is None or not modes or fleet is None or fleet.reliability is None:
        return None
    curve = curves.curve(modes, fleet.scale)
    current = curve and estimate_at(curve, fleet.scale, fleet.at, band)
    if not isinstance(current, Estimate) or current.reliability is None:
        return None
    change = abs(current.reliability - fleet.reliability)
    return current if change > LEAST_DIFFERENCE * (1 - fleet.reliability) else None
