"""From dates to ages: counted in days, or in whole periods where the data knows no finer."""

import calendar
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.field_data import Periods


@dataclass(frozen=True)
class Calendar:
    as_of: date
    periods: Periods | None = None
    records_from: date | None = None

    @property
    def period_days(self) -> float:
        """The length of the period that a date stands for; 0 where it stands for its own day."""
        return self.periods.period.days if self.periods else 0.0

    @property
    def exact_ages(self) -> bool:
        """Whether a claim lies at the very end of its period."""
        return self.periods is not None and self.periods.ages == "exact"

    @property
    def recorded_days(self) -> float:
        """How far back claims are recorded. Units sold before that enter observation late."""
        charted = self.periods.first if self.periods else None
        first = max(filter(None, [self.records_from, charted]), default=None)
        if first is None:
            return np.inf
        return max(float(self.days_since(pl.Series([first]))[0]), 0) + (self.period_days or 1)

    def days_since(self, dates: pl.Series) -> Array:
        """The days from each date to the as-of date; NaN where it is missing."""
        if self.periods is None:
            return days_before(self.as_of, dates)
        period = self.periods.period
        numbers = {day: period.number(day) for day in dates.drop_nulls().unique()}
        then = dates.cast(pl.Int32).replace_strict(
            pl.Series(list(numbers), dtype=pl.Date).cast(pl.Int32),
            list(numbers.values()),
            default=None,
            return_dtype=pl.Float64,
        )
        return (period.number(self.as_of) - then.to_numpy()) * period.days

    def days_in(self, months: float) -> float:
        days = months * DAYS_PER_MONTH
        if self.period_days in (0, DAYS_PER_MONTH):
            return days if self.periods else max(1, round(days))
        # A period that reaches past the limit holds claims that cannot be placed on either side.
        return max(1, (days + 0.5) // self.period_days) * self.period_days

    def days_to_month_ends(self, count: int) -> Array:
        """The days to the end of this month, and of each of the next `count`."""
        if self.periods and not self.periods.period.in_days:
            return np.arange(count + 1) * DAYS_PER_MONTH
        return np.array([(month_end(self.as_of, n) - self.as_of).days for n in range(count + 1)])


def days_before(as_of: date, dates: pl.Series) -> Array:
    """The days from each date to `as_of`; NaN where it is missing."""
    return (as_of - date(1970, 1, 1)).days - dates.to_physical().cast(pl.Float64).to_numpy()


def month_end(day: date, months_later: int = 0) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months_later, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])
