"""The time from build to sale. See docs/methods.md, "The sales lag"."""

from dataclasses import replace

import numpy as np
import polars as pl

from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import FieldData

from .calendar import days_before
from .claims import report_dates
from .delays import MIN_DELAYS, DelayEstimate, SaleLimits, reverse_time

# With this many claims that carry a sale date, they speak for volumes better than other units do.
ENOUGH_CLAIMS = 100


def sales_lag(data: FieldData, stated_days: int | None) -> DelayEstimate | None:
    """The lag as stated, or from the units that have both dates, or from the claims that do."""
    if stated_days is not None:
        ended = np.append(np.zeros(stated_days), 1.0)
        return DelayEstimate("stated", ended, ended)
    of_units, of_claims = _lag_of_units(data), _lag_of_claims(data)
    if of_claims and of_claims.count >= ENOUGH_CLAIMS and _are_volumes(data):
        return of_claims
    return of_units or of_claims


def _lag_of_units(data: FieldData) -> DelayEstimate | None:
    lags = data.sales_lags
    if lags["units"].sum() < MIN_DELAYS:
        return None
    # Of units built before the file's first sale, it holds only those that were slow to sell.
    whole = lags.filter(pl.col("build_date") >= data.cohorts["sale_date"].drop_nulls().sort()[0])
    if whole["units"].sum() >= lags["units"].sum() / 2:
        lags = whole
    longest, units = days_before(data.as_of, lags["build_date"]), lags["units"].to_numpy()
    ended = reverse_time(np.maximum(lags["lag_days"].to_numpy(), 0), longest.astype(int), units)
    return DelayEstimate("sale dates", *ended, float(units.sum()), float(longest.max()))


def _lag_of_claims(data: FieldData) -> DelayEstimate | None:
    """The lag of the units that have claimed, corrected for their selection.

    A unit sold early has had longer to claim. But a claim that was reported n days ago would
    still have been seen had its unit been sold up to n days later, so that truncates its lag.
    """
    built = data.cohorts["build_date"].gather(data.claims["cohort"])
    claims = (
        data.claims.with_columns(built=built, known=report_dates(data))
        .drop_nulls(["sale_date", "built", "known"])
        .sort("known", maintain_order=True)
        .unique("unit", keep="first", maintain_order=True)
    )
    if claims.height < MIN_DELAYS:
        return None
    lag = (claims["sale_date"] - claims["built"]).dt.total_days().to_numpy()
    # A volume stands in the middle of its month, and some of it is sold before that day.
    first = min(int(lag.min()), 0)
    longest = lag + days_before(data.as_of, claims["known"]).astype(int)
    count = claims["count"].to_numpy()
    # Few claims could have shown a long lag, so a high floor under their number would hide it.
    ended = reverse_time(lag - first, longest - first, count, np.clip(count.sum() / 30, 4, 30))
    estimate = DelayEstimate("claims", *ended, float(count.sum()), float(longest.max()))
    return replace(estimate, first_day=first)


def _are_volumes(data: FieldData) -> bool:
    """Whether the cohorts with no sale date are volumes by month, whose claims alone have one."""
    undated = data.cohorts.filter(pl.col("sale_date").is_null())
    by_month = undated.filter(pl.col("build_date").dt.day() == 15)
    return (
        data.claims["sale_date"].count() > 0
        and by_month["units"].sum() > undated["units"].sum() / 2
    )


def sale_limits(data: FieldData, lag: DelayEstimate | None) -> SaleLimits:
    if lag is None or lag.source != "sale dates" or _are_volumes(data):
        return SaleLimits()
    cohorts, dated = data.cohorts, pl.col("sale_date").is_not_null()
    first_sale = cohorts["sale_date"].drop_nulls().sort().head(1)
    share = pl.col("units").filter(dated).sum() / pl.sum("units")
    early = cohorts.filter(pl.col("build_date") < first_sale[0])
    # If the earliest builds lack a date no more often than others, the file starts at that sale.
    starts_there = early.select(share).item() >= 0.8 * cohorts.select(share).item()
    oldest = days_before(data.as_of, first_sale)[0] if starts_there else np.inf
    return SaleLimits(_unsold_weight(data, lag), oldest)


def _unsold_weight(data: FieldData, lag: DelayEstimate) -> float:
    """For a unit with no sale date: how much likelier "not sold yet" is than its lag alone says.

    It is large where nearly every sale is on record, so that a blank means stock, and 0 where
    new builds lack a date no more often than old ones, so that the file lists only sold units.
    """

    def sold_share(frame: pl.DataFrame) -> Array:
        since_build = days_before(data.as_of, frame["build_date"])
        return np.interp(since_build, np.arange(len(lag.ended)), lag.ended)

    undated = data.cohorts.filter(pl.col("sale_date").is_null())
    dated_units, dated_sold = data.sales_lags["units"].to_numpy(), sold_share(data.sales_lags)
    undated_units, undated_sold = undated["units"].to_numpy(), sold_share(undated)
    old_dated = dated_units[dated_sold > 0.99].sum()
    if not old_dated:
        return 1.0
    blank_odds = max(undated_units[undated_sold > 0.99].sum() / old_dated, 1e-6)
    surplus = undated_units.sum() - blank_odds * dated_units.sum()
    stock = (1 + blank_odds) * dated_units @ (1 / np.maximum(dated_sold, 0.05) - 1)
    listed = np.clip(surplus / max(stock, 1e-9), 1e-9, 1)
    return float(listed * (1 + blank_odds) / blank_odds)
