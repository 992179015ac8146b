"""What a simulated fleet is like. Every effect is off by default.

Rates, trends and noise act on the log of the claim rate: a noise of 0.12 is about 12%.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np

Array = np.ndarray[Any, Any]
YEAR = 365.25
MONTH = YEAR / 12


@dataclass(frozen=True)
class Fix:
    """Units built from this date fail at `factor` times the rate, once it is phased in."""

    built_from: date
    factor: float
    phase_in_months: float = 0.0


@dataclass(frozen=True)
class FailureMode:
    """A Weibull life, in miles or in days. A repair leaves the part as bad as old.

    A numeric driver b wears by miles ** b * age ** (1 - b), with age counted in the miles that
    the median unit's first year would give; its scale is in miles.
    """

    name: str
    shape: float
    scale: float
    driver: Literal["mileage", "age"] | float = "mileage"
    cost: float = 400.0
    # By build month: a slope a year (from a date, or throughout), the sd of a random walk's
    # monthly step, and the sd of each month's own noise.
    build_trend: float = 0.0
    trend_from: date | None = None
    build_walk: float = 0.0
    build_noise: float = 0.0
    fixes: tuple[Fix, ...] = ()
    # By calendar month: twelve factors from January on, and the sd of each month's own noise.
    season: tuple[float, ...] | None = None
    calendar_noise: float = 0.0
    # The part's own cover.
    months: float | None = None
    mileage: float | None = None


@dataclass(frozen=True)
class BadBatch:
    mode: str
    plant: str
    build_month: date
    hazard_factor: float = 3.0


@dataclass(frozen=True)
class Problem:
    """A mode fails at `factor` times its rate, in some units or for some time.

    `where` holds pairs of a sales column and its value. Periods include both their ends.
    Most comments on the extra claims hold one of the `words`.
    """

    mode: str
    factor: float
    where: tuple[tuple[str, str], ...] = ()
    built: tuple[date, date] = (date.min, date.max)
    repaired: tuple[date, date] = (date.min, date.max)
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Attribute:
    """A further sales column. The value of rank k has a share in proportion to k ** -skew."""

    name: str
    values: tuple[str, ...]
    skew: float = 0.0
    # Lots: the values are used in order, each over about this many months of builds.
    build_months: float | None = None
    # Dealers: each value lies within one value of this earlier column.
    within: str | None = None


@dataclass(frozen=True)
class Term:
    """A share of the units is sold with this warranty, and the sales file says so."""

    share: float
    months: float
    mileage: float


@dataclass(frozen=True)
class DelayChange:
    """The mean reporting delay moves to `factor` times itself, at once or over some months."""

    begins: date
    factor: float
    over_months: float = 0.0


@dataclass(frozen=True)
class Rush:
    """Extra claims in the last days of cover. They are claims, but not failures by that age."""

    # The share of the following year's faults that is claimed early.
    pulled_forward: float = 0.0
    # Faults that owners had put up with, as a share of all that came in cover.
    put_up_with: float = 0.0
    days: float = 60.0


@dataclass(frozen=True)
class Design:
    units: int
    modes: tuple[FailureMode, ...]
    as_of: date = date(2025, 12, 31)
    sales_years: float = 4.0
    warranty_months: float | None = 60
    warranty_mileage: float | None = 80_000
    # Each population of users: its share, median miles a year, and sigma of the log.
    usage: tuple[tuple[float, float, float], ...] = ((1.0, 12_000, 0.55),)
    # Miles accumulate as age ** usage_power: below 1, a unit is used less as it gets older.
    usage_power: float = 1.0
    plants: tuple[str, ...] = ("North", "South", "West")
    plant_usage: tuple[float, ...] | None = None
    mean_delay_days: float = 30.0
    mean_lag_days: float = 45.0
    after_claim: Literal["repaired", "removed"] = "repaired"
    scrapped_per_year: float = 0.0
    scrapping_shape: float = 1.0  # a Weibull's: above 1, old units are scrapped more
    bad_batch: BadBatch | None = None
    # Shares of units or claims.
    no_sale_date: float = 0.0
    no_odometer: float = 0.0
    no_repair_date: float = 0.0
    with_reading: float = 0.0
    readings_per_unit: int = 1
    # The share by which use falls each year, and the sd of the log of each year's own use.
    usage_fall: float = 0.0
    usage_wander: float = 0.0
    # Shares a year, and twelve factors from January on.
    inflation: float = 0.0
    sales_growth: float = 0.0
    sales_season: tuple[float, ...] | None = None
    # Noise by calendar month that all modes share.
    calendar_noise: float = 0.0
    # The sd of a monthly step in the calendar's level, which stays. Steps have heavy tails, and
    # half of their variance is common to the modes.
    calendar_walk: float = 0.0
    # Claims are keyed on Fridays, or on this day of each month (31 is its last).
    keyed: Literal["weekly"] | int | None = None
    repairs_dated: int | None = None  # every repair is dated on this day of its month
    delay_change: DelayChange | None = None
    rush: Rush | None = None
    other_terms: tuple[Term, ...] = ()
    attributes: tuple[Attribute, ...] = ()
    problems: tuple[Problem, ...] = ()
    comments: bool = False
    # Draws the months' walks and noise. They are part of the design, and so of its truth.
    effects_seed: int = 0

    def day(self, when: date) -> int:
        """The simulator's clock: days from the start of the as-of date."""
        return (when - self.as_of).days


def weibull_scale(shape: float, at: float, share_failed: float) -> float:
    """The scale at which `share_failed` have failed by `at`."""
    return float(at / (-np.log1p(-share_failed)) ** (1 / shape))


def sinusoid(amplitude: float, peak_month: float) -> tuple[float, ...]:
    """A smooth season, highest in `peak_month` (1 is January)."""
    return tuple(np.exp(amplitude * np.cos((np.arange(1, 13) - peak_month) * np.pi / 6)).tolist())


def high_season(factor: float, first_month: int, months: int) -> tuple[float, ...]:
    """A season that is flat but for a few high months, such as a cold winter's."""
    return tuple(factor if (month - first_month) % 12 < months else 1.0 for month in range(1, 13))


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Values for an attribute, such as L001 to L250."""
    return tuple(f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1))
