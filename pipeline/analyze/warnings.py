"""Warnings and notes about a life table and its curve."""

from collections.abc import Iterator

import polars as pl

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
        message = (
            f"Failures at time 0 ({at_zero:,.10g}) are fitted as failures before the first time "
            "above 0, since a life of 0 has no logarithm."
        )
        yield Notice(code="failures_at_zero", message=message)
    yield from risk_set_warnings(table, curve)
    if edges is None or isinstance(edges, str):
        return
    end = curve["time"][-1]
    if end < edges[-1]:
        message = f"No unit enters the intervals past {end:,.10g}, so the table stops there."
        yield Notice(code="empty_intervals", message=message)
    if later := table.select(COUNT.filter(end * (1 + 1e-9) < END).sum()).item():
        message = f"Failures past the last edge ({later:,.10g}) count in the table as survivors."
        yield Notice(code="failures_past_intervals", message=message)


def no_failures_note(shape: float | None) -> Notice:
    fit = (
        f"With the stated shape of {shape:g}, a Weibull has a lower bound but no estimate."
        if shape
        else "There is no fit; if you know the Weibull shape, --shape gives a lower bound on life."
    )
    message = f"Nothing has failed: the curve's lower bounds are exact binomial ones. {fit}"
    return Notice(code="no_failures", message=message)


def late_entry_notes(table: pl.DataFrame, repeat_events: bool) -> Iterator[Notice]:
    if "entry" not in table.columns:
        return
    late, units = table.filter(ENTRY > 0)["count"].sum(), table["count"].sum()
    message = (
        f"Of {units:,.10g} units, {late:,.10g} came under observation late, and are at risk only "
        "from their entry age."
    )
    if unseen := float(units) - float(ever_observed(table)["count"].sum()):
        message += f" Those that leave at that same age ({unseen:,.10g}) count in no estimate."
    if repeat_events:
        message += " Their first event is taken to be the first one after they entered."
    yield Notice(code="late_entry", message=message)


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
        message = (
            f"An estimated {100 * estimate:.3g}% fail by {time:,.10g}, though only {failed:,.10g} "
            f"of the {units:,.10g} units ({100 * failed / units:.3g}%) were seen to, because "
            f"{', and '.join(reasons)}."
        )
        yield Notice(code="share_failed", message=message)
