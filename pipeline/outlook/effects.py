"""The terms that raise or lower a mode's claim rate by build month and by calendar month.

Each term is a coefficient times a weight for the build month times a weight for the calendar
month. See docs/methods.md, "The claim rate".
"""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH, DAYS_PER_YEAR

from .monthly_exposure import AGE_SPANS, Layout, Months

# The season's harmonics, each with the size of its prior beside that of the first.
HARMONICS = np.array([1, 0.5, 0.3, 0.2])
MONTHS_TO_SHOW_A_SEASON = 24
# A standard deviation that stands for none, and keeps the prior's covariance invertible.
NONE = 0.002
EVENT_SD = 1.0

Kind = Literal["fix", "phase-in", "step", "batch", "spike", "rush"]


@dataclass(frozen=True)
class Event:
    """A change too large to be noise: a stated fix, a rush, or one that the claims show."""

    kind: Kind
    builds: Array  # its weight on each build month, and last on current builds
    months: Array  # its weight on each calendar month

    def same_as(self, other: "Event") -> bool:
        return np.array_equal(self.builds, other.builds) and np.array_equal(
            self.months, other.months
        )

    @property
    def given(self) -> bool:
        """Whether it is in the model from the start, and not found by the search for events."""
        return self.kind in ("fix", "rush")


@dataclass(frozen=True)
class Variances:
    """The standard deviations of the random effects, on the log of the claim rate."""

    trend: float = 0.15  # a year
    walk: float = 0.04  # from one build month to the next
    build_noise: float = 0.1
    season: float = 0.15
    calendar_noise: float = 0.06
    age_walk: float = 0.3  # over each span of age


@dataclass(frozen=True)
class Effects:
    """The terms, in the order: trend, build months, season, past calendar months, age, events."""

    months: Months
    as_of: date
    has_seasons: bool
    walks_in_age: bool = True  # not so where the age curve is itself on age
    events: tuple[Event, ...] = ()
    _designs: WeakKeyDictionary[Layout, sparse.csr_array] = field(
        default_factory=WeakKeyDictionary, init=False, compare=False
    )

    @property
    def build_terms(self) -> slice:
        return slice(0, self.months.builds + 2)

    @property
    def season_terms(self) -> slice:
        return slice(self.build_terms.stop, self.build_terms.stop + 2 * len(HARMONICS))

    @property
    def calendar_terms(self) -> slice:
        """The season and each past month's own effect."""
        return slice(self.season_terms.start, self.season_terms.stop + self.months.past)

    @property
    def age_terms(self) -> slice:
        return slice(self.calendar_terms.stop, self.calendar_terms.stop + len(AGE_SPANS) - 1)

    @property
    def event_terms(self) -> slice:
        return slice(self.age_terms.stop, self.age_terms.stop + len(self.events))

    def with_events(self, events: list[Event]) -> "Effects":
        return replace(self, events=tuple(events))

    @cached_property
    def build_weights(self) -> Array:
        """[build month, term]"""
        builds = self.months.builds
        # Current builds have the level of the latest: the trend is not taken to go on.
        years = (np.minimum(np.arange(builds + 1), builds - 1) - (builds - 1) / 2) / 12
        ones = np.ones((builds + 1, self.age_terms.stop - self.calendar_terms.start))
        return np.column_stack([years, np.eye(builds + 1), ones, *(e.builds for e in self.events)])

    @cached_property
    def month_weights(self) -> Array:
        """[calendar month, term]"""
        middles = self.months.middles
        turns = (self.as_of.timetuple().tm_yday + middles) / DAYS_PER_YEAR
        angles = 2 * np.pi * np.outer(turns, np.arange(1, len(HARMONICS) + 1))
        season = np.hstack([np.cos(angles), np.sin(angles)]) * self.has_seasons
        season[[0, -1]] = 0
        ones = np.ones((len(middles), self.build_terms.stop))
        own = np.eye(len(middles), self.months.past)
        ages = np.zeros((len(middles), len(AGE_SPANS) - 1))
        return np.column_stack([ones, season, own, ages, *(event.months for event in self.events)])

    def design(self, layout: Layout) -> sparse.csr_array:
        """[row of the layout, term]"""
        if layout not in self._designs:
            self._designs[layout] = self._design(layout)
        return self._designs[layout]

    def _design(self, layout: Layout) -> sparse.csr_array:
        by_build = sparse.csr_array(self.build_weights[:, self.build_terms])[layout.build]
        by_month = sparse.csr_array(self.month_weights[:, self.calendar_terms])[layout.month]
        rest = np.hstack([layout.ages * self.walks_in_age, self.event_weights(layout)])
        return sparse.hstack([by_build, by_month, sparse.csr_array(rest)], format="csr")

    def event_weights(self, layout: Layout) -> Array:
        """[row of the layout, event]"""
        columns = [
            layout.in_rush if e.kind == "rush" else e.builds[layout.build] * e.months[layout.month]
            for e in self.events
        ]
        return np.reshape(columns, (len(columns), len(layout.build))).T

    def build_precision(self, variances: Variances) -> Array:
        """The prior of `build_terms`: a slope, and a random walk with noise about it."""
        month = np.arange(self.months.builds + 1)
        walk = np.minimum.outer(month, month).astype(float)
        # Taken about its own mean, so that the walk says nothing of the fleet's level.
        walk += walk.mean() - walk.mean(axis=0) - walk.mean(axis=1, keepdims=True)
        noise = np.append(np.full(self.months.builds, variances.build_noise), NONE)
        covariance = variances.walk**2 * walk + np.diag(np.maximum(noise, NONE) ** 2)
        return linalg.block_diag(variances.trend**-2, np.linalg.inv(covariance))

    def calendar_precision(self, variances: Variances) -> Array:
        """The prior of `calendar_terms`."""
        season = np.tile(HARMONICS, 2) * variances.season
        sizes = np.append(season, np.full(self.months.past, variances.calendar_noise))
        return np.diag(np.maximum(sizes, NONE) ** -2)

    def precision(self, variances: Variances) -> Array:
        sizes = [variances.age_walk] * (len(AGE_SPANS) - 1) + [EVENT_SD] * len(self.events)
        events = np.diag(np.maximum(sizes, NONE) ** -2)
        parts = self.build_precision(variances), self.calendar_precision(variances), events
        return linalg.block_diag(*parts)


def plain_effects(months: Months, as_of: date, period_days: float) -> Effects:
    """The effects with no events. A season needs two years of data, by the month or finer."""
    seasons = months.past >= MONTHS_TO_SHOW_A_SEASON and period_days < 1.5 * DAYS_PER_MONTH
    return Effects(months, as_of, seasons)


def rush_event(months: Months) -> Event:
    """A rush before expiry. It falls on rows of its own, and on no build or month as a whole."""
    return Event("rush", np.zeros(months.builds + 1), np.zeros(len(months.edges) - 1))


def fix_event(months: Months, built_from: date) -> Event:
    """A stated fix. The month in which it begins has it on a share of its builds."""
    begins = 12 * built_from.year + built_from.month - 1 + (built_from.day - 1) / 31
    share = (months.first_build + np.arange(months.builds + 1) + 1 - begins).clip(0, 1)
    return Event("fix", share, np.ones(len(months.edges) - 1))
