"""The fleet's time at risk on each scale, under the best estimates and under each one's error."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldlife.numerics.grids import Array, at_risk, interval_of
from fieldlife.schemas.base import Scale

from .timing.calendar import Calendar
from .timing.claims import Claims, Modes
from .timing.cohorts import Cohorts
from .timing.coverage import Coverage, PartCover, Rush, UnitCover
from .timing.delays import DelayEstimate
from .timing.windows import Cells, Timing, age_windows, cells_of, conversion, over_classes, stratify
from .usage.model import UsageEstimate, UsageModel
from .usage.wear import Drivers, WearScale, scale_of, wear_at


@dataclass(frozen=True)
class Scenario:
    timing: Timing
    usage: UsageModel | None


@dataclass(frozen=True)
class Exposure:
    calendar: Calendar
    warranty: Coverage  # of the units and parts that have none of their own
    parts: list[PartCover]  # of each mode
    cohorts: Cohorts
    claims: Claims
    stratum: Array  # of each cohort; a stratum holds the cohorts with about the same window
    cells: Cells
    delay: DelayEstimate | None
    lag: DelayEstimate | None
    # The best estimate, then one for each estimated delay, moved by a standard error.
    timings: list[Timing]
    drivers: Drivers
    usage: UsageEstimate | None
    edges: dict[WearScale, Array]  # the fine grids; only that of age where usage is unknown
    table_edges: dict[Scale, Array]  # those of the edges that the report's tables show
    rush: Rush | None = None
    _windows: dict[WearScale, Array] = field(default_factory=dict, init=False)
    _intervals: dict[WearScale, Array] = field(default_factory=dict, init=False)
    _fleet_windows: dict[tuple[int, WearScale], Array] = field(default_factory=dict, init=False)
    _under: dict[PartCover, "Exposure"] = field(default_factory=dict, init=False)
    _before_rush: dict[PartCover, "Exposure"] = field(default_factory=dict, init=False)

    @cached_property
    def coverage(self) -> Coverage:
        """The longest limits that any unit has."""
        return self.cohorts.cover.longest

    @cached_property
    def terms(self) -> list[tuple[Coverage, Array]]:
        """For each mileage limit: the longest cover that has it, and whether each cohort has it."""
        cover = self.cohorts.cover
        having = {float(limit): cover.mileage == limit for limit in np.unique(cover.mileage)}
        return [(Coverage(cover.days[has].max(), limit), has) for limit, has in having.items()]

    def for_mode(self, mode: int) -> "Exposure":
        """The exposure under a mode's cover. Modes that have the same cover share it."""
        return self.under(self.parts[mode])

    @property
    def all_covered(self) -> "Exposure":
        """The exposure, were every unit covered as long as any part of any unit is."""
        covers = [self.under(part).coverage for part in {PartCover(), *self.parts}]
        return self.under(PartCover(max(c.days for c in covers), max(c.mileage for c in covers)))

    def under(self, part: PartCover) -> "Exposure":
        """The exposure of a part with this cover, on the same grids and with the same usage."""
        if part not in self._under:
            cover = self.cohorts.stated_cover.of_part(part, self.warranty)
            self._under[part] = (
                self if cover.same_as(self.cohorts.cover) else self.with_cover(cover)
            )
        return self._under[part]

    def before_rush(self, mode: int) -> "Exposure":
        """The exposure under a mode's cover, ended where any rush begins."""
        return self.for_failures((mode,))

    def for_failures(self, modes: Modes) -> "Exposure":
        """The exposure in which the claims of these modes are counted as failures.

        It has one cover for all modes, that of the first of `cover_groups`, and it ends where
        any rush begins. Claims outside it are marked so.
        """
        if self.rush is None and not self.has_part_cover:
            return self
        parts = {self.parts[mode] for mode in self.cover_groups(modes)[0]}
        part = parts.pop() if len(parts) == 1 else PartCover()
        if part not in self._before_rush:
            view = self.under(part)
            if self.rush:
                view = view.with_cover(view.cohorts.cover.before(self.rush))
            cover = view.cohorts.cover
            self._before_rush[part] = replace(
                view,
                cohorts=replace(view.cohorts, stated_cover=cover),
                claims=self.claims.within(cover),
                parts=[PartCover()] * len(self.parts),
                rush=None,
            )
        return self._before_rush[part]

    @cached_property
    def has_part_cover(self) -> bool:
        return any(part != PartCover() for part in self.parts)

    def cover_groups(self, modes: Modes) -> list[Modes]:
        """The modes that are covered as long as their units are; then, by cover, the others."""
        if len(modes) < 2 or not self.has_part_cover:
            return [modes]
        usual = self.cohorts.cover
        shorter = {
            part for part in set(self.parts) if self.under(part).cohorts.cover.short_of(usual)
        }
        groups: dict[PartCover, list[int]] = {PartCover(): []}
        for mode in modes:
            part = self.parts[mode]
            groups.setdefault(part if part in shorter else PartCover(), []).append(mode)
        return [tuple(group) for group in groups.values() if group]

    def with_drivers(self, drivers: Drivers) -> "Exposure":
        """The exposure under other drivers. It has the same usage, and so the same windows."""
        other = replace(self, drivers=drivers)
        other._fleet_windows.update(self._fleet_windows)
        other._intervals.update(self._intervals)
        return other

    def with_cover(self, cover: UnitCover) -> "Exposure":
        """The exposure with its windows laid out anew, for this cover."""
        cohorts, edges = replace(self.cohorts, cover=cover), self.edges["age_days"]
        best = self.timings[0]
        stratum = stratify(cohorts, best.lag, edges)
        cells = cells_of(cohorts, stratum, best.delay, best.lag, self.cells.sale_limits)
        timings = [
            replace(t, windows=age_windows(cells, t.delay, t.lag, edges)) for t in self.timings
        ]
        return replace(self, cohorts=cohorts, stratum=stratum, cells=cells, timings=timings)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The best estimate, then each independent estimate moved by one standard error.

        The squared changes of any figure add up to its variance from them: the delta method.
        """
        if self.usage is None:
            return [Scenario(timing, None) for timing in self.timings]
        moves = list(zip(self.timings, self.usage.with_timing, strict=True))
        moves += [(self.timings[0], error) for error in self.usage.errors]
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
    def days_in_service(self) -> Array:
        """Of each cohort, so far."""
        return self.cohorts.days_in_service(self.timings[0].lag)

    @cached_property
    def cohort_cell(self) -> Array:
        """Each cohort's position in a flattened [class, stratum] table."""
        return (self.usage.cohort_class if self.usage else 0) * self.cells.strata + self.stratum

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
        usage, strata = self.scenarios[0].usage, self.cells.strata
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

    def _class_windows(self, scale: WearScale, scenario: int) -> Array:
        chosen, ages = self.scenarios[scenario], self.edges["age_days"]
        # Strata are numbered in the order of the terms.
        by_term = [
            chosen.timing.windows[self.stratum[has].min() : self.stratum[has].max() + 1]
            @ conversion(scale, chosen.usage, coverage, ages, self.edges[scale])
            for coverage, has in self.terms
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
