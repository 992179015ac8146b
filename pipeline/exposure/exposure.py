"""The fleet's time at risk on each scale, under the best estimates and under each one's error."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldlife.numerics.grids import Array, at_risk, interval_of
from fieldlife.schemas.base import Scale

from .timing.claims import Claims, Modes
from .timing.cohorts import Cohorts
from .timing.observation import Observation
from .timing.windows import Timing, entry_ages
from .usage.conversion import conversion, over_classes
from .usage.model import UsageEstimate, UsageModel
from .usage.wear import Drivers, WearScale, scale_of, wear_at


@dataclass(frozen=True)
class Scenario:
    timing: Timing
    usage: UsageModel | None


@dataclass(frozen=True, eq=False)
class Exposure:
    """An observation with the fleet's usage, which carries its windows from age to other scales."""

    observed: Observation
    drivers: Drivers
    usage: UsageEstimate | None
    edges: dict[WearScale, Array]  # the fine grids; only that of age where usage is unknown
    table_edges: dict[Scale, Array]  # those of the edges that the report's tables show
    _windows: dict[WearScale, Array] = field(default_factory=dict, init=False)
    _intervals: dict[WearScale, Array] = field(default_factory=dict, init=False)
    _fleet_windows: dict[tuple[int, WearScale], Array] = field(default_factory=dict, init=False)
    _entries: dict[tuple[int, WearScale], Array] = field(default_factory=dict, init=False)
    _views: dict[Observation, "Exposure"] = field(default_factory=dict, init=False)

    @property
    def cohorts(self) -> Cohorts:
        return self.observed.cohorts

    @property
    def claims(self) -> Claims:
        return self.observed.claims

    def of(self, observed: Observation) -> "Exposure":
        """The exposure of the same fleet under other cover, with the same grids and usage."""
        if observed is not self.observed and observed not in self._views:
            self._views[observed] = replace(self, observed=observed)
        return self._views.get(observed, self)

    def for_mode(self, mode: int) -> "Exposure":
        """The exposure under a mode's cover. Modes that have the same cover share it."""
        return self.of(self.observed.under(self.observed.parts[mode]))

    def for_failures(self, modes: Modes) -> "Exposure":
        """The exposure in which the claims of these modes are counted as failures."""
        return self.of(self.observed.for_failures(modes))

    def with_drivers(self, drivers: Drivers) -> "Exposure":
        """The exposure under other drivers. It has the same usage, and so the same windows."""
        other = replace(self, drivers=drivers)
        other._fleet_windows.update(self._fleet_windows)
        other._intervals.update(self._intervals)
        return other

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The best estimate, then each independent estimate moved by one standard error.

        The squared changes of any figure add up to its variance from them: the delta method.
        """
        if self.usage is None:
            return [Scenario(timing, None) for timing in self.observed.timings]
        moves = list(zip(self.observed.timings, self.usage.with_timing, strict=True))
        moves += [(self.observed.timings[0], error) for error in self.usage.errors]
        return [Scenario(t, self.usage.model(self.cohorts.units, move)) for t, move in moves]

    @property
    def plain(self) -> bool:
        """Whether every unit has one stated rate: the spreadsheet's rule."""
        return self.usage is not None and self.usage.fleet.sigma == 0

    @cached_property
    def units(self) -> Array:
        """[class, stratum]: the units of the fleet."""
        return self.count_units(slice(None))

    @cached_property
    def cohort_cell(self) -> Array:
        """Each cohort's position in a flattened [class, stratum] table."""
        return (
            self.usage.cohort_class if self.usage else 0
        ) * self.observed.cells.strata + self.observed.stratum

    def claim_values(self, scale: WearScale, rows: Array | slice) -> Array:
        """These claims' values on a scale; NaN where they are not known."""
        if isinstance(scale, str):
            return self.claims.on(scale)[rows]
        return wear_at(scale, self.claims.age[rows], self.claims.mileage[rows])

    def claim_intervals(self, scale: WearScale, rows: Array) -> Array:
        """These claims' intervals on a scale; past the grid where their value is not known."""
        if scale not in self._intervals:
            self._intervals[scale] = np.full(len(self.claims.age), -1, np.int32)
        found = self._intervals[scale][rows]
        if len(new := np.flatnonzero(found < 0)):
            found[new] = interval_of(self.edges[scale], self.claim_values(scale, rows[new]))
            self._intervals[scale][rows[new]] = found[new]
        return found

    def count_units(self, cohorts: Array | slice) -> Array:
        """[class, stratum]: the units of these cohorts."""
        usage, strata = self.scenarios[0].usage, self.observed.cells.strata
        size = strata * (len(usage.mu) if usage else 1)
        units = np.bincount(self.cohort_cell[cohorts], self.cohorts.units[cohorts], size)
        return units.reshape(-1, strata)

    def windows(self, scale: WearScale) -> Array:
        """[class, stratum, node]: the share of the units whose window ends there."""
        if scale not in self._windows:
            self._windows[scale] = self._class_windows(scale, 0)
        return self._windows[scale]

    def fleet_windows(self, scale: WearScale, scenario: int = 0) -> Array:
        """[stratum, node]: the windows of the whole fleet, over its classes of usage."""
        if (scenario, scale) not in self._fleet_windows:
            by_class = self._class_windows(scale, scenario)
            self._fleet_windows[scenario, scale] = over_classes(by_class, self.units)
        return self._fleet_windows[scenario, scale]

    def entries(self, scale: WearScale, scenario: int) -> Array | None:
        """[class, stratum, node]: the share that comes under observation there; None if all do so
        when new, or if the units include those that had failed by then, as a Nevada chart's do."""
        if np.isinf(self.cohorts.recorded_days) or not self.observed.calendar.records_from:
            return None
        if (scenario, scale) not in self._entries:
            lag = self.scenarios[scenario].timing.lag
            on_age = entry_ages(self.observed.cells, lag, self.edges["age_days"])
            self._entries[scenario, scale] = self._class_windows(scale, scenario, on_age)
        return self._entries[scenario, scale]

    def _class_windows(self, scale: WearScale, scenario: int, on_age: Array | None = None) -> Array:
        chosen, ages = self.scenarios[scenario], self.edges["age_days"]
        on_age = chosen.timing.windows if on_age is None else on_age
        # Strata are numbered in the order of the terms.
        by_term = [
            on_age[self.observed.stratum[has].min() : self.observed.stratum[has].max() + 1]
            @ conversion(scale, chosen.usage, coverage, ages, self.edges[scale])
            for coverage, has in self.cohorts.cover.terms
        ]
        return np.concatenate(by_term, axis=1)

    def units_observed(self, scale: WearScale, scenario: int = 0) -> Array:
        """The units under observation in each interval, whether they have failed or not."""
        return at_risk(self.units.sum(axis=0) @ self.fleet_windows(scale, scenario))

    @cached_property
    def exponents(self) -> Array:
        """The usage exponent by which each mode's claims are counted: 0 where usage is unknown."""
        return self.drivers.exponent * (self.usage is not None)

    def driver(self, mode: int) -> WearScale:
        """The scale on which a mode's claims are counted."""
        return scale_of(self.exponents[mode])

    def by_driver(self, modes: Modes) -> dict[WearScale, Modes]:
        """These modes, by the scale on which their claims are counted."""
        numbers = np.array(modes, int)
        exponents = self.exponents[numbers]
        return {
            scale_of(exponent): tuple(numbers[exponents == exponent].tolist())
            for exponent in dict.fromkeys(exponents.tolist())
        }
