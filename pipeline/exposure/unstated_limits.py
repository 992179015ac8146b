"""Finds a sudden fall in the claim rate at a round age or mileage: some units' cover ends there.

See docs/methods.md, "Cover".
"""

from typing import NamedTuple

import numpy as np

from fieldlife.numerics.grids import Array, midpoints
from fieldlife.numerics.optimiser import poisson_regression
from fieldlife.schemas.base import DAYS_PER_MONTH, Scale

from .exposure import Exposure
from .timing.claims import Modes

USUAL_MONTHS = np.array([6, 12, 18, 24, 36, 48, 60, 72, 84, 96, 120])
USUAL_MILEAGES = np.outer(
    [100, 1_000, 10_000], [10, 12, 15, 20, 24, 25, 30, 36, 40, 50, 60, 75, 80]
)
# The trend is fitted between these multiples of the limit that is tried.
SPAN = (0.35, 2.0)
# Priors on the trend's level, slope and curvature in log time, and on the log of the step.
PRIOR = np.array([1e-9, 3.0**-2, 0.5**-2, 3.0**-2])
MIN_CLAIMS_BEFORE = 30
MODES_TESTED = 5
LEAST_Z, LEAST_Z_OF_A_MODE = 3.6, 4.2
# Once a fall stands out on one scale, this is enough to name one on the other.
LEAST_Z_OF_OTHER = 2.5
LEAST_FALL = 0.15


class Fall(NamedTuple):
    scale: Scale
    at: float
    share: float  # of the claim rate that is lost there
    z: float


def find_falls(exposure: Exposure) -> tuple[int | None, list[Fall]]:
    """The falls on each scale, and the mode that alone shows them; None for all modes."""
    modes = exposure.observed.cover_groups(exposure.claims.modes_named(None))[0]
    tests: list[tuple[int | None, float]] = [(None, LEAST_Z)]
    if len(exposure.claims.modes) > 1:
        commonest = exposure.claims.modes_named(None)[:MODES_TESTED]
        tests += [(mode, LEAST_Z_OF_A_MODE) for mode in commonest]
    for mode, least_z in tests:
        tested = modes if mode is None else (mode,)
        covered = exposure.for_failures(tested)
        scales = [s for s in exposure.table_edges if s == "age_days" or not exposure.plain]
        falls = [fall for scale in scales if (fall := _clearest(covered, tested, scale))]
        # Most terms have two limits, so a weak fall on each scale may be enough.
        named = [fall for fall in falls if fall.z >= LEAST_Z_OF_OTHER]
        if np.linalg.norm([fall.z for fall in named]) >= least_z + 0.5 * (len(named) - 1) and named:
            return mode, named
    return None, []


def _clearest(exposure: Exposure, modes: Modes, scale: Scale) -> Fall | None:
    claims, edges = exposure.claims, exposure.edges[scale]
    rows = claims.rows(modes)
    rows = rows[claims.in_cover[rows]]
    weights = np.minimum(claims.count[rows], 1)
    counts = np.bincount(exposure.claim_intervals(scale, rows), weights, len(edges))[:-1]
    units = exposure.units_observed(scale)
    usable = units > 0.01 * units.max()
    usual = np.unique(USUAL_MILEAGES) if scale == "mileage" else USUAL_MONTHS * DAYS_PER_MONTH
    reach = edges[1:][usable].max(initial=0)
    falls = [
        fall
        for at in usual[(usual > 0.08 * reach) & (usual < 0.92 * reach)]
        if (fall := _fall_at(scale, float(at), edges, counts * usable, units * usable))
    ]
    return max(falls, key=lambda fall: fall.z, default=None)


def _fall_at(scale: Scale, at: float, edges: Array, counts: Array, units: Array) -> Fall | None:
    middles = midpoints(edges)
    near = (middles > SPAN[0] * at) & (middles < SPAN[1] * at) & (units > 0)
    past = np.clip((edges[1:] - at) / np.diff(edges), 0, 1)[near]
    counts, offset, x = counts[near], (units * np.diff(edges))[near], np.log(middles[near] / at)
    if counts @ (1 - past) < MIN_CLAIMS_BEFORE or min(past.sum(), (1 - past).sum()) < 3:
        return None
    basis = np.stack([np.ones(len(x)), x, x**2, past], axis=1)
    step = poisson_regression(basis, offset, counts, PRIOR)
    share = -float(np.expm1(step.point[-1]))
    if share < LEAST_FALL:
        return None
    smooth = poisson_regression(basis[:, :-1], offset, counts, PRIOR[:-1])
    if not step.converged or not smooth.converged:
        return None
    mean = offset * np.exp(basis @ step.point)
    dispersion = max(((counts - mean) ** 2 / np.maximum(mean, 1)).sum() / (len(x) - 4), 1)
    return Fall(
        scale, at, share, float(np.sqrt(max(2 * (step.value - smooth.value), 0) / dispersion))
    )
