"""The observed window: how far in age and mileage a unit's failure would have reached us.

A unit of age a, with usage rate r and reporting delay d, is watched until the age
min(a - d, age limit, mileage limit / r, end of service), and until r times that in mileage.
Everything here is a sum over distributions; nothing is drawn at random.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from fieldlife.schemas.base import Scale

from .delays import SaleLimits, Spread
from .grids import Array, node_of, nodes, spread_on

# A date covers its whole day, so a unit sold a days ago has run half a day more on average.
HALF_DAY = 0.5


@dataclass(frozen=True)
class Cells:
    """Units that share a window. For `undated` ones, days count from the build date."""

    stratum: Array
    age: Array
    end: Array  # the age at which they left service, or infinity
    undated: Array
    units: Array
    sale_limits: SaleLimits = field(default_factory=SaleLimits)

    @property
    def strata(self) -> int:
        return int(self.stratum.max()) + 1


@dataclass(frozen=True)
class Rates:
    """Lognormal usage a day, for each class of units."""

    mu: Array
    sigma: Array

    @property
    def plain(self) -> bool:
        return not self.sigma.any()

    def below(self, rate: Array) -> Array:
        """[class, ...]: the share of units that are used less than `rate`."""
        shape = (-1,) + (1,) * rate.ndim
        distance = np.log(np.maximum(rate, 1e-300)) - self.mu.reshape(shape)
        return ndtr(distance / np.maximum(self.sigma, 1e-12).reshape(shape))

    def fleet_below(self, rate: Array, mix: Array) -> Array:
        """The same for a fleet with `mix` units in each class."""
        return np.tensordot(mix / mix.sum(), self.below(rate), 1)

    def quadrature(self, mix: Array) -> tuple[Array, Array]:
        """Rates and weights that stand for a fleet with `mix` units in each class."""
        if self.plain:
            return np.exp(self.mu), mix / mix.sum()
        cuts = np.linspace((self.mu - 5 * self.sigma).min(), (self.mu + 6 * self.sigma).max(), 161)
        weights = np.diff(self.fleet_below(np.exp(cuts), mix))
        return np.exp((cuts[1:] + cuts[:-1]) / 2), weights / weights.sum()


def age_windows(
    cells: Cells, delay: Spread, lag: Spread, edges: Array, ahead: float = 0.0
) -> Array:
    """[stratum, age node]: the share whose window ends there, `ahead` days from now.

    The grid ends at the age limit. The mileage limit is left to `conversion`.
    """
    dated, undated = ~cells.undated, cells.undated
    chance = lag.shares * cells.sale_limits.weights(cells.age[undated, None] - lag.days)
    chance /= chance.sum(axis=1, keepdims=True)

    def after_sale(days: Array) -> Array:
        return np.concatenate([days[dated], (days[undated, None] - lag.days).ravel()])

    units = np.concatenate([cells.units[dated], (cells.units[undated, None] * chance).ravel()])
    stratum = np.concatenate([cells.stratum[dated], cells.stratum[undated].repeat(len(lag.days))])
    age, end = after_sale(cells.age) + ahead, np.minimum(after_sale(cells.end), edges[-1])
    # Most of the work is in the delay, which no longer matters once a window has closed.
    closed = age - delay.days[-1] >= end
    age, end_open = age[~closed, None], end[~closed, None]
    ends = spread_on(
        nodes(edges),
        np.append(end[closed], np.minimum(age - delay.days, end_open)),
        np.append(units[closed], units[~closed, None] * delay.shares),
        np.append(stratum[closed], stratum[~closed].repeat(len(delay.days))),
        cells.strata,
    )
    return ends / np.maximum(ends.sum(axis=1, keepdims=True), 1e-300)


def conversion(
    scale: Scale, rates: Rates | None, age_edges: Array, edges: Array, mileage_limit: float | None
) -> Array:
    """[class, age node, node on `scale`]: where a window that ends at that age ends, in cover."""
    ages = nodes(age_edges)
    if rates is None:
        return np.eye(len(ages))[None]
    if scale == "mileage":
        if rates.plain:
            return np.eye(2 * len(edges) - 1)[node_of(edges, np.exp(rates.mu)[:, None] * ages)]
        run = np.where(ages > 0, ages + HALF_DAY, 1e-9)
        return _at_nodes(rates.below(edges / run[:, None]))
    limit = np.inf if mileage_limit is None else mileage_limit
    leaving = _at_nodes(1 - rates.below(limit / np.maximum(edges, 1e-9)))
    staying = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    square = np.ones((len(ages), len(ages)))
    return np.tril(square, -1) * leaving[:, None] + np.eye(len(ages)) * staying[:, None]


def _at_nodes(ended: Array) -> Array:
    """From the share ended by each edge: mass at the midpoints, and the rest on the last edge."""
    mass = np.zeros((*ended.shape[:-1], 2 * ended.shape[-1] - 1))
    mass[..., 1::2] = np.diff(ended)
    mass[..., 0] = ended[..., 0]
    mass[..., -1] = 1 - ended[..., -1]
    return mass
