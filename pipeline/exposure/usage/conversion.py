"""Windows on age as windows on mileage or wear. See docs/methods.md, "The observed window"."""

import numpy as np

from fieldlife.exposure.timing.coverage import Coverage
from fieldlife.exposure.timing.windows import HALF_DAY
from fieldlife.numerics.grids import Array, node_of, nodes

from .model import UsageModel
from .wear import WearScale, age_for, mileage_for


def conversion(
    scale: WearScale, usage: UsageModel | None, coverage: Coverage, age_edges: Array, edges: Array
) -> Array:
    """[class, age node, node on `scale`]: windows on age as windows on `scale`, within cover."""
    ages = nodes(age_edges)
    if usage is None:
        return np.eye(len(ages))[None]
    run_for = np.where(ages > 0, ages + HALF_DAY, 0)[:, None]
    if scale == "mileage":
        if usage.plain:
            mileages = usage.growth.mileage(np.exp(usage.mu)[:, None], ages)
            ends = np.eye(2 * len(edges) - 1)[node_of(edges, mileages)]
        else:
            ends = _at_nodes(np.maximum(usage.share_below(edges, run_for), run_for == 0))
        return cut_at(ends, edges, coverage.mileage)
    if scale != "age_days":
        # Light users have not come as far as an edge, and heavy ones left cover before it.
        light = usage.share_below(mileage_for(scale, edges, run_for), run_for)
        heavy = 1 - usage.share_below(coverage.mileage, age_for(scale, edges, coverage.mileage))
        return _at_nodes(np.minimum(light + heavy[:, None] + (run_for == 0), 1))
    leaving = _at_nodes(1 - usage.share_below(coverage.mileage, edges))
    staying = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    square = np.ones((len(ages), len(ages)))
    return np.tril(square, -1) * leaving[:, None] + np.eye(len(ages)) * staying[:, None]


def over_classes(windows: Array, units: Array) -> Array:
    """[stratum, node]: `windows` [class, stratum, node], averaged over these units' classes."""
    return np.einsum("ks,ksn->sn", units / np.maximum(units.sum(axis=0), 1e-300), windows)


def cut_at(ends: Array, edges: Array, limit: float) -> Array:
    """Moves the windows that end past `limit` back to it, in place."""
    node = int(node_of(edges, np.array(limit)))
    ends[..., node] += ends[..., node + 1 :].sum(axis=-1)
    ends[..., node + 1 :] = 0
    return ends


def _at_nodes(ended: Array) -> Array:
    """The mass at each node, from the share ended by each edge. The last edge takes the rest."""
    mass = np.zeros((*ended.shape[:-1], 2 * ended.shape[-1] - 1))
    mass[..., 1::2] = np.diff(ended)
    mass[..., 0] = ended[..., 0]
    mass[..., -1] = 1 - ended[..., -1]
    return mass
