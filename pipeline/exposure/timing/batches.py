"""Claims that are keyed in batches, and repairs that are dated by their month.

See docs/methods.md, "Delays and gaps".
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH

from .calendar import days_before, month_end

MIN_CLAIMS, MIN_BATCHES = 30, 4
# Reports come in batches if two share a day this many times as often as chance has it, and a
# batch's day has as many times the usual number. Working days alone give 1.4, and Fridays 7.
BATCHED = 2.5
# The days on each side that give the usual number.
DAYS_ABOUT = 45
BATCHES_AHEAD = 600
# Repairs are heaped on a day of the month if it has this share of them, over so many months.
HEAPED_SHARE, MIN_HEAPED_MONTHS, MIN_HEAPED_CLAIMS = 0.2, 6, 100


@dataclass(frozen=True)
class Batches:
    """The days on which claims are keyed, counted from the as-of date: past, and expected."""

    past: Array
    future: Array

    @property
    def every_days(self) -> float:
        return float(np.diff(self.future).mean())

    def as_now(self, ahead: Array | float) -> Array:
        """For each later day: the one that has the same claims, and is as long after a batch as
        the as-of date is."""
        days = np.append(self.past[-1], self.future)
        return np.where(
            np.less(ahead, days[-1]), days[days.searchsorted(ahead, "right") - 1] - days[0], ahead
        )


def find_batches(reported: pl.Series, as_of: date) -> Batches | None:
    """The batches, from one report date for each unit's visit; None if claims come every day."""
    day = -days_before(as_of, reported).astype(int)
    if len(day) < MIN_CLAIMS:
        return None
    counts = np.bincount(day - day.min(), minlength=1 - day.min())
    window = np.ones(2 * DAYS_ABOUT + 1)
    usual, days = (np.convolve(x, window)[DAYS_ABOUT:-DAYS_ABOUT] for x in (counts, counts**0))
    # No one day may decide, as when a backlog is keyed once. A claim makes no pair with itself.
    counts_seen = np.minimum(counts, np.sort(counts)[-min(MIN_BATCHES, len(counts))])
    pairs, by_chance = counts_seen @ (counts_seen - 1), counts_seen @ ((usual - 1) / days)
    past = np.flatnonzero(counts > BATCHED * usual / days) + day.min()
    if pairs < BATCHED * by_chance + 20 or len(past) < MIN_BATCHES:
        return None
    # A batch may take some days to key, and is in once its last is.
    past = past[np.diff(past, append=np.inf) > 2]
    if len(past) < MIN_BATCHES:
        return None
    last, gap = as_of + timedelta(int(past[-1])), float(np.quantile(np.diff(past)[-24:], 0.4))
    if not (months := round(gap / DAYS_PER_MONTH)) or gap < 25:
        future = past[-1] + round(gap) * np.arange(1, BATCHES_AHEAD)
    else:
        ends = [month_end(last, n * months) for n in range(1, BATCHES_AHEAD // 4)]
        wanted = 31 if last == month_end(last) else last.day
        future = np.array([(end.replace(day=min(wanted, end.day)) - as_of).days for end in ends])
    # A batch that is overdue is expected tomorrow.
    return Batches(past, future.clip(1))


@dataclass(frozen=True)
class Heap:
    """A day of the month that stands for the whole month."""

    day: int  # 31 is the last of any month
    share: float  # of the repairs

    @property
    def days_early(self) -> float:
        """By how much such a date comes before the middle of its month."""
        return (DAYS_PER_MONTH + 1) / 2 - min(self.day, DAYS_PER_MONTH)

    def holds(self, repaired: pl.Series) -> Array:
        return (_day_of_month(repaired) == self.day).fill_null(False).to_numpy()


def find_heap(repaired: pl.Series) -> Heap | None:
    repaired = repaired.drop_nulls()
    if len(repaired) < MIN_HEAPED_CLAIMS:
        return None
    days = _day_of_month(repaired)
    day = int(np.bincount(days.to_numpy()).argmax())
    heaped = repaired.filter(days == day)
    share = len(heaped) / len(repaired)
    return (
        Heap(day, share)
        if share > HEAPED_SHARE and heaped.n_unique() >= MIN_HEAPED_MONTHS
        else None
    )


def _day_of_month(dates: pl.Series) -> pl.Series:
    is_last = (dates.cast(pl.Int32) + 1).cast(pl.Date).dt.day() == 1
    return dates.dt.day().scatter(is_last.arg_true(), 31)
