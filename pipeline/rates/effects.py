"""An effect: a multiple on the claim rate of a selection of the table's cells."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH

from . import priors
from .months import Months

# "build" is a run of build months, "trend" a slope in them, and "calendar" a run of months of
# repair. "segment" is a group of units at all times.
Kind = Literal["fix", "phase-in", "rush", "gap", "build", "trend", "calendar", "segment"]


@dataclass(frozen=True, eq=False)
class Subset:
    """Some of the fleet's units, whatever their build month."""

    where: dict[str, list[str]]
    cohort: Array  # of each segment: the units of a cohort that have the same values
    units: Array  # of each segment
    segments: Array  # whether each is in the subset
    claims: Array  # whether each claim's unit is


@dataclass(frozen=True, eq=False)
class Effect:
    """Its log multiple in a cell is its coefficient times the cell's weights."""

    kind: Kind
    builds: Array  # the weight of each build month, and last of current builds
    months: Array  # the weight of each calendar month
    subset: Subset | None = None
    stated: bool = False  # by the settings, or by an alert that is open
    # Minus the log of its p-value, and of its share of its mode's chance of a false find.
    minus_log_p: float = 0.0
    penalty: float = 0.0
    rival: "Effect | None" = field(default=None, repr=False)  # another that fits about as well

    @property
    def where(self) -> dict[str, list[str]]:
        return self.subset.where if self.subset else {}

    @property
    def prior_sd(self) -> float:
        return priors.STATED_SD if self.kind in ("fix", "phase-in", "rush") else priors.FOUND_SD

    def same_cells(self, other: "Effect") -> bool:
        return (
            (self.kind, self.where) == (other.kind, other.where)
            and np.array_equal(self.builds, other.builds)
            and np.array_equal(self.months, other.months)
        )


def on_builds(kind: Kind, months: Months, weights: Array, subset: Subset | None = None) -> Effect:
    """An effect that stays with its units. Current builds are as the latest are."""
    return Effect(kind, np.append(weights, weights[-1]), np.ones(months.count), subset)


def on_calendar(months: Months, weights: Array, subset: Subset | None = None) -> Effect:
    """An effect on past months of repair. One that is still going on is expected to fade, and the
    longer it has lasted, the more slowly."""
    age, later = (
        max(int(np.count_nonzero(weights)), 1),
        months.middles[months.past :] / DAYS_PER_MONTH,
    )
    lasts = np.interp(age, [1, priors.LASTING_MONTHS], [0, 1])
    future = weights[-1] * (lasts + (1 - lasts) * (age / (age + later)) ** 2)
    return Effect("calendar", np.ones(months.builds + 1), np.append(weights, future), subset)


def rush_effect(months: Months) -> Effect:
    """A rush before expiry. It falls on the cells that are marked so."""
    return Effect("rush", np.ones(months.builds + 1), np.ones(months.count), stated=True)


def fix_effect(months: Months, built_from: date | None, subset: Subset | None = None) -> Effect:
    """A stated fix. The month in which it begins has it on a share of its builds."""
    share = np.ones(months.builds + 1)
    if built_from:
        begins = 12 * built_from.year + built_from.month - 1 + (built_from.day - 1) / 31
        share = (months.first_build + np.arange(months.builds + 1) + 1 - begins).clip(0, 1)
    return Effect("fix", share, np.ones(months.count), subset, stated=True)
