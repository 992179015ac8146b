"""The observed window: how far in age and mileage a unit's failure would have reached us.

A unit of age a, with usage rate r and reporting delay d, is observed until the age
min(a - d, age limit, mileage limit / r, end of service), and until r times that in mileage.
Everything here is a sum over distributions; nothing is drawn at random.
See docs/methods.md, "The observed window".
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array, interval_of, nodes, spread_on

from .cohorts import Cohorts
from .delays import NO_DELAY, DelayDistribution, SaleLimits

# How long ago a unit left service matters only while its claims may still be on their way.
DAYS_SINCE_END = np.array([0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, 270, 400, 100_000])
# A date covers its whole day, so a unit sold a days ago has run half a day more on average.
HALF_DAY = 0.5
# Where units have so many pairs of age and age limit, those are rounded to weeks.
MOST_CELLS = 30_000


@dataclass(frozen=True)
class Cells:
    """Units that share a window. For `undated` ones, days count from the build date."""

    stratum: Array
    age: Array
    end: Array  # the age at which they left service, or infinity
    undated: Array
    units: Array
    sale_limits: SaleLimits = field(default_factory=SaleLimits)
    cover_days: Array | float = np.inf  # from the sale
    recorded_days: float = np.inf  # as in `Cohorts`

    @property
    def strata(self) -> int:
        return int(self.stratum.max()) + 1


@dataclass(frozen=True)
class Timing:
    """A reporting delay and a sales lag, with the windows on age that they give."""

    delay: DelayDistribution
    lag: DelayDistribution
    windows: Array  # [stratum, age node]


def stratify(cohorts: Cohorts, lag: DelayDistribution, age_edges: Array) -> Array:
    """Each cohort's stratum: those with one mileage limit, and about the same window on age."""
    window = cohorts.days_in_service(lag)
    term = np.unique(cohorts.cover.mileage, return_inverse=True)[1]
    key = term * (len(age_edges) + 1) + interval_of(age_edges, window) - (window == 0)
    if np.isfinite(cohorts.recorded_days):
        key = key * (len(age_edges) + 1) + age_edges.searchsorted(cohorts.entry - 0.5)
    return np.unique(key, return_inverse=True)[1]


def cells_of(
    cohorts: Cohorts,
    stratum: Array,
    delay: DelayDistribution,
    lag: DelayDistribution,
    limits: SaleLimits,
) -> Cells:
    """The cohorts of each stratum, merged where they share a window."""
    ended = np.isfinite(cohorts.end)
    since_end = np.where(ended, np.minimum(cohorts.age - cohorts.end, delay.days[-1]), 0)
    step = np.searchsorted(DAYS_SINCE_END, since_end / 1.15)
    age = np.where(ended, cohorts.end + DAYS_SINCE_END[step], cohorts.age)
    # The sales lag blurs these ages by weeks anyway, so old ones can share a cell.
    blurred = cohorts.undated & (cohorts.days_in_service(lag) > 120) & (len(lag.days) > 1)
    keys = {
        "stratum": stratum,
        "age": np.where(blurred, np.round(age / 7) * 7, age),
        "end": np.where(blurred, np.round(cohorts.end / 7) * 7, cohorts.end),
        "undated": cohorts.undated,
        "cover_days": cohorts.cover.days,
    }
    cells = pl.DataFrame({**keys, "units": cohorts.units}).group_by(*keys).sum()
    if cells.height > MOST_CELLS and cells["cover_days"].n_unique() > 20:
        days = pl.col("age", "end", "cover_days")
        weeks = pl.when(days > 120).then((days / 7).round() * 7).otherwise(days)
        cells = cells.with_columns(weeks).group_by(*keys).sum()
    columns = {c.name: c.to_numpy() for c in cells.sort(*keys)}
    return Cells(**columns, sale_limits=limits, recorded_days=cohorts.recorded_days)


def entry_ages(cells: Cells, lag: DelayDistribution, edges: Array) -> Array:
    """[stratum, age node]: the share that stood there when the records began."""
    whole = replace(cells, recorded_days=np.inf)
    return age_windows(whole, NO_DELAY, lag, edges, -cells.recorded_days)


def age_windows(
    cells: Cells, delay: DelayDistribution, lag: DelayDistribution, edges: Array, ahead: float = 0.0
) -> Array:
    """[stratum, age node]: the share whose window ends there, `ahead` days from now.

    No window goes past the grid. The mileage limit is left to `conversion`.
    A window that opens late is a whole one less the part before it opens. So it has a negative
    share at its entry age, and as much again at age 0.
    """
    if np.isfinite(cells.recorded_days):
        now = age_windows(replace(cells, recorded_days=np.inf), delay, lag, edges, ahead)
        return now - entry_ages(cells, lag, edges) + np.eye(1, now.shape[1])
    dated, undated = ~cells.undated, cells.undated
    chance = lag.shares * cells.sale_limits.weights(cells.age[undated, None] - lag.days)
    chance /= chance.sum(axis=1, keepdims=True)

    def after_sale(days: Array) -> Array:
        return np.concatenate([days[dated], (days[undated, None] - lag.days).ravel()])

    def for_each_lag(values: Array) -> Array:
        return np.concatenate([values[dated], values[undated].repeat(len(lag.days))])

    units = np.concatenate([cells.units[dated], (cells.units[undated, None] * chance).ravel()])
    stratum = for_each_lag(cells.stratum)
    last = for_each_lag(np.minimum(cells.cover_days, np.full(len(dated), edges[-1])))
    age, end = after_sale(cells.age) + ahead, np.minimum(after_sale(cells.end), last)
    # Most of the work is in the delay, which no longer matters once a window has closed.
    closed = age - delay.days[-1] >= end
    age, end_open = age[~closed, None], end[~closed, None]
    ends = spread_on(
        nodes(edges),
        np.append(end[closed], np.minimum(age - delay.days, end_open)),
        np.append(units[closed], units[~closed, None] * delay.shares),
        np.append(stratum[closed], stratum[~closed].repeat(len(delay.days))),
        cells.strata,
    )
    return ends / np.maximum(ends.sum(axis=1, keepdims=True), 1e-300)
