"""Survivors become fractional suspensions, at the midpoints and edges of the fine grid."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .grids import Array, nodes, watched

MOST_MISSING = 0.9


@dataclass(frozen=True)
class LifeCounts:
    edges: Array
    failed: Array  # in each interval
    suspended: Array  # at each node
    # [stratum, node]: the part of `suspended` that is inferred, not observed.
    inferred: Array

    @property
    def effective(self) -> Array:
        """The actuarial number at risk: those entering, less half of those suspended inside."""
        return watched(self.suspended) + np.cumsum(self.failed[::-1])[::-1]

    @property
    def surviving(self) -> Array:
        """The conditional chance of getting through each interval."""
        return 1 - self.failed / np.maximum(self.effective, 1e-300)

    def up_to(self, intervals: int) -> "LifeCounts":
        """Cut at an edge, where all who get past it are suspended."""
        last = 2 * intervals
        past = self.suspended[last:].sum() + self.failed[intervals:].sum()
        suspended = np.append(self.suspended[:last], past)
        inferred = self.inferred[:, : last + 1]
        return LifeCounts(self.edges[: intervals + 1], self.failed[:intervals], suspended, inferred)

    def with_hazard(self, cumulative: Array) -> "LifeCounts":
        """The same suspensions, with the failures that this cumulative hazard would give."""
        odds = np.expm1(np.clip(np.diff(cumulative[: len(self.edges)]), 0, 20))
        # Going back from the end, an interval's survivors are those who leave later.
        through, failed, later = watched(self.suspended), np.zeros(len(odds)), 0.0
        for interval in reversed(range(len(odds))):
            survivors = through[interval] + later
            failed[interval] = survivors * odds[interval] if survivors else self.failed[interval]
            later += failed[interval]
        return replace(self, failed=failed)

    def frame(self, *, exact: bool = False) -> pl.DataFrame:
        """The standard life table. With `exact`, failures are put at their interval's end."""
        start = np.concatenate([self.edges[1:] if exact else self.edges[:-1], nodes(self.edges)])
        end = np.concatenate([self.edges[1:], np.full(len(self.suspended), np.nan)])
        count = np.concatenate([self.failed, self.suspended])
        kept = (count > 1e-9) & (np.fmax(start, end) > 0)
        columns = {"start": start[kept], "end": end[kept], "count": count[kept]}
        return pl.DataFrame(columns, nan_to_null=True)


def settle(
    edges: Array, windows: Array, survivors: Array, failed: Array, withdrawn: Array
) -> Array:
    """[stratum, node]: each stratum's survivors, spread over the nodes where its `windows` end.

    Survivors are not a fair sample of their cohort: a long window was less likely to be
    survived. So the chances are weighed by the reliability, which in turn depends on them.
    `withdrawn` are the suspensions that were observed.
    """
    reliability = np.ones(windows.shape[1])
    for _ in range(500):
        scale = survivors / np.maximum(windows @ reliability, 1e-300)
        counts = LifeCounts(edges, failed, scale @ windows * reliability + withdrawn, np.empty(0))
        previous = reliability
        reliability = np.maximum(nodes(np.cumprod(np.append(1, counts.surviving))), 1e-12)
        if np.abs(reliability - previous).max() < 1e-10:
            break
    return scale[:, None] * windows * previous


def sampling_errors(counts: LifeCounts) -> Array:
    """[source, interval]: independent errors of one standard deviation in -log(surviving).

    Greenwood's variance takes the suspensions as observed. Where they were inferred, their
    missing information is taken off (Louis 1982), which widens it.
    """
    effective, failed = counts.effective, counts.failed
    used = np.flatnonzero((failed > 1e-9) & (effective - failed > 1e-6))
    greenwood = np.sqrt(failed[used] / (effective[used] * (effective - failed)[used]))
    errors = np.zeros((len(used), len(failed)))
    exposure = watched(np.eye(len(counts.suspended)))[:, used] * greenwood
    missing = _spread_within_strata(counts.inferred, exposure)
    if np.trace(missing) < 1e-9:
        errors[:, used] = np.diag(greenwood)
    else:
        lost, directions = np.linalg.eigh(missing)
        errors[:, used] = (directions / np.sqrt(1 - np.clip(lost, 0, MOST_MISSING))).T * greenwood
    return errors


def missing_information(counts: LifeCounts, intervals: int) -> float:
    """The share lost of the information on the hazard's level, over the first `intervals`."""
    hazard = -np.log(np.maximum(counts.surviving, 1e-9))
    hazard[intervals:] = 0
    missing = _spread_within_strata(counts.inferred, nodes(np.append(0, hazard.cumsum()))[:, None])
    failures = max(counts.failed[:intervals].sum(), 1e-9)
    return float(np.clip(missing.item() / failures, 0, MOST_MISSING))


def _spread_within_strata(inferred: Array, values: Array) -> Array:
    """The covariance of `values` [node, column] over each survivor's nodes, summed."""
    totals, survivors = inferred @ values, np.maximum(inferred.sum(axis=1), 1e-300)
    return values.T * inferred.sum(axis=0) @ values - totals.T / survivors @ totals
