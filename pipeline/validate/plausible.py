"""What the data shows to be plausible: its latest date, and its highest rate of use.

The clock plays no part, so the same files always give the same answer.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from fieldlife.diagnostics.rows import STALE_CLAIMS, STALE_READINGS, STALE_SALES
from fieldlife.schemas.base import Notice
from fieldlife.schemas.settings import Usage
from fieldlife.sources.names import unit_named

FEW_ROWS = 3
FEW_SHARE = 0.02
LEAST_LEAP_DAYS = 45
LEAST_STALE_DAYS = 14
END_DATE_DAYS = 31
YEAR = 365
# What no machine keeps up, day after day.
MOST_PER_DAY = {"mi": 1200.0, "km": 2000.0, "hours": 24.0}


@dataclass(frozen=True)
class Feed:
    """The days on which a source has rows, rising, and how many rows on each."""

    days: list[date]
    rows: list[int]

    def until(self, day: date) -> "Feed":
        count = bisect_right(self.days, day)
        return Feed(self.days[:count], self.rows[:count])

    def longest_recent_pause(self) -> int:
        return max(((b - a).days for a, b in pairwise(self.days[-21:])), default=0)


def latest_plausible_date(feeds: dict[str, Feed]) -> date | None:
    """The last date before a leap that only a few rows make."""
    events = [feed for name, feed in feeds.items() if name != "ends"]
    latest = _before_leap(events)
    # An end date may be a plan, such as a lease's. Only ends that stop where the rest of the data
    # stops show how long the units were observed.
    ends = _before_leap([feeds["ends"]]) if "ends" in feeds else None
    if latest and ends and 0 < (ends - latest).days <= END_DATE_DAYS:
        return ends
    return latest


def _before_leap(feeds: list[Feed]) -> date | None:
    days = sorted({day for feed in feeds for day in feed.days})
    for day, following in pairwise(days):
        leap = (following - day).days
        if leap > LEAST_LEAP_DAYS and _is_mistyped(feeds, day, leap):
            return day
    return days[-1] if days else None


def _is_mistyped(feeds: list[Feed], day: date, leap: int) -> bool:
    """Whether all that lies beyond a leap from this day is best taken for slips."""
    before = [feed.until(day) for feed in feeds]
    rows_before = sum(sum(feed.rows) for feed in before)
    if sum(sum(feed.rows) for feed in feeds) - rows_before > rows_before:
        return False
    # The records of claims on an old fleet may begin decades after its last sale.
    if leap > 20 * YEAR and (day.year >= 2000 or leap > 100 * YEAR):
        return True
    for feed, earlier in zip(feeds, before, strict=True):
        beyond = sum(feed.rows) - sum(earlier.rows)
        few = beyond <= max(FEW_ROWS, FEW_SHARE * sum(feed.rows)) or leap > 5 * YEAR
        if beyond and not (few and leap > _believable_pause(earlier)):
            return False
    return True


def _believable_pause(feed: Feed) -> float:
    """The longest pause, in days, that is no slip. It is longer where a feed has few dates."""
    if not feed.days:
        return math.inf
    least = 5 * YEAR if len(feed.days) < 5 else 300 if len(feed.days) < 20 else LEAST_LEAP_DAYS
    return max(least, 3 * feed.longest_recent_pause())


def stale_feeds(feeds: dict[str, Feed], as_of: date, latest: date) -> list[Notice]:
    """A warning for each feed that has been silent for much longer than is its habit."""
    notices = []
    for name, stale in (
        ("claims", STALE_CLAIMS),
        ("sales", STALE_SALES),
        ("readings", STALE_READINGS),
    ):
        feed = feeds.get(name, Feed([], [])).until(latest)
        if not feed.days:
            continue
        least = YEAR // 2 if len(feed.days) < 5 else LEAST_STALE_DAYS
        silent = (as_of - feed.days[-1]).days
        if silent > max(least, 2 * feed.longest_recent_pause()):
            notices.append(stale(last=feed.days[-1], days=silent))
    return notices


def most_per_day(usage: Usage, rates: int, log_quartiles: list[float] | None) -> float:
    """The rate of use above which a mileage is a slip or a placeholder, such as 999999."""
    most = MOST_PER_DAY.get(unit_named(usage.unit) or usage.unit, math.inf)
    if rates < 20 or not log_quartiles:
        return most
    low, median, high = log_quartiles
    sigma = max((high - low) / 1.349, usage.sigma or 0)
    return min(most, math.exp(median + max(math.log(50), 6 * sigma)))
