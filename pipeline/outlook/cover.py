"""How many units will have passed through each interval, in cover, by dates still to come."""

from dataclasses import dataclass

import numpy as np

from fieldlife.schemas.base import DAYS_PER_YEAR, Scale
from fieldlife.schemas.settings import Warranty

from ..exposure.delays import NO_DELAY
from ..exposure.grids import Array, watched, with_edges
from ..exposure.observation import Observation
from ..exposure.timeline import age_limit
from ..exposure.windows import Cells, age_windows, conversion

# Cover with no age limit is taken to end here.
LONGEST_LIFE_DAYS = 30 * DAYS_PER_YEAR
FOR_EVER = 1e6


@dataclass(frozen=True)
class Cover:
    """For each scale: its edges, and [scenario, question, interval], the units that pass."""

    edges: dict[Scale, Array]
    units: dict[Scale, Array]

    def combine(self, questions: Array) -> "Cover":
        """New questions, each a sum or difference of these."""
        return Cover(self.edges, {scale: questions @ units for scale, units in self.units.items()})

    def plus(self, other: "Cover") -> "Cover":
        return Cover(self.edges, {s: units + other.units[s] for s, units in self.units.items()})


def new_units(ages: Array, units: Array, ends: Array | float = np.inf) -> Cells:
    """Units apart from the fleet's strata. A negative age is a sale still to come."""
    size = len(ages)
    return Cells(np.zeros(size, int), ages, np.full(size, ends), np.zeros(size, bool), units)


def cover_by(
    observation: Observation,
    scales: set[Scale],
    warranty: Warranty,
    days_ahead: Array,
    *,
    cells: Cells | None = None,
    delayed: bool = True,
) -> Cover:
    """One question for each of `days_ahead`; of the fleet, or of `cells` used like the fleet."""
    timeline = observation.timeline
    mix = observation.units
    if cells is None:
        cells = timeline.cells
    else:
        mix = mix.sum(axis=1, keepdims=True) / mix.sum() * cells.units.sum()
    edges = _edges(observation, warranty)
    ages = edges["age_days"]
    by_timing = {}
    for timing in timeline.timings:
        delay = timing.delay if delayed else NO_DELAY
        ends = [mix @ age_windows(cells, delay, timing.lag, ages, days) for days in days_ahead]
        by_timing[id(timing)] = np.array(ends)
    units = {
        scale: np.array(
            [
                watched(
                    np.tensordot(
                        by_timing[id(scenario.timing)],
                        conversion(scale, scenario.rates, ages, edges[scale], warranty.mileage),
                    )
                )
                for scenario in observation.scenarios
            ]
        )
        for scale in scales
    }
    return Cover(edges, units)


def _edges(observation: Observation, warranty: Warranty) -> dict[Scale, Array]:
    """The observation's grids, continued to the end of this cover."""
    oldest = age_limit(observation.timeline.data, warranty.months)
    if np.isinf(oldest):
        oldest = observation.timeline.edges[-1] + LONGEST_LIFE_DAYS
    tops: dict[Scale, float] = {"age_days": oldest}
    if usage := observation.usage:
        tops["mileage"] = warranty.mileage or oldest * np.exp(
            usage.fleet.mu + 3 * usage.fleet.sigma
        )
    edges = {}
    for scale, top in tops.items():
        known = observation.edges[scale]
        # The first interval stays whole, since a rate may give it a level of its own.
        edges[scale] = with_edges(known, np.geomspace(max(known[1], top / 200), top, 80), top)
    return edges
