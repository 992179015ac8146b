"""The fleet on both scales, under the best estimates and under each one's error."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldlife.schemas.base import Scale, label_key
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.settings import Settings

from .grids import Array, fine_edges, interval_of, round_edges, with_edges
from .timeline import Timeline, Timing, build_timeline, target_points
from .usage import Usage, find_usage
from .windows import Rates, conversion


@dataclass(frozen=True)
class Scenario:
    timing: Timing
    rates: Rates | None


@dataclass(frozen=True)
class Observation:
    timeline: Timeline
    age_driven: Array  # for each mode
    usage: Usage | None
    edges: dict[Scale, Array]  # has no mileage where usage is unknown
    table_edges: dict[Scale, Array]
    # The best estimate first. Each other moves one independent estimate by a standard error, so
    # the squared changes of any figure add up to its variance from them: the delta method.
    scenarios: list[Scenario]
    _windows: dict[tuple[int, Scale], Array] = field(default_factory=dict)

    @cached_property
    def units(self) -> Array:
        """[class, stratum]"""
        return self.count_units(slice(None))

    @cached_property
    def cohort_cell(self) -> Array:
        """Each cohort's position in a flattened [class, stratum] table."""
        usage_class = self.usage.cohort_class if self.usage else 0
        return usage_class * self.timeline.cells.strata + self.timeline.stratum

    @property
    def plain(self) -> bool:
        """One stated rate for every unit: the spreadsheet's rule."""
        return self.timeline.settings.usage.sigma == 0

    @cached_property
    def claim_intervals(self) -> dict[Scale, Array]:
        """Each claim's interval on each scale; past the grid where its value is not known."""
        claims = self.timeline.claims
        return {scale: interval_of(edges, claims.on(scale)) for scale, edges in self.edges.items()}

    def count_units(self, cohorts: Array | slice) -> Array:
        rates, strata = self.scenarios[0].rates, self.timeline.cells.strata
        size = strata * (len(rates.mu) if rates else 1)
        units = np.bincount(self.cohort_cell[cohorts], self.timeline.cohorts.units[cohorts], size)
        return units.reshape(-1, strata)

    def windows(self, scenario: int, scale: Scale) -> Array:
        """[class, stratum, node]: the share whose window ends there."""
        if (scenario, scale) not in self._windows:
            chosen = self.scenarios[scenario]
            limit = self.timeline.settings.warranty.mileage
            moved = conversion(scale, chosen.rates, self.timeline.edges, self.edges[scale], limit)
            self._windows[scenario, scale] = chosen.timing.windows @ moved
        return self._windows[scenario, scale]

    def driver(self, mode: int) -> Scale:
        return "age_days" if self.age_driven[mode] or self.usage is None else "mileage"

    def modes_named(self, name: str | None) -> tuple[int, ...]:
        """All modes for None; none for a name that no claim has."""
        if name is None:
            return tuple(range(len(self.timeline.modes)))
        return self._numbered.get(label_key(name), ())

    @cached_property
    def _numbered(self) -> dict[str, tuple[int, ...]]:
        return {label_key(name): (mode,) for mode, name in enumerate(self.timeline.modes)}


def observe(data: FieldData, settings: Settings) -> Observation:
    timeline = build_timeline(data, settings)
    age_driven = np.array([settings.driver(mode) == "age_days" for mode in timeline.modes], bool)
    return _with_usage(timeline, age_driven)


def with_other_driver(observation: Observation, modes: tuple[int, ...]) -> Observation:
    age_driven = observation.age_driven.copy()
    age_driven[list(modes)] ^= True
    if observation.usage and observation.usage.source != "claims":
        return replace(observation, age_driven=age_driven)
    return _with_usage(observation.timeline, age_driven)


def _with_usage(timeline: Timeline, age_driven: Array) -> Observation:
    usage = find_usage(timeline, age_driven)
    edges: dict[Scale, Array] = {"age_days": timeline.edges}
    table_edges: dict[Scale, Array] = {"age_days": timeline.table_edges}
    if usage is None:
        scenarios = [Scenario(timing, None) for timing in timeline.timings]
        return Observation(timeline, age_driven, None, edges, table_edges, scenarios)
    pairs = zip(timeline.timings, usage.with_timing, strict=True)
    scenarios = [Scenario(timing, usage.rates(shift)) for timing, shift in pairs]
    variances, directions = np.linalg.eigh(usage.fleet.covariance)
    for variance, direction in zip(variances, directions.T, strict=True):
        if variance > 1e-14:
            shift = np.sqrt(variance) * direction * (-1 if direction[1] < 0 else 1)
            scenarios.append(Scenario(timeline.timings[0], usage.rates(shift)))
    edges["mileage"], table_edges["mileage"] = _mileage_edges(timeline, usage)
    return Observation(timeline, age_driven, usage, edges, table_edges, scenarios)


def _mileage_edges(timeline: Timeline, usage: Usage) -> tuple[Array, Array]:
    """The fine grid, and those of its edges that the life table shows."""
    settings = timeline.settings
    limit = settings.warranty.mileage or np.inf
    oldest = timeline.edges[-1] * np.exp(usage.fleet.mu)
    top = min(limit, oldest * np.exp(3 * usage.fleet.sigma))
    marks = [*target_points(settings, "mileage"), *([limit] if np.isfinite(limit) else [])]
    shown = settings.analysis.mileage_intervals
    if shown is not None and usage.fleet.sigma == 0:
        # The plain rule is a spreadsheet's: it works on the user's own intervals.
        edges = with_edges(np.array(shown), [m for m in marks if m > shown[-1]], limit)
        return edges, with_edges(np.array(shown), [], limit)
    if shown is None:
        common = top if top == limit else oldest * np.exp(2.2 * usage.fleet.sigma)
        shown = [*round_edges(common), *marks]
    table_edges = with_edges(np.empty(0), shown, limit)
    farthest = np.nanmax(timeline.claims.mileage, initial=top)
    return with_edges(fine_edges(top), [*table_edges, *marks, farthest], limit), table_edges
