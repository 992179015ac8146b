"""The calendar months and the build months that every mode's model shares."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.observation import Observation
from fieldlife.numerics.grids import Array, edges_below, midpoints
from fieldlife.schemas.base import DAYS_PER_MONTH

FOR_EVER = 1e6
# Builds and repairs further back share one month, and so do repairs further ahead.
MOST_MONTHS = 120


@dataclass(frozen=True)
class Months:
    as_of: date
    edges: Array  # in days from the as-of date, which ends a month of its own
    past: int  # the number of calendar months up to the as-of date
    first_recorded: int  # of those: claims before it are not known
    first_build: int  # counted in months from January of the year 0
    builds: int  # one more index than these stands for current builds
    cohort_build: Array

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def middles(self) -> Array:
        """In days. The first and last months have no far end, and stand at their near one."""
        return np.concatenate([self.edges[1:2], midpoints(self.edges[1:-1]), self.edges[-2:-1]])

    @cached_property
    def labels(self) -> list[str]:
        """Of the calendar months up to the as-of date, as YYYY-MM."""
        ends = self.edges[1 : self.past + 1].tolist()
        return [f"{self.as_of + timedelta(days):%Y-%m}" for days in ends]

    @cached_property
    def build_labels(self) -> list[str]:
        numbers = range(self.first_build, self.first_build + self.builds)
        return [f"{number // 12:04d}-{number % 12 + 1:02d}" for number in numbers]

    def of_days_ago(self, days: Array) -> Array:
        """The calendar month of each past day; -1 where it is not known."""
        month = edges_below(self.edges[1 : self.past], -np.nan_to_num(days) - 1e-6)
        return np.where(np.isnan(days), -1, month)


def months_of(observed: Observation) -> Months:
    calendar, cohorts = observed.calendar, observed.cohorts
    labels, position = cohorts.build_months
    numbers = np.array([12 * int(label[:4]) + int(label[5:]) - 1 for label in labels])
    first = max(numbers[0], numbers[-1] - MOST_MONTHS + 1)
    back = np.arange(1, MOST_MONTHS + 1)
    past = np.array([(month_end(calendar.as_of, -n) - calendar.as_of).days for n in back.tolist()])
    if (period := calendar.period_days) >= DAYS_PER_MONTH:
        past = -back * period
    elif period:
        past = past // period * period
    opening = -min(cohorts.recorded_days, FOR_EVER)
    past = past[past > max(-cohorts.age.max(), opening + 1e-6)]
    future = calendar.days_to_month_ends(MOST_MONTHS)
    edges = np.unique(np.concatenate([[-FOR_EVER, opening, 0, FOR_EVER], past, future]))
    builds = np.maximum(numbers - first, 0)[position]
    now, recorded = edges.searchsorted([0, opening]).tolist()
    return Months(calendar.as_of, edges, now, recorded, int(first), int(builds.max()) + 1, builds)
