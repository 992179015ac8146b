"""Delays, and the estimate of the reporting delay. A long one may not have ended yet.

See docs/methods.md, "Delays and gaps".
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import polars as pl

from fieldlife.numerics.convergence import fixed_point
from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import FieldData

from .batches import Batches, Heap, find_batches
from .calendar import days_before
from .delay_drift import Drift, find_drift

MIN_DELAYS = 10
MIN_SNAPSHOTS = 4
MIN_SNAPSHOT_SPAN_DAYS = 90


@dataclass(frozen=True)
class DelayDistribution:
    """A few delays in days, and the share of the claims or units that has each.

    Where the delay has changed, these are such that the share up to d days is the share now
    reported of the repairs made d days ago.
    """

    days: Array
    shares: Array
    ended: Array = field(default_factory=lambda: np.ones(1))  # the share ended by each day
    drift: Drift | None = None  # how earlier repairs differ from today's, which `ended` is of
    batches: Batches | None = None

    def share_reported(self, days_ago: Array | float, ahead: Array | float = 0.0) -> Array:
        """Of the repairs made `days_ago` (negative: still to come), the share in by `ahead`."""
        waited = np.add(days_ago, self.batches.as_now(ahead) if self.batches else ahead)
        if self.drift:
            waited = np.where(waited < 0, waited, self.drift.as_today(waited, days_ago))
        return np.interp(waited, np.arange(-1, len(self.ended)), np.append(0, self.ended))

    @property
    def mean(self) -> float:
        return float(self.days @ self.shares)

    def mean_up_to(self, most: Array) -> Array:
        """The mean of the delays that are at most each of `most`; half of it where none is."""
        possible = np.searchsorted(self.days, most, side="right")
        share, days = (np.append(0, np.cumsum(x)) for x in (self.shares, self.shares * self.days))
        return np.where(possible > 0, days[possible] / np.maximum(share[possible], 1e-12), most / 2)


@dataclass(frozen=True)
class DelayEstimate:
    source: Literal["report dates", "snapshots", "sale dates", "claims", "stated"]
    ended: Array  # the share that has ended by each day
    shifted: Array  # the same, with a mean one standard error longer
    count: float = 0.0
    longest_possible: float = np.inf
    first_day: int = 0  # that of the first entry of `ended`
    drift: Drift | None = None  # if the delay has changed; `ended` is then of today's repairs
    # With batches, the delay runs to a day that is as long after a batch as the as-of date is.
    batches: Batches | None = None

    @property
    def mean(self) -> float:
        return float((1 - self.ended).sum()) + self.first_day

    def quantile(self, share: float) -> int:
        return int(np.searchsorted(self.ended, share)) + self.first_day


@dataclass(frozen=True)
class SaleLimits:
    """Limits on when a unit with no sale date was sold, inferred from the other units."""

    unsold_weight: float = 1.0
    oldest_age: float = np.inf

    def weights(self, ages: Array) -> Array:
        return np.where(ages < 0, self.unsold_weight, np.where(ages > self.oldest_age, 1e-9, 1))


NO_DELAY = DelayDistribution(np.zeros(1), np.ones(1))


def distributions(delay: DelayEstimate | None, quantiles: Array) -> list[DelayDistribution]:
    """The best estimate, then one for each of its errors, moved by a standard error."""
    if delay is None:
        return [NO_DELAY]
    certain = np.array_equal(delay.ended, delay.shifted)
    found = [discretise(ended, quantiles) for ended in (delay.ended, delay.shifted)[: 2 - certain]]
    found = [replace(each, batches=delay.batches) for each in found]
    if drift := delay.drift:
        moved = replace(drift, log_factor=drift.log_factor + drift.error)
        pairs = [*((each, drift) for each in found), (found[0], moved)]
        return [_as_of_now(replace(each, drift=how), quantiles) for each, how in pairs]
    return [replace(each, days=each.days + delay.first_day) for each in found]


def _as_of_now(delay: DelayDistribution, quantiles: Array) -> DelayDistribution:
    """The drifting delay, with the points that give each past day's share reported by now."""
    reported = np.maximum.accumulate(delay.share_reported(np.arange(2 * len(delay.ended))))
    points = discretise(np.append(reported, 1), quantiles)
    return replace(delay, days=points.days, shares=points.shares)


def discretise(ended: Array, quantiles: Array) -> DelayDistribution:
    """A few points that keep the distribution's shape and mean: its means between quantiles."""
    mass = np.diff(ended, prepend=0)
    if np.count_nonzero(mass) <= len(quantiles):
        return DelayDistribution(np.flatnonzero(mass).astype(float), mass[mass > 0], ended)
    partial_mean = np.append(0, np.cumsum(mass * np.arange(len(mass))))
    at_quantiles = np.interp(quantiles, np.append(0, ended), partial_mean)
    return DelayDistribution(np.diff(at_quantiles) / np.diff(quantiles), np.diff(quantiles), ended)


def reverse_time(
    delay: Array, longest: Array, weight: Array, least_at_risk: float = 30
) -> tuple[Array, Array]:
    """The product-limit estimate in reverse time (Kalbfleisch, Lawless and Robinson 1991).

    Each `delay` was seen only because it is at most its `longest`. Gives the share ended by
    each day, and that share with the mean moved by one standard error.
    """
    size = int(delay.max()) + 1
    ending = np.bincount(delay, weight, size)
    truncated = np.bincount(np.minimum(np.maximum(longest, delay) + 1, size), weight, size + 1)
    at_risk = np.cumsum(ending) - np.cumsum(truncated)[:size]
    # One freak delay, among the few rows old enough to show it, must not rescale all the rest.
    at_risk = np.maximum(at_risk, np.minimum(np.cumsum(ending), least_at_risk))
    hazard = ending / np.maximum(at_risk, 1e-12)
    variance = hazard / np.maximum(at_risk - ending, 1)

    def ended(keep: Array) -> Array:
        return np.append(np.cumprod(keep[:0:-1])[::-1], 1.0)

    best = ended(1 - hazard)
    effect = np.cumsum(best) - best
    error = np.sqrt(variance @ effect**2)
    return best, ended((1 - hazard) * np.exp(-variance * effect / max(error, 1e-12)))


def reporting_delay(data: FieldData, heap: Heap | None = None) -> DelayEstimate | None:
    """The delay from the true day of a repair, where some are dated on a `heap`."""
    delay = _from_dates_given(data)
    if delay is None or heap is None:
        return delay
    shift = heap.share * heap.days_early
    days = np.arange(len(delay.ended) + max(-round(shift), 0)) + shift
    ended, shifted = (
        np.interp(days, np.arange(len(x)), x, 0) for x in (delay.ended, delay.shifted)
    )
    return replace(delay, ended=np.append(ended, 1), shifted=np.append(shifted, 1))


def _from_dates_given(data: FieldData) -> DelayEstimate | None:
    """The delay, from report dates or else from the snapshot that first held each claim."""
    claims = data.claims.drop_nulls("repair_date")
    dated = claims.drop_nulls("report_date")
    if dated.height >= MIN_DELAYS:
        delay = (dated["report_date"] - dated["repair_date"]).dt.total_days().to_numpy()
        longest = days_before(data.as_of, dated["repair_date"])
        delay, longest, count = np.maximum(delay, 0), longest.astype(int), dated["count"].to_numpy()
        visits = dated.unique(["unit", "report_date"])["report_date"]
        if batches := find_batches(visits, data.as_of):
            return _between_batches(batches, delay, longest, count)
        # A line for many units is one report.
        drift = find_drift(delay, longest, np.minimum(count, 1))
        return _estimate("report dates", delay, longest, count, drift)
    snapshots = pl.Series([d for d in data.snapshot_dates if d <= data.as_of], dtype=pl.Date)
    taken = days_before(data.as_of, snapshots)
    if len(taken) < MIN_SNAPSHOTS or np.ptp(taken) < MIN_SNAPSHOT_SPAN_DAYS:
        return None
    # Of earlier repairs, the quickly reported ones were already in the first snapshot.
    seen = claims.filter(pl.col("repair_date") > snapshots[0], pl.col("first_seen") > snapshots[0])
    if seen.height < MIN_DELAYS:
        return None
    age = days_before(data.as_of, seen["repair_date"])
    position = np.minimum(snapshots.search_sorted(seen["first_seen"]).to_numpy(), len(taken) - 1)
    least, most = np.maximum(age - taken[position - 1] + 1, 0), age - taken[position]
    return _between_snapshots(least, most, age, seen["count"].to_numpy())


def _between_batches(
    batches: Batches, delay: Array, days_ago: Array, count: Array
) -> DelayEstimate:
    """The delay of claims that are keyed in batches.

    What is in today depends on how long ago the last batch was. So the claims are taken as seen
    in a snapshot that long after each batch.
    """
    taken = batches.past - batches.past[-1]
    held = np.minimum(taken, np.append(batches.past[1:] - 1, 0))
    position = held.searchsorted(delay - days_ago)
    before = np.append(taken[0] - round(batches.every_days), taken)[position]
    least, most = days_ago + before + 1, days_ago + taken[position]
    least = np.minimum(least, delay).clip(0)
    found = _between_snapshots(least, most, days_ago, count)
    return replace(found, source="report dates", batches=batches)


def _between_snapshots(least: Array, most: Array, longest: Array, count: Array) -> DelayEstimate:
    """The delay of claims that came at some time between two snapshots, by the EM algorithm."""
    spans = np.stack([least, np.maximum(most, least), longest]).astype(int)
    spans, index = np.unique(spans, axis=1, return_inverse=True)
    weight = np.bincount(index, count)
    span = np.repeat(np.arange(len(weight)), spans[1] - spans[0] + 1)
    day = spans[0][span] + np.arange(len(span)) - np.searchsorted(span, span)

    def shared(ended: Array) -> Array:
        mass = np.diff(ended, prepend=0) + 1e-12
        return weight[span] * mass[day] / np.bincount(span, mass[day])[span]

    def settled(before: Array, after: Array) -> bool:
        # The days within a span never stop trading shares, so it is the mean that must hold still.
        return bool(abs((after - before).sum()) < 5e-4 * max((1 - after).sum(), 10))

    def step(ended: Array) -> Array:
        return reverse_time(day, spans[2][span], shared(ended))[0]

    even = np.arange(1, day.max() + 2) / (day.max() + 1)
    share = shared(fixed_point(step, even, settled, "The reporting delay"))
    drift = find_drift(day, spans[2][span], share)
    return _estimate("snapshots", day, spans[2][span], share, drift)


def _estimate(
    source: Literal["report dates", "snapshots"],
    delay: Array,
    days_ago: Array,
    weight: Array,
    drift: Drift | None,
) -> DelayEstimate:
    """The delay of today's repairs, with each earlier one's rescaled to today by the drift."""
    longest = days_ago
    if drift:
        today = drift.as_today(np.stack([delay, longest]), days_ago)
        delay, longest = np.round(today).clip(0, 2 * days_ago.max()).astype(int)
    ended, shifted = reverse_time(delay, longest, weight)
    count, span = float(weight.sum()), float(longest.max())
    return DelayEstimate(source, ended, shifted, count, span, drift=drift)
