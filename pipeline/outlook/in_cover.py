"""The share of units that will claim within their warranty, and their claims per unit.

It is what has been claimed so far, plus the reserve. See docs/methods.md, "Claims within cover".
"""

import numpy as np
from scipy.special import expit, logit

from fieldlife.estimators.bounds import z_score
from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.grids import Array
from fieldlife.numerics.optimiser import Surfaces, maximise_each
from fieldlife.schemas.results.builds import InCover
from fieldlife.schemas.results.outlook import Outcome

from .amounts import Moments, figures_by_moments
from .forecast import cover_ends, unfounded
from .projection import Projection

# The relative error of the repeats to come, which may be unlike those so far. Simulations.
REPEAT_ERROR = 0.2


def in_cover(projection: Projection, confidence: float) -> dict[str | None, InCover]:
    """For each mode, and under None for any failure; without those whose cover has no end."""
    exposure = projection.rates.exposure
    claims, units = exposure.claims, exposure.cohorts.units.sum()
    found: dict[str | None, InCover | None] = {}
    failed, first_of_unit = (
        np.bincount(claims.mode, claims.count * chosen)
        for chosen in (claims.is_failure, claims.first_of_unit)
    )
    of_all, first_of_all = [], np.zeros(1)
    for repairs in projection.sold if projection.rates.models else []:
        if not cover_ends(model := repairs.model):
            continue
        # Claims from before the records begin are as unknown as those to come.
        known = repairs.cells.grid.known
        by_wear, shares = repairs.by_wear.sum(axis=0), repairs.members.shares(repairs.edges)
        so_far, later = known[0] @ by_wear, (1 - known[0]) @ by_wear
        rate, mix = model.per_unit(model.point), shares.by_wear
        earlier, modes = np.cumsum(rate) - rate / 2, list(model.modes)
        each, _, beyond = repairs.of_members(1 - known[:, None])
        each, totals = Moments(*(x[:, 0] for x in each)), claims.totals[modes]
        firsts = each.estimate * _first(so_far * mix, later * mix, earlier, failed[modes] / totals)
        own = _in_cover(failed[modes], totals, each, beyond[:, 0], firsts, units, confidence)
        found.update(zip((claims.modes[mode] for mode in modes), own, strict=True))
        of_all.append(repairs.claimed(1 - known[:, None]).claims)
        of_any = first_of_unit[modes].sum(keepdims=True) / totals.sum()
        first_of_all += of_all[-1].estimate * _first(so_far[None], later[None], earlier, of_any)
    if of_all and len(of_all) == len(projection.sold):
        seen = first_of_unit.sum(keepdims=True), claims.totals.sum(keepdims=True)
        whole = sum(of_all[1:], of_all[0])
        (found[None],) = _in_cover(
            *seen, whole.moments, whole.extrapolated, first_of_all, units, confidence
        )
    return {name: result for name, result in found.items() if result}


def _first(so_far: Array, later: Array, earlier: Array, share_so_far: Array) -> Array:
    """For each row, the share of its `later` claims [row, interval] that will be a unit's first.

    The chance is 1 / (1 + k × `earlier`), the claims that a unit has had by then. k is set so that
    the claims `so_far` have the share of first ones that was seen.
    """
    found = share_so_far.copy()
    rows = np.flatnonzero((found > 0) & (found < 1 - 1e-9) & so_far.any(axis=1))
    weights, repeats = so_far[rows] / so_far[rows].sum(axis=1, keepdims=True), 1 - found[rows, None]
    log_earlier = np.log(earlier.clip(1e-300))

    def surfaces(log_k: Array, some: Array) -> Surfaces:
        repeat = expit(log_k + log_earlier)
        due, lost = weights[some] * repeat, weights[some] * np.logaddexp(0, log_k + log_earlier)
        return (
            (repeats[some] * log_k)[:, 0] - lost.sum(axis=1),
            repeats[some] - due.sum(axis=1, keepdims=True),
            (due * (1 - repeat)).sum(axis=1)[:, None, None] + 1e-300,
        )

    start = logit(repeats) - np.log((weights @ earlier).clip(1e-300))[:, None]
    log_k, converged = maximise_each(surfaces, start, 1e-5)
    if not converged:
        warn_not_converged("The share of claims that are repeats")
    firsts = (later[rows] * expit(-log_k - log_earlier)).sum(axis=1)
    found[rows] = firsts / later[rows].sum(axis=1).clip(1e-300)
    return found


def _in_cover(
    failed: Array,
    claims: Array,
    to_come: Moments,
    extrapolated: Array,
    firsts: Array,
    units: float,
    confidence: float,
) -> list[InCover | None]:
    """Each one's result, from its units `failed` and `claims` so far, and the `firsts` to come."""
    later = to_come.estimate
    # The units that have not claimed yet are all that still can.
    share = np.minimum((failed + firsts) / units, 1.0)
    estimate_error = np.sqrt(to_come.variance) * firsts / later.clip(1e-300)
    estimate_error = np.hypot(estimate_error, REPEAT_ERROR * (later - firsts))
    # The estimate of what is to come rests on the failures so far, so their errors add.
    error = np.sqrt((estimate_error**2 + failed + 2 * firsts) * (1 - share)) / units
    spread = z_score(confidence) * error / (share * (1 - share)).clip(1e-12)
    lower, upper = expit(logit(share) + np.array([-spread, spread]))
    so_far, per_unit = failed / units, (claims + later) / units
    rows = np.column_stack([share, np.maximum(lower, so_far), upper, per_unit, so_far]).tolist()
    found: list[InCover | None] = [
        InCover(share=a, lower=b, upper=c, claims_per_unit=d, share_so_far=e)
        for a, b, c, d, e in rows
    ]
    # Only a figure that lies partly beyond the data can be unfounded.
    doubtful = np.flatnonzero(extrapolated > later / 4)
    some = Moments(*(x[doubtful] for x in to_come))
    for at, row in zip(
        doubtful, figures_by_moments(some, None, extrapolated[doubtful], confidence), strict=True
    ):
        if unfounded(Outcome(**row)):
            found[at] = None
    return found
