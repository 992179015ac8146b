"""The error in the share failed, and how often its 95% bounds hold the truth."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import (
    YEAR,
    Design,
    FailureMode,
    Fleet,
    simulate,
    true_share_failed,
    weibull_scale,
)

from .run import against, cell, summarise
from .snapshot import known_on, settings_for, share_failed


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
    """Our share failed with its bounds, and the spreadsheet's error."""
    design = kind.design
    fleet = simulate(design, seed)
    scale, at = ("mileage", kind.mileage) if kind.mileage else ("age_days", kind.age_days)
    settings = settings_for(
        design,
        stated=kind.usage == "stated",
        targets=[{"mode": kind.mode, scale: at, "reliability": 0.95}],
        **kind.settings,
    )
    data = known_on(fleet, design.as_of, by_plant=bool(settings.analysis.group_by))
    stages = Stages(data, settings)
    assert not stages.exposure.usage or stages.exposure.usage.source == kind.usage
    truth = true_share_failed(design, kind.mode, mileage=kind.mileage, age_days=kind.age_days)
    found = against(truth, "failed", *share_failed(stages, kind.mode, scale, at))
    return found | {
        "claims": data.claims.height,
        "spreadsheet": spreadsheet(fleet, kind) / truth - 1,
    }


def spreadsheet(fleet: Fleet, kind: Kind) -> float:
    """What a careful person does: Kaplan-Meier, with each survivor given a rate drawn from the
    claims' own, held to the warranty's limits, and its age less the mean reporting delay."""
    design = kind.design
    claims = fleet.claims.filter(pl.col("report_date") <= design.as_of).drop_nulls("repair_date")
    delay = (claims["report_date"] - claims["repair_date"]).dt.total_days().mean()
    if kind.mode:
        claims = claims.filter(pl.col("failure_mode") == kind.mode)
    first = claims.sort("repair_date").unique("unit_id", keep="first")
    units = fleet.sales.drop_nulls("sale_date").join(
        first, "unit_id", "left", maintain_order="left"
    )
    end = pl.min_horizontal(pl.coalesce("repair_date", "end_date"), pl.lit(design.as_of))
    ages = units.select((end - pl.col("sale_date")).dt.total_days()).to_series().to_numpy()
    failed, miles = units["repair_date"].is_not_null().to_numpy(), units["mileage"].to_numpy()
    usable, rng = ~np.isnan(miles) & (ages > 21), np.random.default_rng(0)
    rates = rng.choice(miles[usable] / ages[usable], len(ages))
    if kind.usage != "claims":  # the fleet's own usage is known
        _, median, sigma = design.usage[0]
        rates = median / YEAR * np.exp(sigma * rng.standard_normal(len(ages)))
    observed = np.minimum(ages - delay, design.warranty_mileage / rates).clip(
        0, design.warranty_months * YEAR / 12
    )
    ages = np.where(failed, ages, observed)
    times = np.where(np.isnan(miles), ages * rates, miles) if kind.mileage else ages
    order = np.lexsort((~failed, times))
    counted = failed[order] & (times[order] <= (kind.mileage or kind.age_days))
    return 1 - np.prod(1 - 1 / np.arange(len(times), 0, -1)[counted])


def study(run):
    def rows(kinds):
        for kind in run.chosen(kinds):
            s = summarise(run.repeat(trial, kind))
            if kind in SOUND:
                run.judge(f"{kind.name} ({kind.usage})", s, "failed", 0.03)
            yield (
                kind.name,
                kind.usage,
                f"{s['claims']:,.0f}",
                cell(s, "failed", noise=True),
                f"{s['spreadsheet']:+.0%}",
            )

    for kinds in (SOUND, FALSE_ASSUMPTIONS):
        run.table(("fleet", "usage", "claims", "share failed", "the spreadsheet's"), rows(kinds))
