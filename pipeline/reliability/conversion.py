"""Curves converted from their drivers' scales to age or mileage, through the usage distribution.

Counting claims on a scale that does not drive them would mislead: there, the units that leave the
risk set early are not like those that stay. See docs/methods.md, "The driver".
"""

from functools import cache

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.suspensions import LifeCounts
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import Scale

from .curve import Curve, interpolation
from .direct import TAIL, supported_intervals, units_at_edges

# A converted figure counts as observed while no more than this share of it comes from the tail.
MOST_FROM_TAIL = 0.25

# The curve of some modes, on the scale that drives them.
Source = tuple[WearScale, Curve]


class Conversion:
    """To one scale. The sources are independent on one unit, but all depend on its usage rate."""

    def __init__(self, exposure: Exposure, scale: Scale) -> None:
        self.scale, self.seen = scale, supported_intervals(exposure, scale)
        grid = exposure.edges[scale]
        self.reach = float(grid[self.seen])
        self.edges = np.append(grid[: self.seen + 1], (self.reach or grid[1]) * TAIL[1:])
        self.usages = [scenario.usage for scenario in exposure.scenarios if scenario.usage]
        self.quadratures = [usage.quadrature() for usage in self.usages]
        self.wear = cache(self._wear)

    def _wear(self, source: WearScale, scenario: int) -> Array:
        """[edge, rate]: the value on the source's scale."""
        rates = self.quadratures[scenario][0]
        return self.usages[scenario].growth.convert(self.edges, rates, self.scale, to=source)

    def _failed(self, source: Source, scenario: int) -> Array:
        """[edge, rate]: the share that one source makes fail."""
        scale, curve = source
        return np.interp(self.wear(scale, scenario), curve.edges, -np.expm1(-_in(curve, scenario)))

    def hazard(self, sources: list[Source], scenario: int = 0) -> Array:
        """The cumulative hazard at each edge, of the first failure from any source."""
        weights, native = self.quadratures[scenario][1], np.zeros(len(self.edges))
        failed = np.zeros((len(self.edges), len(weights)))
        for source in sources:
            if source[0] == self.scale:
                native += _in(source[1], scenario)
            else:
                failed += (1 - failed) * self._failed(source, scenario)
        return native - np.log1p(np.maximum(-failed @ weights, -1 + 1e-12))

    def curve(self, sources: list[Source], counts: LifeCounts) -> Curve:
        """The curve of the first failure from any source. `counts` gives the units at risk."""
        native = [curve for scale, curve in sources if scale == self.scale]
        others = [s for s in sources if s[0] != self.scale and s[1].hazard[-1]]
        hazard, *moved = (self.hazard(sources, s) for s in range(len(self.usages)))
        converted = self.hazard(others) if native else hazard
        spared = np.array([1 - self._failed(source, 0) for source in others])
        errors, from_tail = [], np.zeros(len(self.edges))
        for position, (scale, curve) in enumerate(others):
            # A source counts only on the units that the others spare.
            weights = self.quadratures[0][1] * np.delete(spared, position, 0).prod(axis=0)
            average = interpolation(curve.edges, self.wear(scale, 0), weights)
            surviving = np.exp(-curve.hazard)
            errors.append(curve.errors * surviving @ average.T * np.exp(converted))
            at_reach = np.interp(curve.observed_to, curve.edges, surviving)
            from_tail += average @ np.maximum(at_reach - surviving, 0)
        variance = sum((error**2).sum(axis=0) for error in errors)
        step = np.maximum(
            variance / np.maximum(converted, 1e-300), max(c.step[0] for _, c in others)
        )
        grounded = (from_tail <= MOST_FROM_TAIL * -np.expm1(-hazard)) & (self.edges <= self.reach)
        ratios = [c.supported_to / max(c.observed_to, 1e-300) for _, c in others]
        return Curve(
            edges=self.edges,
            hazard=hazard,
            errors=np.vstack([*(curve.errors for curve in native), *errors]),
            shifts=np.reshape(moved, (len(moved), len(hazard))) - hazard,
            at_risk=np.pad(units_at_edges(counts)[: self.seen + 1], (0, len(TAIL) - 1)),
            step=np.max([step, *(curve.step for curve in native)], axis=0),
            # Early on, an outlying unit may make up all of a tiny figure: judge from the far end.
            observed_to=float(self.edges[grounded].max(initial=0)),
            supported_to=min([self.reach * min(ratios), *(curve.supported_to for curve in native)]),
        )


def _in(curve: Curve, scenario: int) -> Array:
    """The curve's hazard in a scenario."""
    return np.maximum(curve.hazard + curve.shifts[scenario - 1], 0) if scenario else curve.hazard
