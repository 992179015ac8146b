"""The fine grids on which everything is computed.

A grid of J intervals has 2J + 1 nodes: its edges, with the midpoints between them. A unit
suspended on an edge has survived the interval before it; one at a midpoint, half of its interval.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Array = np.ndarray[Any, Any]

FINE_INTERVALS = 120
# Round-off must not move a value over an edge.
TOLERANCE = 1e-9
# `edges_below` cuts the range of the edges into so many equal parts.
SLOTS = 4096


def fine_edges(top: float, *, whole: bool = False) -> Array:
    """Edges from 0 to `top`, closer near 0, where a hazard changes fastest."""
    edges = top * np.linspace(0, 1, FINE_INTERVALS + 1) ** 1.5
    return np.unique(edges.round()) if whole else edges


def with_edges(edges: Array, more: Iterable[float], top: float = np.inf) -> Array:
    """The grid with more edges, and none past `top`."""
    merged = np.unique(np.minimum(np.concatenate([[0.0], edges, list(more)]), top))
    return merged[np.append(np.diff(merged) > TOLERANCE * merged[1:], True)]


def round_edges(top: float, most: int = 16) -> Array:
    """Round figures from zero to `top`, for a table that people read."""
    power = 10 ** np.floor(np.log10(top / most))
    step = next(f * power for f in (1, 2, 5, 10) if top / (f * power) <= most)
    return np.arange(0, top * (1 + TOLERANCE), step)


def midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def nodes(edges: Array) -> Array:
    """The edges with the midpoints between them, along the last axis."""
    both = edges.repeat(2, axis=-1)
    return (both[..., 1:] + both[..., :-1]) / 2


def edges_below(edges: Array, values: Array) -> Array:
    """`np.searchsorted(edges, values)`. Many values are looked up by slot, in a third the time."""
    if np.size(values) < 4 * SLOTS or len(edges) < 2 or not 0 < edges[-1] - edges[0] < np.inf:
        return np.searchsorted(edges, values)

    def slot(points: Array) -> Array:
        place = (points - edges[0]) * (SLOTS / (edges[-1] - edges[0]))
        return np.fmin(place.clip(0), SLOTS).astype(np.intp)  # NaN goes last

    # A higher value never has a lower slot, so only one that shares an edge's slot is in doubt.
    by_slot = np.searchsorted(slot(edges), np.arange(SLOTS + 1))
    by_slot[slot(edges)] = -1
    found = by_slot[slot(values)]
    in_doubt = found < 0
    found[in_doubt] = np.searchsorted(edges, values[in_doubt])
    return found


def interval_of(edges: Array, values: Array) -> Array:
    """Each value's interval (start, end]. 0 is in the first, and J is past the grid."""
    return np.maximum(edges_below(edges * (1 + TOLERANCE), values) - 1, 0)


def node_of(edges: Array, values: Array) -> Array:
    """Each value's node: its edge, the last edge if past it, or else its interval's midpoint."""
    interval = np.minimum(interval_of(edges, values), len(edges) - 2)
    on_end = values >= edges[interval + 1] * (1 - TOLERANCE)
    return np.where(values <= 0, 0, 2 * interval + 1 + on_end)


def spread_on(points: Array, values: Array, weights: Array, rows: Array, height: int) -> Array:
    """[row, point]: the weights summed, each shared by the two points about its value."""
    width = len(points)
    place = np.interp(values, points, np.arange(width))
    left = np.minimum(place.astype(int), width - 2)
    cell, right = (rows * width + left).ravel(), (weights * (place - left)).ravel()
    total = np.bincount(cell, (weights * (1 + left - place)).ravel(), height * width)
    return (total + np.bincount(cell + 1, right, height * width)).reshape(height, width)


def split_by(labels: Array, size: int) -> list[Array]:
    """For each label from 0 to size - 1, the positions that bear it, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=size))
    # numpy sorts short integers by their digits, which is several times as quick.
    order = np.argsort(labels.astype(np.min_scalar_type(size)), kind="stable")
    return [order[start:end] for start, end in pairwise([0, *ends[:size].tolist()])]


def quantile(values: Array, shares: ArrayLike, weights: Array) -> Array:
    """The weighted quantiles."""
    if np.ptp(weights):
        return np.quantile(values, np.asarray(shares), weights=weights, method="inverted_cdf")
    # numpy sorts several times as fast as it partitions values that have many ties.
    return np.sort(values)[np.ceil(np.multiply(shares, len(values)) - 1).clip(0).astype(int)]


def at_risk(ends: Array) -> Array:
    """The units at risk in each interval, from those whose window ends at each node."""
    beyond = np.cumsum(ends[..., ::-1], axis=-1)[..., ::-1]
    return beyond[..., 2::2] + ends[..., 1::2] / 2


def numbered(keys: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, for whole numbers from 0; with no sort, if they are dense."""
    if keys.max(initial=0) > 20 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(keys.max(initial=0) + 1, bool)
    present[keys] = True
    place, found = np.empty(len(present), np.intp), np.flatnonzero(present)
    place[found] = np.arange(len(found))
    return found, place[keys]
