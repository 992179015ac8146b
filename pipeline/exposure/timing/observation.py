"""Which units were observed, from what age to what age, and under what cover."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from fieldlife.numerics.grids import Array

from .batches import Heap
from .calendar import Calendar
from .claims import Claims, Modes
from .cohorts import Cohorts
from .coverage import Coverage, PartCover, Rush, UnitCover
from .delays import DelayEstimate
from .windows import Cells, Timing, age_windows, cells_of, stratify


@dataclass(frozen=True, eq=False)
class Observation:
    """The fleet and its claims on the scale of age, which needs no estimate of usage."""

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
    ages: Array  # the edges of the fine grid
    heap: Heap | None = None
    rush: Rush | None = None
    _under: dict[PartCover, "Observation"] = field(default_factory=dict, init=False)
    _before_rush: dict[PartCover, "Observation"] = field(default_factory=dict, init=False)

    @cached_property
    def coverage(self) -> Coverage:
        """The longest limits that any unit has."""
        return self.cohorts.cover.longest

    @cached_property
    def days_in_service(self) -> Array:
        """Of each cohort, so far."""
        return self.cohorts.days_in_service(self.timings[0].lag)

    @property
    def all_covered(self) -> "Observation":
        """The observation, were every unit covered as long as any part of any unit is."""
        covers = [self.under(part).coverage for part in {PartCover(), *self.parts}]
        return self.under(PartCover(max(c.days for c in covers), max(c.mileage for c in covers)))

    def under(self, part: PartCover) -> "Observation":
        """The observation of a part with this cover, on the same grid."""
        if part not in self._under:
            cover = self.cohorts.stated_cover.of_part(part, self.warranty)
            self._under[part] = (
                self if cover.same_as(self.cohorts.cover) else self.with_cover(cover)
            )
        return self._under[part]

    def for_failures(self, modes: Modes) -> "Observation":
        """The observation in which the claims of these modes are counted as failures.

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

    def with_cover(self, cover: UnitCover) -> "Observation":
        """The observation with its windows laid out anew, for this cover."""
        cohorts, edges = replace(self.cohorts, cover=cover), self.ages
        best = self.timings[0]
        stratum = stratify(cohorts, best.lag, edges)
        cells = cells_of(cohorts, stratum, best.delay, best.lag, self.cells.sale_limits)
        timings = [
            replace(t, windows=age_windows(cells, t.delay, t.lag, edges)) for t in self.timings
        ]
        return replace(self, cohorts=cohorts, stratum=stratum, cells=cells, timings=timings)
