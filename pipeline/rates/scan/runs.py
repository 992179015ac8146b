"""The runs of months that the scan tries, each with its share of the chance of a false find."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fieldlife.numerics.grids import Array

BUILD_RUNS = (1, 2, 3, 4, 5, 6, 8, 10, 12)
CALENDAR_RUNS = (1, 2, 3, 4, 5, 6)
# The months over which a lasting rise may come about.
RISES = (1, 3, 6, 12, 18)
LEAST_TREND_MONTHS = 12
# High rates in the first builds are a batch up to this many months. Longer, the builds improved.
LONGEST_LAUNCH = 6


class Runs(NamedTuple):
    weights: Array  # [run, month]
    shares: Array

    @property
    def penalties(self) -> Array:
        return -np.log(self.shares / self.shares.sum())


@cache
def build_runs(count: int) -> Runs:
    """Batches, and all builds from some month on. Short ones get the larger shares."""
    first, stop = _spans(count, BUILD_RUNS)
    kept = (first > 0) | (stop <= LONGEST_LAUNCH)
    first, stop = first[kept], stop[kept]
    return Runs(_inside(count, first, stop), (stop - first) ** -1.5 + 0.5 * (stop == count))


@cache
def calendar_runs(count: int, *, gradual: bool = False) -> Runs:
    """Spikes, and all months from some month on; with `gradual`, also slow rises that last."""
    first, stop = _spans(count, CALENDAR_RUNS)
    weights = [_inside(count, first, stop)]
    shares = [np.where(stop == count, (stop - first) ** -0.5, 0.1 / (stop - first))]
    for months in RISES[1:] * gradual:
        begins = np.arange(1, count - months + 1)
        weights.append(((np.arange(count) - begins[:, None] + 1) / months).clip(0, 1))
        shares.append((count - begins) ** -0.5 / 2)
    return Runs(np.vstack(weights), np.concatenate(shares))


@cache
def trends(count: int) -> Runs:
    """Slopes a year in the builds, from every third month on."""
    begins = np.arange(0, count - LEAST_TREND_MONTHS, 3)
    weights = (np.arange(count) - begins[:, None]).clip(0) / 12
    return Runs(weights, np.ones(len(begins)))


def _spans(count: int, lengths: tuple[int, ...]) -> tuple[Array, Array]:
    spans = {(first, count) for first in range(1, count)}
    spans |= {(a, a + n) for n in lengths if n < count for a in range(count - n + 1)}
    first, stop = np.array(sorted(spans), int).reshape(-1, 2).T
    return first, stop


def _inside(count: int, first: Array, stop: Array) -> Array:
    return 1.0 * ((np.arange(count) >= first[:, None]) & (np.arange(count) < stop[:, None]))
