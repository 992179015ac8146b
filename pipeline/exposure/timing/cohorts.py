"""The cohorts as arrays of ages in days."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import FieldData, group_column

from .calendar import Calendar
from .coverage import Coverage, PartCover, UnitCover, few_limits
from .delays import DelayDistribution

# Some labels in order, and each cohort's position among them.
Grouping = tuple[list[str], Array]


@dataclass(frozen=True)
class Cohorts:
    """One entry a cohort. For `undated` ones, with no sale date, days count from the build."""

    units: Array
    age: Array
    end: Array  # the age at which they left service, or infinity
    undated: Array
    stated_cover: UnitCover  # as the sales give it
    cover: UnitCover  # as it holds, for the modes in hand. Its days count from the sale.
    own_rate_step: Array  # NaN with no reading
    reading_log_age: Array  # the mean over the cohort's latest readings
    reading_log_age_sd: Array
    build_months: Grouping  # the month of sale where there is no build date
    groupings: dict[str, Grouping]  # by `group_by` column
    has_build_dates: bool = True
    # How far back claims are recorded, if some units were in service before that: late entry.
    recorded_days: float = np.inf

    @property
    def entry(self) -> Array:
        """The age from which each cohort's claims are recorded."""
        return np.maximum(self.age - self.recorded_days, 0)

    def days_in_service(self, lag: DelayDistribution) -> Array:
        """In service and in cover, so far; for an undated cohort, after the mean sales lag."""
        days = np.minimum(self.age, self.end) - self.undated * lag.mean
        return np.clip(days, 0, self.cover.days)


def read_cohorts(
    data: FieldData, calendar: Calendar, warranty: Coverage, group_by: list[str]
) -> Cohorts:
    frame = data.cohorts
    age = calendar.days_since(frame["sale_date"].fill_null(frame["build_date"]))
    if calendar.period_days:
        # Where there are claims in the period of the sale, that period is the first of service.
        repaired = calendar.days_since(data.claims["repair_date"])
        age = age + calendar.period_days * (age[data.claims["cohort"]] - repaired < 1).any()
    end = np.nan_to_num(age - calendar.days_since(frame["end_date"]), nan=np.inf, posinf=np.inf)
    units = frame["units"].to_numpy()
    mileage = few_limits(frame["warranty_mileage"].to_numpy(), units)
    stated = UnitCover(frame["warranty_days"].to_numpy(), mileage)
    return Cohorts(
        units=units,
        age=age,
        end=end,
        undated=frame["sale_date"].is_null().to_numpy(),
        stated_cover=stated,
        cover=stated.of_part(PartCover(), warranty),
        own_rate_step=frame["own_rate_step"].cast(float).to_numpy(),
        reading_log_age=frame["reading_log_age"].to_numpy(),
        reading_log_age_sd=frame["reading_log_age_sd"].to_numpy(),
        build_months=build_months_of(frame),
        groupings={name: grouping(frame[group_column(at)]) for at, name in enumerate(group_by)},
        has_build_dates=frame["build_date"].count() > 0,
        recorded_days=calendar.recorded_days
        if calendar.recorded_days < age.max() - 0.5
        else np.inf,
    )


def build_months_of(cohorts: pl.DataFrame) -> Grouping:
    """The cohorts by build month; by month of sale where they have no build date."""
    day = cohorts["build_date"].fill_null(cohorts["sale_date"])
    months, month = grouping(day.dt.year() * 12 + day.dt.month().cast(pl.Int32) - 1)
    return [f"{int(n) // 12:04d}-{int(n) % 12 + 1:02d}" for n in months], month


def grouping(column: pl.Series) -> Grouping:
    values = column.unique().sort()
    position = column.replace_strict(values, range(len(values)), return_dtype=pl.Int64)
    return values.to_list(), position.to_numpy()
