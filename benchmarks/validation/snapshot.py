"""A simulated fleet as the warehouse would hand it on, without the trip through files.

That makes thousands of fleets affordable. A test holds it equal to the real pipeline.
"""

from collections.abc import Sequence
from datetime import date

import polars as pl

from fieldlife.analysis.fleet import build_results
from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import Design, Fleet
from fieldlife.estimators.bounds import Band
from fieldlife.reliability.life_tables import estimate_at
from fieldlife.schemas import field_data as contract
from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.results.run_record import Provenance
from fieldlife.schemas.settings import Settings


def results_of(data, settings, past=()):
    provenance = Provenance(
        run=len(past) + 1,
        version="0",
        files=[],
        counts={},
        reasons=[],
        row_changes={},
        notes=[],
        warnings=[],
    )
    return build_results(data, settings, provenance, [earlier.run_record() for earlier in past])


def settings_for(design: Design, *, stated: bool = False, **tables: object) -> Settings:
    _, median, sigma = design.usage[0]
    analysis = {"after_claim": design.after_claim, **tables.pop("analysis", {})}
    return Settings.model_validate(
        {
            "sales": {"files": "sales.csv"},
            "claims": {"files": "claims.csv"},
            "warranty": {"months": design.warranty_months, "mileage": design.warranty_mileage},
            "usage": {"median_per_year": median, "sigma": sigma} if stated else {},
            "modes": {mode.name: {"driver": mode.driver} for mode in design.modes},
            "analysis": analysis,
            **tables,
        }
    )


def known_on(
    fleet: Fleet, as_of: date, *, by_plant: bool = False, scan: Sequence[str] = ()
) -> contract.FieldData:
    sale, build = pl.col("sale_date"), pl.col("build_date")
    sales = fleet.sales.filter(pl.coalesce(sale, build) <= as_of)
    age = (pl.col("reading_date") - sale).dt.total_days()
    rates = (
        fleet.readings.join(sales.select("unit_id", "sale_date"), on="unit_id")
        .filter(pl.col("reading_date") <= as_of, age >= contract.MIN_RATE_AGE_DAYS)
        .sort("reading_date", "mileage")
        .unique("unit_id", keep="last")
        .select(
            "unit_id",
            log_age=age.log().round(3),
            own_rate_step=((pl.col("mileage") / age).log() / contract.OWN_RATE_STEP)
            .round()
            .cast(pl.Int32),
        )
    )
    keys = [
        "sale_date",
        "build_date",
        "end_date",
        "own_rate_step",
        "warranty_days",
        "warranty_mileage",
    ]
    keys += ["group_0"] * by_plant
    own_cover = "warranty_months" in sales
    units = sales.join(rates, on="unit_id", how="left").with_columns(
        build_date=pl.when(sale.is_null()).then(build).otherwise(build.dt.month_start()),
        end_date=pl.when(pl.col("end_date") < as_of).then("end_date"),
        warranty_days=(pl.col("warranty_months") * DAYS_PER_MONTH).round() if own_cover else None,
        warranty_mileage="warranty_mileage" if own_cover else None,
        group_0="plant",
    )
    units = units.cast({"warranty_days": pl.Float64, "warranty_mileage": pl.Float64})
    log_age = pl.col("log_age")
    read = {"reading_log_age": log_age.mean(), "reading_log_age_sd": log_age.std(ddof=0)}
    cohorts = units.group_by(keys).agg(units=pl.len(), **read).sort(keys).with_row_index("cohort")
    claims = (
        fleet.claims.filter(pl.col("report_date") <= as_of)
        .join(units, on="unit_id")
        .join(cohorts, on=keys, nulls_equal=True)
        .with_columns(
            unit=pl.col("unit_id").rank("dense") - 1, mode="failure_mode", first_seen=None, count=1
        )
        .sort("claim_id")
    )
    lags = (
        sales.drop_nulls("sale_date")
        .group_by("build_date", lag_days=(sale - build).dt.total_days())
        .agg(units=pl.len())
    )
    segments = None
    if scan:
        values = [
            pl.col(name).cast(pl.Enum(sales[name].unique().sort())).alias(contract.scan_column(at))
            for at, name in enumerate(scan)
        ]
        each = units.join(cohorts.select("cohort", *keys), on=keys, nulls_equal=True)
        segments = contract.Segments(
            each.select("cohort", *values, units=1.0), claims.select("unit", *values).unique()
        )
    return contract.FieldData(
        as_of,
        cohorts.select(*contract.COHORTS, *keys[6:]).cast(dict(contract.COHORTS)),
        claims.with_columns(sale_date=None)
        .select(contract.CLAIMS.names())
        .cast(dict(contract.CLAIMS)),
        lags.cast(dict(contract.SALES_LAGS)),
        pl.DataFrame(schema=contract.OUT_OF_COVER),
        segments=segments,
    )


def share_failed(stages: Stages, mode, scale, at, *, current=False):
    """The share failed that a run would give for a target there, and its two-sided bounds."""
    curve = stages.curves[current].curve(stages.exposure.claims.modes_named(mode), scale)
    estimate = curve and estimate_at(curve, scale, float(at), Band())
    if not estimate or estimate.reliability is None:
        return None, None, None
    return 1 - estimate.reliability, 1 - estimate.upper, 1 - estimate.lower
