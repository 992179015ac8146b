"""Warnings and notes about a life table and its curve."""

from collections.abc import Iterator

import polars as pl

from fieldlife.diagnostics.life_data import (
    EMPTY_INTERVALS,
    FAILURES_AT_ZERO,
    FAILURES_PAST_INTERVALS,
    LATE_ENTRY,
    NO_FAILURES,
    SHARE_FAILED,
)
from fieldlife.estimators.curves.late_entry import ever_observed, risk_set_warnings
from fieldlife.estimators.life_data import (
    COUNT,
    END,
    ENTRY,
    FAILED,
    START,
    failure_count,
    last_time,
)
from fieldlife.schemas.base import Notice

from .methods import Intervals

# Two shares are far apart from this ratio on.
FAR = 1.5


def data_warnings(table: pl.DataFrame, curve: pl.DataFrame, edges: Intervals) -> Iterator[Notice]:
    if (at_zero := table.filter(END == 0)["count"].sum()) and last_time(table) > 0:
        yield FAILURES_AT_ZERO(failures=at_zero)
    yield from risk_set_warnings(table, curve)
    if edges is None or isinstance(edges, str):
        return
    end = curve["time"][-1]
    if end < edges[-1]:
        yield EMPTY_INTERVALS(end=end)
    if later := table.select(COUNT.filter(end * (1 + 1e-9) < END).sum()).item():
        yield FAILURES_PAST_INTERVALS(failures=later)


def no_failures_note(shape: float | None) -> Notice:
    fit = (
        f"With the stated shape of {shape:g}, a Weibull has a lower bound but no estimate."
        if shape
        else "There is no fit; if you know the Weibull shape, --shape gives a lower bound on life."
    )
    return NO_FAILURES(fit=fit)


def late_entry_notes(table: pl.DataFrame, repeat_events: bool) -> Iterator[Notice]:
    if "entry" not in table.columns:
        return
    late, units = table.filter(ENTRY > 0)["count"].sum(), table["count"].sum()
    more = ""
    if unseen := float(units) - float(ever_observed(table)["count"].sum()):
        more += f" Those that leave at that same age ({unseen:,.10g}) count in no estimate."
    if repeat_events:
        more += " Their first event is taken to be the first one after they entered."
    yield LATE_ENTRY(units=units, late=late, more=more)


def share_failed_note(table: pl.DataFrame, curve: pl.DataFrame, by_mode: bool) -> Iterator[Notice]:
    """One sentence on why the estimated share failed is far from failures over units."""
    time, estimate = curve["time"][-1], curve["unreliability"][-1]
    units, failed = (
        float(table["count"].sum()),
        failure_count(table.filter(END.le(time * (1 + 1e-9)))),
    )
    if not failed or not (estimate > FAR * failed / units or estimate > failed / units + 0.15):
        return
    early = table.select(COUNT.filter(~FAILED, START.lt(time * (1 - 1e-9))).sum()).item()
    how = "were suspended, or failed in another way," if by_mode else "were suspended"
    reasons = [f"{early:,.10g} {how} before that age and could still have failed"] * bool(early)
    if "entry" in table.columns:
        reasons.append("units that entered late were not at risk at the earlier ages")
    if reasons:
        yield SHARE_FAILED(
            estimate=100 * estimate,
            time=time,
            failed=failed,
            units=units,
            seen=100 * failed / units,
            reasons=", and ".join(reasons),
        )
