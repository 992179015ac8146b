"""The claims as arrays, and which of them are the failures of a mode."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from fieldlife.numerics.grids import TOLERANCE, Array, split_by
from fieldlife.schemas.base import Scale, label_key
from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS, FieldData

from .batches import Heap
from .calendar import Calendar, days_before
from .cohorts import Cohorts
from .coverage import Coverage, UnitCover
from .delays import DelayDistribution

# Positions in `Claims.modes`.
Modes = tuple[int, ...]
# A repeat within so many days may be a repair that did not hold. Larger clusters than the second
# figure allows are left to the model's noise.
CLUSTER_DAYS, MOST_DISPERSION = 45, 3.0


@dataclass(frozen=True)
class Claims:
    """One entry a claim, in order of unit and then of age. NaN marks what is not known."""

    modes: list[str]  # most claims first
    removes_unit: bool  # whether a unit leaves service at its first claim
    cohort: Array
    unit: Array
    mode: Array
    age: Array
    age_known: Array  # false where it rests on the mean sales lag
    mileage: Array
    count: Array
    cost: Array
    days_since_repair: Array
    days_since_report: Array
    in_cover: Array  # false for those that `within` has set outside
    _failures: dict[Modes, Array] = field(default_factory=dict, init=False)

    def on(self, scale: Scale) -> Array:
        return self.mileage if scale == "mileage" else self.age

    @cached_property
    def mode_rows(self) -> list[Array]:
        return split_by(self.mode, len(self.modes))

    @cached_property
    def first_of_unit(self) -> Array:
        return np.diff(self.unit, prepend=-1) != 0

    @cached_property
    def totals(self) -> Array:
        """The claims of each mode."""
        return np.bincount(self.mode, self.count, len(self.modes))

    @cached_property
    def earlier_of_mode(self) -> Array:
        """How many claims the unit has had for the same mode before this one."""
        order = np.concatenate([np.empty(0, int), *self.mode_rows])
        earlier = np.empty(len(order), np.int32)
        earlier[order] = _place_in_run(self.unit[order] * len(self.modes) + self.mode[order])
        return earlier

    @cached_property
    def is_failure(self) -> Array:
        """Whether each claim ends a life for its own mode."""
        first = self.first_of_unit if self.removes_unit else self.earlier_of_mode == 0
        return first & self.in_cover

    @cached_property
    def _numbered(self) -> dict[str, Modes]:
        return {label_key(name): (mode,) for mode, name in enumerate(self.modes)}

    def within(self, cover: UnitCover) -> "Claims":
        """The same claims, of which only those inside this cover count as failures or removals."""
        inside = np.ones(len(self.age), bool)
        pairs = (self.age, self.mileage, cover.days), (self.mileage, self.age, cover.mileage)
        for values, other, limits in pairs:
            limit, unknown = limits[self.cohort], np.isnan(values)
            within = ~(values > limit * (1 + TOLERANCE))
            if unknown.any():
                # A claim with no value here goes as the one before it on the other scale does.
                order = np.lexsort((other, limit, self.mode))
                known = np.maximum.accumulate(np.arange(len(order)) * ~unknown[order])
                before = order[known]
                alike = (self.mode[before] == self.mode[order]) & (limit[before] == limit[order])
                within[order] = within[before] | ~alike
            inside &= within
        return replace(self, in_cover=inside)

    def modes_named(self, name: str | None) -> Modes:
        """The mode of that name, if any claim has it; all modes for None."""
        if name is None:
            return tuple(range(len(self.modes)))
        return self._numbered.get(label_key(name), ())

    def rows(self, modes: Modes) -> Array:
        """All the claims of these modes."""
        if len(modes) == len(self.modes):
            return np.arange(len(self.mode))
        if len(modes) == 1:
            return self.mode_rows[modes[0]]
        return np.flatnonzero(self._among(modes))

    def _among(self, modes: Modes) -> Array:
        return np.bincount(np.array(modes, int), minlength=len(self.modes)).astype(bool)[self.mode]

    def positions_in(self, modes: Modes, rows: Array) -> Array:
        """For each of these claims, the position of its mode in `modes`."""
        positions = np.zeros(len(self.modes), int)
        positions[list(modes)] = np.arange(len(modes))
        return positions[self.mode[rows]]

    def dispersion(self, rows: Array, *, by_mode: bool = False) -> float:
        """The variance over the mean of a count of these claims: above 1 if they come in clusters.

        A cluster shows as more pairs of a unit's claims close together than a little further
        apart. With `by_mode`, only pairs of one mode count.
        """
        rows = rows[~np.isnan(self.age[rows])]
        unit = self.unit[rows] * len(self.modes) + self.mode[rows] if by_mode else self.unit[rows]
        time = np.sort(unit * 1e5 + self.age[rows].round())
        reached = (time.searchsorted(time + n * CLUSTER_DAYS, "right").sum() for n in (1, 2))
        close, further = np.diff([len(time) * (len(time) + 1) / 2, *reached])
        return float(
            np.clip(1 + 2 * (close - further) / max(self.count[rows].sum(), 1), 1, MOST_DISPERSION)
        )

    def failures(self, modes: Modes) -> Array:
        """The claims that end a life for these modes: each unit's first."""
        if modes not in self._failures:
            rows = self.rows(modes)
            first = rows[np.diff(self.unit[rows], prepend=-1) != 0]
            first = first[self.in_cover[first]]
            self._failures[modes] = first[self.first_of_unit[first]] if self.removes_unit else first
        return self._failures[modes]

    def removals(self, modes: Modes) -> Array:
        """The claims of other modes that take a unit out of service."""
        if not self.removes_unit:
            return np.empty(0, int)
        return np.flatnonzero(self.first_of_unit & self.in_cover & ~self._among(modes))


def usage_rate(mileage: Array | float, age: Array | float) -> Array:
    """The rate a day of a unit that has run `mileage` at `age`."""
    return np.divide(mileage, np.maximum(age, 1e-9))


def _place_in_run(values: Array) -> Array:
    """For each value, how many equal ones stand directly before it."""
    position = np.arange(len(values))
    return position - np.maximum.accumulate(position * (np.diff(values, prepend=-1) != 0))


def commonest_first(claims: pl.DataFrame) -> list[str]:
    """The claims' modes, by their number of claims and then by name."""
    totals = claims.group_by("mode").agg(pl.sum("count"))
    return totals.sort("count", "mode", descending=[True, False])["mode"].to_list()


def read_claims(
    data: FieldData,
    calendar: Calendar,
    cohorts: Cohorts,
    lag: DelayDistribution,
    coverage: Coverage,
    heap: Heap | None,
    *,
    removes_unit: bool,
) -> Claims:
    frame = data.claims
    modes = commonest_first(frame)
    cohort, unit = frame["cohort"].to_numpy(), frame["unit"].to_numpy()
    since_sale = calendar.days_since(frame["sale_date"])
    undated = cohorts.undated[cohort] & np.isnan(since_sale)
    age = np.where(np.isnan(since_sale), cohorts.age[cohort], since_sale)
    since_repair = calendar.days_since(frame["repair_date"])
    if heap:  # such a date stands for the middle of its month, or of as much of it as has passed
        early = np.minimum(heap.days_early, since_repair / 2) * heap.holds(frame["repair_date"])
        since_repair = since_repair - np.round(early)
    age -= since_repair
    age[undated] -= lag.mean_up_to(age[undated])
    if not calendar.exact_ages:
        age -= calendar.period_days / 2
    age = np.clip(age, 0, coverage.days)
    mileage = _without_placeholders(frame["mileage"].to_numpy(), age)
    both = (age > 0) & (mileage > 0)
    typical_rate = np.median(usage_rate(mileage[both], age[both])) if both.any() else 1.0
    when = np.where(np.isnan(age), mileage / typical_rate, age)
    # One key, which comes all but sorted, is many times quicker than two.
    order = np.argsort(unit + when / (when.max(initial=0) + 1), kind="stable")
    columns = (
        cohort,
        unit,
        frame["mode"].cast(pl.Enum(modes)).to_physical().to_numpy().astype(int),
        age,
        ~undated & ~np.isnan(age),
        mileage,
        frame["count"].to_numpy(),
        frame["cost"].to_numpy(),
        since_repair,
        days_before(data.as_of, report_dates(data)),
        np.ones(len(age), bool),
    )
    return Claims(modes, removes_unit, *(column[order] for column in columns))


def _without_placeholders(mileage: Array, age: Array) -> Array:
    """The odometers, with NaN for the 0, 1 or row of nines that a dealer types to fill a form."""
    nines = [n for n in (999, 9_999, 99_999) if (mileage == n).sum() > max(2, len(age) / 200)]
    # Where the usual figure is itself small, 0 and 1 may be true.
    usual = np.median(np.append(mileage[mileage > 1], 0))
    unmoved = (mileage <= 1) & (age > MIN_RATE_AGE_DAYS) & (usual > 100)
    return np.where(unmoved | np.isin(mileage, nines), np.nan, mileage)


def report_dates(data: FieldData) -> pl.Series:
    """When each claim became known, as nearly as the data says."""
    known = pl.col("report_date"), pl.col("repair_date")
    if data.snapshot_dates:
        later = pl.when(pl.col("first_seen") > data.snapshot_dates[0]).then("first_seen")
        return data.claims.select(pl.coalesce(known[0], later, known[1])).to_series()
    return data.claims.select(pl.coalesce(known)).to_series()
