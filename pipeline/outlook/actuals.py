"""The claims that have arrived, by month."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import report_dates
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.outlook import ActualMonth


def actual_months(data: FieldData) -> list[ActualMonth]:
    """Claims by the month in which they were reported, up to the as-of date's."""
    claims = data.claims.with_columns(month=report_dates(data).dt.month_start()).drop_nulls("month")
    if claims.is_empty():
        return []
    months = pl.date_range(claims.select(pl.min("month")).item(), data.as_of, "1mo", eager=True)
    return by_month(claims, months, data.as_of)


def by_month(claims: pl.DataFrame, months: pl.Series, as_of: date) -> list[ActualMonth]:
    """The claims and cost in each of `months`, by the claims' column `month`."""
    claims = claims.drop_nulls("month")
    # numpy adds in the order of the rows, so that a rerun gives the same last digit.
    position = months.search_sorted(claims["month"]).to_numpy().astype(int)
    counts, costs = (
        np.bincount(position, claims[name].fill_null(0), len(months)).tolist()
        for name in ("count", "cost")
    )
    costed = claims["cost"].count() > 0
    return [
        ActualMonth(
            month=f"{month:%Y-%m}",
            claims=count,
            cost=round(cost, 2) if costed else None,
            complete=month_end(month) <= as_of,
        )
        for month, count, cost in zip(months, counts, costs, strict=True)
    ]


def of_units_sold_by(data: FieldData, day: date) -> FieldData:
    """The data with only the claims of the units that had been sold by that day."""
    known = data.cohorts.filter(pl.coalesce("sale_date", "build_date") <= day)
    return replace(data, claims=data.claims.join(known, on="cohort", how="semi"))
