"""The error in the share failed, and how often its 95% bounds hold the truth."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from fieldlife.demo.fleet import (
    YEAR,
    Design,
    FailureMode,
    Fleet,
    simulate,
    true_share_failed,
    weibull_scale,
)
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves

from .snapshot import known_on, settings_for


@dataclass(frozen=True)
class Kind:
    name: str
    design: Design
    usage: str = "claims"
    mode: str | None = None
    mileage: float | None = 60_000
    age_days: float | None = None
    settings: dict = field(default_factory=dict)


def mode(shape, at, share, driver="mileage", name="gasket"):
    return FailureMode(name, shape, weibull_scale(shape, at, share), driver)


MATURE = Design(40_000, (mode(1.8, 60_000, 0.032),))
YOUNG = replace(MATURE, units=80_000, sales_years=1.5)
INFANT = Design(30_000, (mode(0.6, 60_000, 0.03),))
WEAR_OUT = Design(50_000, (mode(3.5, 60_000, 0.04),))
BY_AGE = Design(40_000, (mode(1.8, 1095, 0.04, "age"),))
HEAVY = Design(8_000, (mode(1.8, 60_000, 0.30),))
FEW = replace(MATURE, units=4_700)
MIXED = Design(
    30_000,
    (
        mode(2.5, 60_000, 0.04),
        mode(0.7, 60_000, 0.02, name="sensor"),
        mode(1.5, 1095, 0.03, "age", "seal"),
    ),
)
AT_3_YEARS = {"mileage": None, "age_days": 1095}

SOUND = [
    Kind("mature", MATURE, "stated"),
    Kind("mature", replace(MATURE, with_reading=0.03), "readings"),
    Kind("mature", MATURE),
    Kind("young, at 20,000 miles", YOUNG, "stated", mileage=20_000),
    Kind("young, at 20,000 miles", YOUNG, mileage=20_000),
    Kind("infant mortality", INFANT),
    Kind("wear-out", WEAR_OUT),
    Kind("age-driven, at 3 years", BY_AGE, **AT_3_YEARS),
    Kind("age-driven, at 30,000 miles", BY_AGE, mileage=30_000),
    Kind("mileage-driven, at 3 years", MATURE, **AT_3_YEARS),
    Kind("30% failed", HEAVY, "stated"),
    Kind("30% failed", HEAVY),
    Kind("50 claims in all", FEW, "stated"),
    Kind("50 claims in all", FEW),
    Kind("long delays (mean 120 days)", replace(MATURE, mean_delay_days=120)),
    Kind("half the sale dates missing", replace(MATURE, no_sale_date=0.5, mean_lag_days=90)),
    Kind("25% no odometer, 15% no date", replace(MATURE, no_odometer=0.25, no_repair_date=0.15)),
    Kind("mixed modes and drivers, any failure", MIXED, mileage=40_000),
    Kind(
        "mixed modes, removed after a claim, 8% a year scrapped",
        replace(MIXED, after_claim="removed", scrapped_per_year=0.08),
        mode="gasket",
    ),
    Kind(
        "mixed modes, removed after a claim, 35% failed",
        replace(
            HEAVY,
            modes=(mode(2.5, 60_000, 0.2), mode(1.5, 1095, 0.15, "age", "seal")),
            after_claim="removed",
        ),
        mode="gasket",
    ),
    Kind(
        "plants that differ in usage",
        replace(MATURE, units=80_000, plant_usage=(0.7, 1, 1.4)),
        settings={"analysis": {"group_by": ["plant"]}},
    ),
    Kind("mature, extrapolated to 120,000 miles", MATURE, "stated", mileage=120_000),
    Kind("young, extrapolated to 60,000 miles", replace(YOUNG, units=200_000), "stated"),
]

TWO_POPULATIONS = replace(MATURE, usage=((0.8, 10_000, 0.4), (0.2, 30_000, 0.3)))
WRONG_DRIVER = {"modes": {"gasket": {"driver": "mileage"}}}
FALSE_ASSUMPTIONS = [
    Kind("two usage populations", TWO_POPULATIONS),
    Kind("two usage populations", replace(TWO_POPULATIONS, with_reading=0.03), "readings"),
    Kind("age-driven, taken as mileage-driven", BY_AGE, mileage=30_000, settings=WRONG_DRIVER),
    Kind(
        "age-driven, taken as mileage-driven",
        BY_AGE,
        "stated",
        mileage=30_000,
        settings=WRONG_DRIVER,
    ),
    Kind("use falls (miles ∝ age^0.85), with few claims", replace(MATURE, usage_power=0.85)),
    Kind(
        "bathtub, extrapolated to 120,000 miles",
        replace(MIXED, modes=MIXED.modes[:2]),
        mileage=120_000,
    ),
]


def trial(kind: Kind, seed: int) -> dict:
    """Our share failed with its bounds, and the shortcuts', as multiples of the truth."""
    design = kind.design
    fleet = simulate(design, seed)
    scale, at = ("mileage", kind.mileage) if kind.mileage else ("age_days", kind.age_days)
    settings = settings_for(
        design,
        stated=kind.usage == "stated",
        targets=[{scale: at, "reliability": 0.95}],
        **kind.settings,
    )
    data = known_on(fleet, design.as_of, by_plant=bool(settings.analysis.group_by))
    exposure = build_exposure(data, settings)
    curve = FleetCurves(exposure).curve(exposure.claims.modes_named(kind.mode), scale)
    figures = [np.nan] * 3
    if curve is not None:
        assert exposure.usage.source == kind.usage
        reading = evaluate(curve, np.array([float(at)]), Band())
        figures = [1 - x[0] for x in (reading.reliability, reading.upper, reading.lower)]
    truth = true_share_failed(design, kind.mode, mileage=kind.mileage, age_days=kind.age_days)
    names = ("ours", "lower", "upper", "median_rate", "claims_rate")
    shares = dict(zip(names, np.array([*figures, *shortcuts(fleet, kind)]) / truth, strict=True))
    return {**shares, "claims": data.claims.height}


def shortcuts(fleet: Fleet, kind: Kind) -> tuple[float, float]:
    """Kaplan-Meier with survivors at age x the true median rate, and x the claims' mean rate."""
    design = kind.design
    claims = fleet.claims.filter(pl.col("report_date") <= design.as_of).drop_nulls("repair_date")
    if kind.mode:
        claims = claims.filter(pl.col("failure_mode") == kind.mode)
    first = claims.sort("repair_date").unique("unit_id", keep="first")
    units = fleet.sales.drop_nulls("sale_date").join(first, on="unit_id", how="left")
    age = (pl.col("repair_date").fill_null(design.as_of) - pl.col("sale_date")).dt.total_days()
    failed = units["repair_date"].is_not_null().to_numpy()
    ages, miles = units.select(age).to_series().to_numpy(), units["mileage"].to_numpy()
    usable = ~np.isnan(miles) & (ages > 0)

    def share_failed(rate: float) -> float:
        times = np.where(np.isnan(miles), ages * rate, miles) if kind.mileage else ages
        order = np.lexsort((~failed, times))
        counted = failed[order] & (times[order] <= (kind.mileage or kind.age_days))
        return 1 - np.prod(1 - 1 / np.arange(len(times), 0, -1)[counted])

    median = np.exp(sum(share * np.log(rate) for share, rate, _ in design.usage)) / YEAR
    return share_failed(median), share_failed((miles[usable] / ages[usable]).mean())


def summarise(trials: list[dict]) -> dict:
    frame = pl.DataFrame(trials).fill_nan(None)
    ours = frame["ours"]
    return {
        "claims": frame["claims"].mean(),
        "error": ours.mean() - 1,
        "noise": 2 * ours.std() / ours.count() ** 0.5,
        "coverage": ((frame["lower"] <= 1) & (frame["upper"] >= 1)).mean(),
        "no_figure": ours.null_count(),
        "median_rate": frame["median_rate"].mean() - 1,
        "claims_rate": frame["claims_rate"].mean() - 1,
    }
