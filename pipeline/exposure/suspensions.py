"""Survivors become fractional suspensions, at the midpoints and edges of the fine grid.

See docs/methods.md, "The observed window".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from fieldlife.estimators.curves.life_table import life_table
from fieldlife.numerics.convergence import fixed_point
from fieldlife.numerics.grids import Array, at_risk, interval_of, midpoints, nodes

MOST_MISSING = 0.9


def life_tables(failed: Array, suspended: Array, *columns: str) -> Array:
    """[column, table, interval]: the life tables of `failed` [table, interval], in one pass.

    `suspended` is [table, node].
    """
    counts = {
        "table": pl.Series(np.arange(len(failed)).repeat(failed.shape[1])).set_sorted(),
        "failed": failed.ravel(),
        "suspended": suspended[:, 1::2].ravel(),
        "suspended_at_end": suspended[:, 2::2].ravel(),
    }
    tables = life_table(pl.LazyFrame(counts), "table").select(columns).collect(engine="in-memory")
    return np.stack([column.to_numpy().reshape(failed.shape) for column in tables])


@dataclass(frozen=True)
class Survivors:
    """The units that have not failed, and the claims that they are counted beside."""

    windows: Array  # [stratum, node]: the share of all units whose window ends there
    units: Array  # in each stratum
    failed: Array  # in each interval
    withdrawn: Array  # at each node: the suspensions that were observed, less any late entries
    entry_node: Array | None = None  # [stratum, node]: where each window opens, if not at 0

    def total(self, reliability: Array) -> Array:
        """The suspensions at each node, given the reliability there."""
        if self.entry_node is not None:
            return self.imputed(reliability).sum(axis=0) + self.withdrawn
        weights = self.units / np.maximum(self.windows @ reliability, 1e-300)
        return weights @ self.windows * reliability + self.withdrawn

    def imputed(self, reliability: Array) -> Array:
        """[stratum, node]: the survivors' own suspensions."""
        chance = self.windows * reliability
        if self.entry_node is not None:
            chance /= reliability[self.entry_node]
        return chance * (self.units / np.maximum(chance.sum(axis=1), 1e-300))[:, None]


def impute_suspensions(samples: list[Survivors]) -> Array:
    """[sample, node]: the reliability by which each sample's survivors are spread over the nodes.

    A long window was less likely to be survived, so a survivor's chance of each window is
    weighed by the reliability. That in turn depends on the suspensions: this is the EM algorithm.
    """
    failed = np.array([sample.failed for sample in samples])

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        reliability, moving = state  # only the samples that still move are worked on
        suspended = np.array([samples[row].total(reliability[row]) for row in moving])
        (at_ends,) = life_tables(failed[moving], suspended, "reliability")
        latest = np.maximum(nodes(np.insert(at_ends, 0, 1, axis=1)), 1e-12)
        changed = np.abs(latest - reliability[moving]).max(axis=1) >= 1e-10
        reliability[moving[changed]] = latest[changed]
        return reliability, moving[changed]

    start = np.ones((len(samples), 2 * failed.shape[1] + 1)), np.arange(len(samples))
    what = "The placing of the survivors"
    return fixed_point(step, start, lambda _, state: not len(state[1]), what)[0]


@dataclass(frozen=True)
class LifeCounts:
    """The failures and suspensions of one life table on the fine grid."""

    edges: Array
    failed: Array  # in each interval
    suspended: Array  # at each node, less the units that enter observation there
    # The part of `suspended` that is imputed: these survivors, under this reliability.
    survivors: Survivors
    reliability: Array

    @cached_property
    def table(self) -> dict[str, Array]:
        """The columns of the life table that the curves need."""
        names = ("effective_n", "survivors", "q", "greenwood")
        columns = life_tables(self.failed[None], self.suspended[None], *names)
        return dict(zip(names, columns[:, 0], strict=True))

    def entering(self, starts: Array) -> Array:
        """The units that go on past each of these edges. At 0, that is all of them."""
        later = np.cumsum((self.failed + self.suspended[1::2] + self.suspended[2::2])[::-1])[::-1]
        later[0] += self.suspended[0]
        return np.interp(starts, self.edges[:-1], later)

    def up_to(self, intervals: int) -> "LifeCounts":
        """The counts cut at an edge, where all who get past it are suspended."""
        last = 2 * intervals
        past = self.suspended[last:].sum() + self.failed[intervals:].sum()
        edges, failed = self.edges[: intervals + 1], self.failed[:intervals]
        suspended = np.append(self.suspended[:last], past)
        return replace(self, edges=edges, failed=failed, suspended=suspended)

    def with_hazard(self, cumulative: Array) -> "LifeCounts":
        """The same suspensions, with the failures that this cumulative hazard would give."""
        odds = np.expm1(np.clip(np.diff(cumulative[: len(self.edges)]), 0, 20))
        # Going back from the end, an interval's survivors are those who leave later.
        through, failed, later = at_risk(self.suspended), np.zeros(len(odds)), 0.0
        for interval in reversed(range(len(odds))):
            survivors = through[interval] + later
            failed[interval] = survivors * odds[interval] if survivors else self.failed[interval]
            later += failed[interval]
        return replace(self, failed=failed)

    def standardised(self, weight: Array) -> "LifeCounts":
        """The counts with the units at risk in each interval multiplied by its weight."""
        if (weight == 1).all():
            return self
        inside, at_end = self.suspended[1::2], self.suspended[2::2]
        entering = np.append(np.cumsum((self.failed + inside + at_end)[::-1])[::-1], 0)
        to_fail = np.append(np.cumsum(self.failed[::-1])[::-1], 0)
        survivors = entering * np.interp(self.edges, midpoints(self.edges), weight) - to_fail
        if self.suspended.min() >= 0:  # no unit enters late, so the risk set never grows
            survivors = np.maximum.accumulate(survivors[::-1])[::-1].clip(max=self.suspended.sum())
        leaving = -np.diff(survivors)
        share = np.abs(at_end) / (np.abs(inside) + np.abs(at_end)).clip(1e-300)
        unseen = max(self.suspended.sum() - survivors[0], 0)
        suspended = np.column_stack([leaving * (1 - share), leaving * share]).ravel()
        return replace(self, suspended=np.append(unseen, suspended))

    def frame(self, *, exact: bool = False) -> pl.DataFrame:
        """The counts as life data. With `exact`, failures are put at their interval's end."""
        start = np.concatenate([self.edges[1:] if exact else self.edges[:-1], nodes(self.edges)])
        end = np.concatenate([self.edges[1:], np.full(len(self.suspended), np.nan)])
        count = np.concatenate([self.failed, self.suspended])
        kept = (count > 1e-9) & (np.fmax(start, end) > 0)
        columns = {"start": start[kept], "end": end[kept], "count": count[kept]}
        return self.with_entries(pl.DataFrame(columns, nan_to_null=True))

    def with_entries(self, exits: pl.DataFrame) -> pl.DataFrame:
        """The failures and suspensions `exits`, with an `entry` age if any units enter late.

        Which unit has which entry changes no estimate, so the first to enter leave first.
        """
        entering = (-self.suspended).clip(0)
        if entering[1:].sum() < 1e-6 or exits.is_empty():
            return exits
        # Half of those that enter inside an interval are put on each of its edges.
        halves = np.pad(entering[1::2], 1) / 2
        entered = (entering[::2] + halves[:-1] + halves[1:])[1:]
        # A failure must have entered before its interval.
        start, failed = exits["start"].to_numpy(), exits["end"].is_not_null().to_numpy()
        before = self.edges[interval_of(self.edges, exits["end"].fill_null(0).to_numpy())]
        latest = np.where(failed, before, start)
        order = np.argsort(latest, kind="stable")
        left = np.cumsum(exits["count"].to_numpy()[order])
        entered = (left[-1] - np.append(np.cumsum(entered[::-1])[::-1], 0)).clip(0)
        cuts = np.union1d(left, entered)
        rows, count = order[left.searchsorted(cuts)], np.diff(cuts, prepend=0)
        entry = np.minimum(self.edges[entered.searchsorted(cuts)], latest[rows])
        return exits[rows].with_columns(count=count, entry=entry).filter(count > 1e-9)


def sampling_errors(counts: LifeCounts) -> Array:
    """[source, interval]: independent errors of one standard deviation in −log(1 − q).

    Greenwood's variance takes the suspensions as observed. Where they were imputed, their
    missing information is taken off (Louis 1982), which widens it.
    """
    used = np.flatnonzero((counts.failed > 1e-9) & (counts.table["survivors"] > 1e-6))
    greenwood = np.sqrt(counts.table["greenwood"][used])
    errors = np.zeros((len(used), len(counts.failed)))
    exposed = at_risk(np.eye(len(counts.suspended)))[:, used]
    missing = _imputation_variance(counts, exposed * greenwood)
    if np.abs(missing.diagonal()).sum() < 1e-9:  # late entry gives terms of both signs
        errors[:, used] = np.diag(greenwood)
    else:
        lost, directions = np.linalg.eigh(missing)
        errors[:, used] = (directions / np.sqrt(1 - np.clip(lost, 0, MOST_MISSING))).T * greenwood
    return errors


def missing_information(counts: LifeCounts, intervals: int) -> float:
    """The share lost of the information on the hazard's level, over the first `intervals`."""
    hazard = -np.log(np.maximum(1 - counts.table["q"], 1e-9))
    hazard[intervals:] = 0
    missing = _imputation_variance(counts, nodes(np.append(0, hazard.cumsum()))[:, None])
    failures = max(counts.failed[:intervals].sum(), 1e-9)
    return float(np.clip(missing.item() / failures, 0, MOST_MISSING))


def _imputation_variance(counts: LifeCounts, values: Array) -> Array:
    """The covariance of `values` [node, column] over each survivor's nodes, summed."""
    imputed = counts.survivors.imputed(counts.reliability)
    totals, survivors = imputed @ values, np.maximum(imputed.sum(axis=1), 1e-300)
    return values.T * imputed.sum(axis=0) @ values - totals.T / survivors @ totals
