"""The actuarial life table.

Failures fall in (start, end], and a failure at 0 in the first interval. A suspension inside an
interval is at risk for half of it. One on an edge has survived the interval before, whole, and
never enters the next. A unit that enters late is at risk for the part of the interval that is left.
"""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.life_data import (
    COUNT,
    END,
    EXACT,
    FAILED,
    ROUND_OFF,
    START,
    Floats,
    distinct,
    failure_count,
    last_time,
    lifetimes,
)
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import BoundKind

from .curve import TIME, finish_curve, with_residual_life
from .late_entry import ever_observed
from .life_table import life_table

_FATES = ("failed", "suspended", "suspended_at_end")
_ROUND_WIDTHS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def actuarial(
    data: pl.DataFrame,
    intervals: Sequence[float] | None = None,
    *,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The actuarial table: one row for each interval (`start`, `time`] that any unit enters.

    `intervals` are the edges: by default the data's own, or else by Sturges' rule.
    `reliability` and its bounds are those at the interval's end.
    """
    table = lifetimes(data, mode)
    edges = default_edges(table) if intervals is None else _checked(intervals)
    q, n, width = pl.col("q"), pl.col("effective_n"), TIME - START
    steps = life_table(interval_counts(table, edges).lazy())
    if "entry" in table.columns:
        steps = steps.with_columns(entering="observed")
    steps = (
        steps.filter(pl.col("entering") > 0, TIME.is_not_null())
        .select("start", "time", "entering", *_FATES, "effective_n", "q", "reliability", "se")
        .with_columns(q_se=(q * (1 - q) / n).sqrt(), midpoint_hazard=2 * q / (width * (2 - q)))
    )
    midpoint_se = 4 * pl.col("q_se") / (width * (2 - q) ** 2)
    curve = finish_curve(table, steps, Band(ci, confidence, one_sided), "effective_n")
    return with_residual_life(curve.with_columns(midpoint_hazard_se=midpoint_se))


def interval_counts(table: pl.DataFrame, edges: Floats) -> pl.DataFrame:
    """The counts for `life_table`. A last row holds the units that outlive the intervals."""
    table = ever_observed(table)
    slot, fate = placed(table, edges)
    sums = np.bincount(3 * slot + fate, table["count"].to_numpy(), 3 * len(edges) + 3)
    counts = pl.DataFrame(sums.reshape(-1, 3)[:-1], _FATES, orient="row")
    if "entry" in table.columns:
        count, size = table["count"].to_numpy(), len(edges)
        first, missed = entry_slots(table, edges, slot, fate)
        later = np.append(np.cumsum(np.bincount(first, count, size)[:0:-1])[::-1], 0)
        observed = np.cumsum(sums.reshape(-1, 3)[:-1].sum(axis=1)[::-1])[::-1] - later
        counts = counts.with_columns(
            not_entered=later + np.bincount(first, count * missed, size),
            observed=np.where(observed > 1e-11 * later, observed, 0),
        )
    return counts.with_columns(start=pl.Series(edges), time=pl.Series(edges).shift(-1))


def entry_slots(
    table: pl.DataFrame, edges: Floats, slot: NDArray[np.intp], fate: NDArray[np.intp]
) -> tuple[NDArray[np.intp], Floats]:
    """The interval in which each row enters, and how much of its weight there it misses."""
    entry = table["entry"].to_numpy()
    first = np.searchsorted(edges[1:] * (1 - ROUND_OFF), entry, "right")
    share = ((entry - edges[first]) / np.append(np.diff(edges), np.inf)[first]).clip(0)
    return first, share * np.where((slot == first) & (fate == 1), 0.5, 1)


def placed(table: pl.DataFrame, edges: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's interval, and its fate there: 0 failed, 1 suspended inside, 2 at the end."""
    if (row := straddling(table, edges)) is not None:
        raise SettingsError(
            f"The failures in ({row[0]:,.10g}, {row[1]:,.10g}] lie across an interval's edge. "
            "Give edges that do not cut the data's own intervals, or use the turnbull method."
        )
    time = table["end"].fill_null(table["start"]).to_numpy()
    failed = table["end"].is_not_null().to_numpy()
    slot = _slot(time, edges)
    on_edge = time >= np.append(edges[1:], np.inf)[slot] * (1 - ROUND_OFF)
    # A unit suspended at 0 enters nothing: it goes where no row reads it.
    unseen = ~failed & (time == 0)
    return np.where(unseen, len(edges), slot), np.where(failed, 0, 1 + on_edge)


def _slot(time: Floats, edges: Floats) -> NDArray[np.intp]:
    return np.searchsorted(edges[1:] * (1 + ROUND_OFF), time)


def straddling(table: pl.DataFrame, edges: Floats) -> tuple[float, float] | None:
    """The first interval of failures that an edge cuts, if any does."""
    spans = table.filter(FAILED & ~EXACT & (COUNT > 0))
    start, end = spans["start"].fill_null(0).to_numpy(), spans["end"].to_numpy()
    cut = np.flatnonzero(start < edges[_slot(end, edges)] * (1 - ROUND_OFF))
    return (start[cut[0]], end[cut[0]]) if len(cut) else None


def default_edges(table: pl.DataFrame) -> Floats:
    """The edges of the data's own intervals, or Sturges' where it has none."""
    spans = table.filter(FAILED & ~EXACT).select(START.fill_null(0), END)
    if spans.is_empty():
        return sturges_edges(table)
    return distinct(np.append(spans.to_numpy(), [0, last_time(table)]))


def sturges_edges(table: pl.DataFrame) -> Floats:
    """1 + 3.3 log10(failures) equal intervals over the data, of a round width."""
    number = round(1 + 3.3 * math.log10(max(failure_count(table), 1)))
    return np.arange(number + 1, dtype=np.float64) * round_up((last_time(table) or 1) / number)


def round_up(width: float) -> float:
    """The least round figure that is at least `width`."""
    power = 10.0 ** math.floor(math.log10(width))
    return next(w * power for w in _ROUND_WIDTHS if w * power >= width * (1 - ROUND_OFF))


def _checked(intervals: Sequence[float]) -> Floats:
    edges = np.asarray(intervals, dtype=np.float64)
    if len(edges) and edges[0] != 0:
        edges = np.append(0.0, edges)
    if len(edges) < 2 or not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise SettingsError("The intervals must be finite edges that rise from 0, such as 0,10,50.")
    return edges
