"""Claims counted on a grid, including those that have only a date or only an odometer."""

import numpy as np

from fieldlife.schemas.base import Scale

from .grids import Array, midpoints, node_of, watched
from .observation import Observation
from .smooth_rate import fit_rate
from .suspensions import LifeCounts, settle

# Up to this share, claims without a value are too few to change the shape of the claim rate.
FEW_UNPLACED = 0.1


def units_watched(observation: Observation, scenario: int, scale: Scale) -> Array:
    """In each interval, whether they have failed or not."""
    return watched(np.tensordot(observation.units, observation.windows(scenario, scale)))


def count_claims(observation: Observation, scenario: int, scale: Scale, rows: Array) -> Array:
    """These claims in each interval, and last, those past the grid."""
    claims, edges = observation.timeline.claims, observation.edges[scale]
    known = ~np.isnan(claims.on(scale)[rows])
    intervals, counts = observation.claim_intervals[scale][rows], np.zeros(len(edges))
    counts += np.bincount(intervals, claims.count[rows] * known, len(edges))
    if known.all():
        return counts
    missing = rows[~known]
    if observation.usage is None:
        return counts * claims.count[rows].sum() / max(counts.sum(), 1e-300)
    return counts + np.append(_place(observation, scenario, scale, missing, counts[:-1]), 0)


def life_counts(
    observation: Observation, scenario: int, scale: Scale, modes: tuple[int, ...]
) -> LifeCounts:
    """Failures of these modes, and everyone else as suspensions."""
    timeline = observation.timeline
    rows, others = timeline.failures(modes), timeline.removals(modes)
    return life_counts_of(observation, scenario, scale, observation.units, rows, others)


def life_counts_of(
    observation: Observation, scenario: int, scale: Scale, units: Array, rows: Array, others: Array
) -> LifeCounts:
    """Of `units` [class, stratum], among which `rows` are failures and `others` are removals."""
    timeline, edges = observation.timeline, observation.edges[scale]
    claims = timeline.claims
    in_stratum = units.sum(axis=0)
    shares = units / np.maximum(in_stratum, 1e-300)
    windows = np.einsum("ks,ksn->sn", shares, observation.windows(scenario, scale))
    gone = np.concatenate([rows, others])
    left = np.bincount(timeline.stratum[claims.cohort[gone]], claims.count[gone], len(in_stratum))
    failed = count_claims(observation, scenario, scale, rows)
    # Only removals that wear on this scale make a long window on it less likely to be survived.
    alike = _driven_by(observation, scale, others) | (observation.usage is None)
    competing = count_claims(observation, scenario, scale, others[alike])
    withdrawn = _suspensions(observation, scenario, scale, others[~alike])
    # Those who failed past the grid have survived all of it, like a window that ends there.
    windows = np.vstack([windows, np.eye(windows.shape[1])[-1]])
    survivors = np.append(np.maximum(in_stratum - left, 0), failed[-1] + competing[-1])
    inferred = settle(edges, windows, survivors, (failed + competing)[:-1], withdrawn)
    suspended = inferred.sum(axis=0) + withdrawn
    suspended += _suspensions(observation, scenario, scale, others[alike])
    suspended[-1] = max(suspended[-1] - competing[-1], 0)
    return LifeCounts(edges, failed[:-1], suspended, inferred)


def _suspensions(observation: Observation, scenario: int, scale: Scale, rows: Array) -> Array:
    """These claims as suspensions. At a tie failures come first, so one on an edge stays there."""
    claims, edges = observation.timeline.claims, observation.edges[scale]
    values = claims.on(scale)[rows]
    known = ~np.isnan(values)
    at_nodes = np.zeros(2 * len(edges) - 1)
    np.add.at(at_nodes, node_of(edges, values[known]), claims.count[rows[known]])
    if not known.all():
        counted = [count_claims(observation, scenario, scale, part) for part in (rows, rows[known])]
        at_nodes[1::2] += np.maximum(counted[0] - counted[1], 0)[:-1]
    return at_nodes


def _driven_by(observation: Observation, scale: Scale, rows: Array) -> Array:
    return observation.age_driven[observation.timeline.claims.mode[rows]] == (scale == "age_days")


def _place(
    observation: Observation, scenario: int, scale: Scale, rows: Array, placed: Array
) -> Array:
    """Shares claims over the intervals of `scale`, by their value on the other scale."""
    claims, edges = observation.timeline.claims, observation.edges[scale]
    chosen = observation.scenarios[scenario]
    assert chosen.rates is not None
    other = claims.on("age_days" if scale == "mileage" else "mileage")[rows]
    # Values within 3% of each other are placed together.
    steps, step = np.unique((np.log(np.maximum(other, 0.5)) / 0.03).round(), return_inverse=True)
    given = np.exp(steps * 0.03)[:, None]
    rate = edges / given if scale == "mileage" else given / np.maximum(edges, 1e-9)
    chance = np.abs(np.diff(chosen.rates.fleet_below(rate, observation.units.sum(axis=1))))
    # A value that no usage explains goes to the nearest end of the grid.
    chance[:, -1] += 1e-12
    if scale == "age_days":
        chance *= watched(observation.units.sum(axis=0) @ chosen.timing.windows) + 1e-12

    def shared(weight: Array | float, chosen_rows: Array) -> Array:
        shares = chance * weight
        counts = np.bincount(step[chosen_rows], claims.count[rows[chosen_rows]], len(steps))
        return counts / np.maximum(shares.sum(axis=1), 1e-300) @ shares

    driven_here = _driven_by(observation, scale, rows)
    elsewhere = shared(1.0, ~driven_here)
    few = claims.count[rows].sum() < FEW_UNPLACED * placed.sum()
    found = shared(1.0, driven_here) * (not few)
    exposure = units_watched(observation, scenario, scale)
    # On the driver's own scale, a claim more likely lies where claims are frequent.
    for _ in range(40 if driven_here.any() else 0):
        per_unit = fit_rate(edges, exposure, placed + elsewhere + found).per_unit(edges)
        previous, found = found, shared(per_unit * midpoints(edges) / np.diff(edges), driven_here)
        if few or np.abs(np.cumsum(found - previous)).max() < 3e-4 * (placed + found).sum():
            break
    return elsewhere + found
