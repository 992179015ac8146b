"""The used rows reduced to cohorts and their claims, for the statistics."""

from collections.abc import Callable
from datetime import date

import polars as pl

from fieldlife.schemas import field_data as contract
from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.frames import check_field_data
from fieldlife.validate.labels import number_groups
from fieldlife.validate.plausible import FEW_ROWS

from .chart_periods import chart_periods, counted_to
from .classify import apply_rules
from .link import Fleet
from .segments import segments_of

MOST_UNDATED = 0.05


def known_on(fleet: Fleet, as_of: date) -> FieldData:
    """The fleet as it was known on any date."""
    apply_rules(fleet, as_of)
    return reduce_rows(fleet, as_of)


def reduce_rows(fleet: Fleet, as_of: date) -> FieldData:
    """The fleet on the date for which its rows were last classified."""
    database = fleet.load.database
    database.build(
        "reduce",
        scanning=bool(fleet.load.settings.alerts.scan),
        lag_days=fleet.load.settings.analysis.sales_lag_days or 0,
        days_per_month=DAYS_PER_MONTH,
        as_of=as_of,
        own_rate_step=contract.OWN_RATE_STEP,
        least_age_days=contract.MIN_RATE_AGE_DAYS,
        warranty_days=fleet.load.settings.warranty.days,
        warranty_mileage=fleet.load.settings.warranty.mileage,
    )
    data = field_data(fleet, as_of, database.table)
    if data.cohorts.is_empty():
        raise SettingsError(
            f"No unit had been sold by {as_of}. The data runs from "
            f"{fleet.feeds['sales'].days[0]} to {fleet.latest}: choose a date in that span."
        )
    if fleet.latest and as_of < fleet.latest and not data.snapshot_dates:
        _check_dated(data)
    return check_field_data(data)


def field_data(fleet: Fleet, as_of: date, table: Callable[[str], pl.DataFrame]) -> FieldData:
    """The marts as the statistics take them. `table` gives a mart's rows, or one product's."""
    cohorts, scan = table("cohorts"), fleet.load.settings.alerts.scan
    groups = fleet.groups.columns(cohorts["grouping_id"])
    return FieldData(
        as_of=counted_to(fleet.load, as_of),
        cohorts=_shaped(cohorts, contract.COHORTS).with_columns(groups),
        claims=_shaped(table("claims"), contract.CLAIMS),
        sales_lags=_summed(table("sales_lags"), contract.SALES_LAGS),
        out_of_cover=_summed(table("out_of_cover"), contract.OUT_OF_COVER),
        snapshot_dates=tuple(table("snapshot_dates")["taken"]),
        periods=chart_periods(fleet.load),
        segments=segments_of(table("segments"), table("claimants"), scan) if scan else None,
        records_from=fleet.load.settings.claims.records_from,
    )


def reduce_claims(fleet: Fleet) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The repairs in cover, and the claims out of cover, of a project that has no sales.

    The repairs also have their `repair` number and the group columns.
    """
    database = fleet.load.database
    database.build("count")
    found = database.table("claims_alone")
    spelt = found["groups"].value_counts().rows()
    groups = number_groups(spelt, fleet.load.settings.analysis.group_by)
    numbers = found["groups"].replace_strict(*groups.numbers(), return_dtype=pl.Int32)
    repairs = _shaped(found, contract.CLAIMS_ALONE)
    repairs = repairs.with_columns(found["repair"], *groups.columns(numbers))
    return repairs, _summed(database.table("out_of_cover"), contract.OUT_OF_COVER)


def _check_dated(data: FieldData) -> None:
    """Refuse an earlier as-of date if many claims have no date by which to cut them off."""
    dates = pl.all_horizontal(pl.col("repair_date", "report_date").is_null())
    undated, claims = data.claims.filter(dates)["count"].sum(), data.claims["count"].sum()
    if undated > max(FEW_ROWS, MOST_UNDATED * float(claims)):
        raise SettingsError(
            f"What was known on {data.as_of} cannot be told: {undated:,.0f} of {claims:,.0f} "
            "claims have no repair or report date. Add either, or leave the earlier date out."
        )


def _shaped(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    # In one chunk, so that later sums do not depend on how DuckDB happened to split the rows.
    return frame.select(pl.col(name).cast(dtype) for name, dtype in schema.items()).rechunk()


def _summed(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """A mart's figures, added up over its combinations of labels."""
    figures = [name for name, dtype in schema.items() if dtype == pl.Float64]
    rows = _shaped(frame, schema).group_by(pl.exclude(figures), maintain_order=True)
    return rows.agg(pl.when(pl.count(name) > 0).then(pl.sum(name).round(6)) for name in figures)
