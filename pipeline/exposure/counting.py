"""Claims counted on a grid, including those that have only a date or only an odometer."""

from typing import NamedTuple

import numpy as np

from fieldlife.numerics.convergence import fixed_point
from fieldlife.numerics.grids import Array, at_risk, interval_of, midpoints, node_of, nodes
from fieldlife.numerics.smooth_rate import fit_rate

from .exposure import Exposure
from .suspensions import LifeCounts, Survivors, impute_suspensions
from .usage.conversion import over_classes
from .usage.wear import WearScale, age_for, exponent_of, mileage_for

# Up to this share, claims without a value are too few to change the shape of the claim rate.
FEW_UNPLACED = 0.1


class Sample(NamedTuple):
    """Some of the fleet's units, in one scenario, and which of their claims end a life."""

    failures: Array
    removals: Array
    scenario: int = 0
    units: Array | None = None  # [class, stratum]; None for the whole fleet. Only in scenario 0.


def count_claims(exposure: Exposure, scale: WearScale, rows: Array, scenario: int = 0) -> Array:
    """The number of these claims in each interval, and last, past the grid."""
    claims, edges = exposure.claims, exposure.edges[scale]
    intervals = exposure.claim_intervals(scale, rows)
    counts = np.bincount(intervals, claims.count[rows], len(edges)).astype(float)
    beyond = rows[intervals == len(edges) - 1]
    if not len(unplaced := beyond[np.isnan(exposure.claim_values(scale, beyond))]):
        return counts
    counts[-1] = claims.count[np.setdiff1d(beyond, unplaced, assume_unique=True)].sum()
    if exposure.usage is None:
        return counts * claims.count[rows].sum() / max(counts.sum(), 1e-300)
    counts[:-1] += _impute_claims(exposure, scale, unplaced, scenario, counts[:-1])
    return counts


def life_counts(exposure: Exposure, scale: WearScale, samples: list[Sample]) -> list[LifeCounts]:
    """Each sample's failures, with all its other units as suspensions."""
    survivors, observed = [], []
    for rows, others, scenario, units in samples:
        if units is None:
            units, windows = exposure.units, exposure.fleet_windows(scale, scenario)
        else:
            windows = over_classes(exposure.windows(scale), units)
        gone = np.concatenate([rows, others])
        strata = exposure.observed.stratum[exposure.claims.cohort[gone]]
        left = units.sum(axis=0) - np.bincount(strata, exposure.claims.count[gone], len(windows))
        failed = count_claims(exposure, scale, rows, scenario)
        # Only removals that wear on this scale make a long window on it less likely to be survived.
        alike = _driven_by(exposure, scale, others) | (exposure.usage is None)
        ending = failed + count_claims(exposure, scale, others[alike], scenario)
        withdrawn = _as_suspensions(exposure, scale, others[~alike], scenario)
        competing = _as_suspensions(exposure, scale, others[alike], scenario)
        # A claim past the grid has survived all of it.
        withdrawn[-1] += ending[-1]
        competing[-1] -= ending[-1] - failed[-1]
        entry_node = None
        if (entries := exposure.entries(scale, scenario)) is not None:
            # Every unit enters, whether it fails or not. Only the survivors' ends are imputed.
            entries = over_classes(entries, units)
            entering = np.eye(1, windows.shape[1]) - entries
            windows = (windows - entering).clip(0)
            withdrawn, entry_node = (
                withdrawn + units.sum(axis=0) @ entering,
                _matched(windows, entries),
            )
        survivors.append(
            Survivors(windows, np.maximum(left, 0), ending[:-1], withdrawn, entry_node)
        )
        observed.append((failed[:-1], competing))
    reliabilities = impute_suspensions(survivors)
    # Units that enter late are negative suspensions.
    least = -np.inf if np.isfinite(exposure.cohorts.recorded_days) else 0
    return [
        LifeCounts(exposure.edges[scale], failed, (s.total(r) + competing).clip(least), s, r)
        for s, r, (failed, competing) in zip(survivors, reliabilities, observed, strict=True)
    ]


def _matched(ends: Array, entries: Array) -> Array:
    """[stratum, node]: where the units that end there entered. Heavy use puts both far out."""
    middles = ends.cumsum(axis=1) - ends / 2
    found = np.array(list(map(np.searchsorted, entries.cumsum(axis=1), middles)))
    return np.minimum(found, np.arange(ends.shape[1]))


def _as_suspensions(exposure: Exposure, scale: WearScale, rows: Array, scenario: int) -> Array:
    """These claims at each node. At a tie failures come first, so one on an edge stays there."""
    claims, edges = exposure.claims, exposure.edges[scale]
    values = exposure.claim_values(scale, rows)
    known = ~np.isnan(values)
    at_nodes = np.zeros(2 * len(edges) - 1)
    np.add.at(at_nodes, node_of(edges, values[known]), claims.count[rows[known]])
    if not known.all():
        counted = [count_claims(exposure, scale, part, scenario) for part in (rows, rows[known])]
        at_nodes[1::2] += np.maximum(counted[0] - counted[1], 0)[:-1]
    return at_nodes


def _driven_by(exposure: Exposure, scale: WearScale, rows: Array) -> Array:
    """Whether each claim's mode wears on this scale, or on one near it."""
    return np.abs(exposure.drivers.exponent[exposure.claims.mode[rows]] - exponent_of(scale)) <= 0.5


def _impute_claims(
    exposure: Exposure, scale: WearScale, rows: Array, scenario: int, placed: Array
) -> Array:
    """Claims with no value on `scale`, shared over its intervals by the value that they have."""
    claims, edges = exposure.claims, exposure.edges[scale]
    has_age = ~np.isnan(claims.age[rows])
    known = np.where(has_age, claims.age[rows], claims.mileage[rows])
    # Values within 3% of each other are placed together.
    keys = 2 * (np.log(np.maximum(known, 0.5)) / 0.03).round() + has_age
    steps, place = np.unique(keys, return_inverse=True)
    chance, given = np.zeros((len(steps), len(edges) - 1)), np.exp(steps // 2 * 0.03)[:, None]
    for is_age in np.unique(has_age):
        chosen = steps % 2 == is_age
        chance[chosen] = _chances(exposure, scale, scenario, given[chosen], is_age=is_age)

    def shared(weight: Array | float, chosen_rows: Array) -> Array:
        shares = chance * weight
        counts = np.bincount(place[chosen_rows], claims.count[rows[chosen_rows]], len(steps))
        return counts / np.maximum(shares.sum(axis=1), 1e-300) @ shares

    driven_here = _driven_by(exposure, scale, rows)
    elsewhere = shared(1.0, ~driven_here)
    if not driven_here.any():
        return elsewhere
    few = claims.count[rows].sum() < FEW_UNPLACED * placed.sum()
    units, total = exposure.units_observed(scale, scenario), placed.sum() + claims.count[rows].sum()

    def step(found: Array) -> Array:
        # On the driver's own scale, a claim more likely lies where claims are frequent.
        per_unit = fit_rate(edges, units, placed + elsewhere + found).per_unit(edges)
        return shared(per_unit * midpoints(edges) / np.diff(edges), driven_here)

    def settled(before: Array, after: Array) -> bool:
        return bool(few or np.abs(np.cumsum(after - before)).max() < 3e-4 * total)

    what = "The placing of claims that lack a date or an odometer"
    return elsewhere + fixed_point(step, shared(1.0, driven_here) * (not few), settled, what, 40)


def _chances(
    exposure: Exposure, scale: WearScale, scenario: int, given: Array, *, is_age: bool
) -> Array:
    """[value, interval]: where usage puts a unit that is observed at each age, or each mileage."""
    timing, usage = exposure.scenarios[scenario].timing, exposure.scenarios[scenario].usage
    assert usage is not None
    edges, observed, fleet = exposure.edges[scale], np.ones(1), usage.pooled(usage.units)
    if is_age:
        mileage = np.minimum(mileage_for(scale, edges, given), exposure.observed.coverage.mileage)
        below = fleet.share_below(mileage, given)[0]
    else:
        ages, age_edges = age_for(scale, edges, given), exposure.edges["age_days"]
        below = fleet.share_below(given, ages)[0]
        units = at_risk(exposure.units.sum(axis=0) @ timing.windows)
        observed = np.append(units, 0)[interval_of(age_edges, nodes(ages)[..., 1::2])] + 1e-12
    chance = np.abs(np.diff(below))
    # A value that no usage explains goes to the end of the grid.
    chance[:, -1] += 1e-12
    return chance * observed
