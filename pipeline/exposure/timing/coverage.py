"""Until what age and mileage a unit is covered. See docs/methods.md, "Cover"."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import Scale
from fieldlife.schemas.settings import Warranty

from .calendar import Calendar

# Each distinct mileage limit multiplies the strata, so near ones are merged down to this many.
MOST_MILEAGE_LIMITS = 6


@dataclass(frozen=True)
class Coverage:
    """The last age and mileage that are covered; infinity where there is no such limit."""

    days: float = np.inf
    mileage: float = np.inf

    @classmethod
    def of(cls, warranty: Warranty, calendar: Calendar) -> "Coverage":
        days = calendar.days_in(warranty.months) if warranty.months else np.inf
        return cls(days, warranty.mileage or np.inf)

    def limit(self, scale: Scale) -> float:
        return self.mileage if scale == "mileage" else self.days

    def ends_on(self, scale: Scale) -> bool:
        """Whether there is a limit on this scale."""
        return self.limit(scale) < np.inf


@dataclass(frozen=True)
class PartCover:
    """A part's own limits; None where it has none, and is covered as its unit is."""

    days: float | None = None
    mileage: float | None = None

    @classmethod
    def of(cls, months: float | None, mileage: float | None, calendar: Calendar) -> "PartCover":
        return cls(calendar.days_in(months) if months else None, mileage)

    def over(self, warranty: Coverage) -> Coverage:
        """The part's cover on a unit that has none of its own."""
        return Coverage(self.days or warranty.days, self.mileage or warranty.mileage)


@dataclass(frozen=True)
class Rush:
    """The last days and mileage of cover, in which owners bring faults in before it ends."""

    days: float
    mileage: float
    seen_on: tuple[Scale, ...]  # the other scale's span, if any, is set aside as a precaution

    def span(self, scale: Scale) -> float:
        return self.mileage if scale == "mileage" else self.days


@dataclass(frozen=True)
class UnitCover:
    """The last age and mileage that are covered, for each cohort. NaN where none is stated."""

    days: Array
    mileage: Array

    def of_part(self, part: PartCover, warranty: Coverage) -> "UnitCover":
        """The cover of a part. Where both its own and the unit's are stated, the longer holds."""
        otherwise = part.over(warranty)
        days = np.maximum(self.days, part.days or 0)
        mileage = np.maximum(self.mileage, part.mileage or 0)
        return UnitCover(
            np.where(np.isnan(days), otherwise.days, days),
            np.where(np.isnan(mileage), otherwise.mileage, mileage),
        )

    def before(self, rush: Rush) -> "UnitCover":
        """The cover up to where the rush begins. At least half of it is left."""
        return UnitCover(
            np.maximum(self.days - rush.days, self.days / 2),
            np.maximum(self.mileage - rush.mileage, self.mileage / 2),
        )

    def same_as(self, other: "UnitCover") -> bool:
        return np.array_equal(self.days, other.days) and np.array_equal(self.mileage, other.mileage)

    def short_of(self, other: "UnitCover") -> bool:
        """Whether this cover ends sooner on any cohort, on either scale."""
        return bool((self.days < other.days).any() or (self.mileage < other.mileage).any())

    def any_ends_on(self, scale: Scale) -> bool:
        """Whether some units, at least, have a limit on this scale."""
        return bool(np.isfinite(self.on(scale)).any())

    def on(self, scale: Scale) -> Array:
        return self.mileage if scale == "mileage" else self.days

    @cached_property
    def terms(self) -> list[tuple[Coverage, Array]]:
        """For each mileage limit: the longest cover that has it, and whether each cohort has it."""
        having = {float(limit): self.mileage == limit for limit in np.unique(self.mileage)}
        return [(Coverage(self.days[has].max(), limit), has) for limit, has in having.items()]

    @property
    def longest(self) -> Coverage:
        return Coverage(float(self.days.max()), float(self.mileage.max()))


def few_limits(limits: Array, units: Array) -> Array:
    """The mileage limits, with the nearest and rarest merged at their mean until few are left."""
    finite = np.isfinite(limits)
    if len(np.unique(limits[finite])) <= MOST_MILEAGE_LIMITS:
        return limits
    steps = np.round(np.log(np.maximum(limits[finite], 1)) / 0.02)
    level = np.unique(steps, return_inverse=True)[1]
    sizes, totals = (np.bincount(level, units[finite] * x) for x in (1, limits[finite]))
    merged = np.arange(len(sizes))
    while True:
        size = np.bincount(merged, sizes)
        mean = np.bincount(merged, totals) / size
        if len(size) <= MOST_MILEAGE_LIMITS:
            break
        # Ward's rule: merge the neighbours that add least to the variance of the log limit.
        added = np.diff(np.log1p(mean)) ** 2 / (1 / size[1:] + 1 / size[:-1])
        merged -= merged > np.argmin(added)
    few = limits.copy()
    few[finite] = mean.round()[merged[level]]
    return few
