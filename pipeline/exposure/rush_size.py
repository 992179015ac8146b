"""How large the rush before expiry is. See docs/methods.md, "A rush before expiry"."""

from fieldlife.numerics.smooth_rate import fit_rate

from .counting import count_claims
from .exposure import Exposure
from .timing.claims import Modes

# The commonest modes each have their own trend. The others share one, by driver and cover.
MOST_OWN_TRENDS = 12


def rush_size(exposure: Exposure) -> tuple[float, float]:
    """The claims so far in the last days and mileage of cover, and those due by their trend."""
    pools: dict[object, list[int]] = {}
    for mode, part in enumerate(exposure.observed.parts):
        key = mode if mode < MOST_OWN_TRENDS else (exposure.driver(mode), part)
        pools.setdefault(key, []).append(mode)
    sizes = [_claims_and_due(exposure, tuple(modes)) for modes in pools.values()]
    return sum(claims for claims, _ in sizes), sum(due for _, due in sizes)


def _claims_and_due(exposure: Exposure, modes: Modes) -> tuple[float, float]:
    whole, before = exposure.for_mode(modes[0]), exposure.for_failures((modes[0],))
    rows = exposure.claims.rows(modes)
    inside, count = before.claims.in_cover[rows], exposure.claims.count[rows]
    scale = "age_days" if exposure.plain else exposure.driver(modes[0])
    edges, units = exposure.edges[scale], before.units_observed(scale)
    claims = count_claims(before, scale, rows[inside])[:-1]
    if claims.sum() < 1:
        return float(count[~inside].sum()), 0.0
    per_unit = fit_rate(edges, units, claims).per_unit(edges)
    return float(count[~inside].sum()), float(per_unit @ (whole.units_observed(scale) - units))
