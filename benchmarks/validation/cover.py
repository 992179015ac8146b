"""The share failed where cover differs, claims rush or come late, or the sales are only volumes."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Term, weibull_scale
from fieldlife.demo.fleet import Fleet, simulate, true_share_failed
from fieldlife.schemas import field_data as contract

from . import kinds
from .run import against, cell, summarise
from .snapshot import known_on, results_of, settings_for, share_failed

# A supplier's data is cut this long before the simulation's end, so that it has unsold stock.
STOCK_DAYS = 500
MANY_CLAIMS = 2_500
MOST_UNITS = 100_000
FIGURES = ("mileage", "age", "part")


def many_terms(case, rng):
    """Forty terms, as where each used unit is sold with what is left of its cover."""
    shares = rng.uniform(0.25, 1, (40, 2))
    return case.but(other_terms=tuple(Term(0.02, 60 * a, round(80_000 * b)) for a, b in shares))


def shorter_part(case, rng):
    cover = {"months": int(rng.choice([24, 36])), "mileage": 40_000}
    case = case.each_mode(lambda mode: cover if mode.name == "fuel injector" else {})
    return case.stating_mode("fuel injector", **cover)


def supplier(case, rng, *, shapes, years):
    shape = rng.uniform(*shapes)
    scale = weibull_scale(shape, 30_000, rng.uniform(0.03, 0.08))
    mode = replace(case.design.modes[0], shape=shape, scale=scale)
    sales_years = rng.uniform(*years) + STOCK_DAYS / 365
    return case.but(modes=(mode,), mean_lag_days=rng.uniform(45, 150), sales_years=sales_years)


WEAR_OUT, EARLY = (1.8, 3), (0.5, 0.9)
# Each kind's effects, and the mileage and age at which it is judged.
KINDS = {
    "textbook": ((), 80_000, 1095),
    "two warranty terms": ((kinds.two_terms,), 80_000, 1095),
    "forty warranty terms": ((many_terms,), 60_000, 1095),
    "a part with longer cover": ((kinds.own_cover,), 60_000, 1095),
    "a part with shorter cover": ((shorter_part,), 60_000, 1095),
    "two terms and a part's own": ((kinds.two_terms, kinds.own_cover), 60_000, 1095),
    "a rush before expiry": ((kinds.rush,), 60_000, 1096),
    "a rush, with two terms": ((kinds.rush, kinds.two_terms), 60_000, 1096),
    "the delay drifts": ((kinds.delay_drifts,), 80_000, 1095),
    "the delay steps": ((kinds.delay_steps,), 80_000, 1095),
    "supplier, wear-out": ((partial(supplier, shapes=WEAR_OUT, years=(3, 5)),), 50_000, 730),
    "supplier, early failures": ((partial(supplier, shapes=EARLY, years=(3, 5)),), 50_000, 730),
    "supplier, young, wear-out": (
        (partial(supplier, shapes=WEAR_OUT, years=(1.5, 2)),),
        20_000,
        365,
    ),
    "supplier, young, early failures": (
        (partial(supplier, shapes=EARLY, years=(1.5, 2)),),
        20_000,
        365,
    ),
}


def as_volumes(fleet: Fleet, as_of) -> contract.FieldData:
    """What a parts supplier knows: volumes by build month, and the dates on each claim."""
    # The simulation holds all of a month's builds only once its sales have begun.
    first = (fleet.sales["sale_date"].min() + timedelta(31)).replace(day=1)
    sales = fleet.sales.filter(pl.col("build_date").is_between(first, as_of))
    month = pl.col("build_date").dt.month_start() + timedelta(14)
    undated = sales.with_columns(build_date=month, sale_date=pl.lit(None, pl.Date))
    data = known_on(replace(fleet, sales=undated), as_of)
    claims = fleet.claims.filter(pl.col("report_date") <= as_of).join(sales, on="unit_id")
    sold = claims.sort("claim_id")["sale_date"]
    return replace(data, claims=data.claims.with_columns(sale_date=sold))


def trial(kind: str, seed: int, units: int | None = None) -> dict:
    """Shares failed with their bounds, and the repairs not yet reported, over their truths."""
    effects, mileage, age = KINDS[kind]
    case, rng = kinds.textbook(seed), np.random.default_rng([seed, 14])
    for effect in effects:
        case = effect(case, rng)
    design = replace(case.design, units=units or min(case.design.units, MOST_UNITS))
    fleet, as_of = simulate(design, seed), design.as_of
    if kind.startswith("supplier"):
        # The end of a month, as volumes are.
        as_of = (as_of - timedelta(STOCK_DAYS)).replace(day=1) - timedelta(1)
        data = as_volumes(fleet, as_of)
    else:
        data = known_on(fleet, as_of)
    points = {
        "mileage": (None, "mileage", mileage),
        "age": (None, "age_days", age),
        "part": (case.mode, "mileage", design.modes[0].mileage or mileage),
    }
    targets = [{"mode": mode, scale: at, "reliability": 0.9} for mode, scale, at in points.values()]
    stages, found = Stages(data, settings_for(design, targets=targets, **case.settings)), {}
    for name, (mode, scale, at) in points.items():
        found |= against(
            true_share_failed(design, mode, **{scale: at}),
            name,
            *share_failed(stages, mode, scale, at),
        )
    late = fleet.claims.filter(pl.col("repair_date") <= as_of, pl.col("report_date") > as_of)
    return found | {
        "claims": data.claims.height,
        "unreported": stages.forecast[1].not_yet_reported.claims / max(late.height, 1),
        "rush": stages.exposure.observed.rush is not None,
        "drift": stages.exposure.observed.delay.drift is not None,
    }


def warning_trial(kind: str, seed: int) -> dict:
    """Whether a fleet whose sales state no cover is warned of a fall in its claim rate."""
    case = kinds.draw(kind, seed)
    design = replace(case.design, units=min(case.design.units, MOST_UNITS))
    fleet = simulate(design, seed)
    sales = fleet.sales.drop("warranty_months", "warranty_mileage", strict=False)
    data = known_on(replace(fleet, sales=sales), design.as_of)
    warned = any(w.code == "claims_fall" for w in results_of(data, settings_for(design)).warnings)
    return {"large": data.claims.height >= MANY_CLAIMS, "warned": warned}


def study(run):
    def rows():
        for kind in run.chosen(KINDS):
            s = summarise(run.repeat(trial, kind))
            for name in FIGURES:
                run.judge(kind, s, name, 0.03)
            yield (
                kind,
                *(cell(s, name) for name in FIGURES),
                f"{s['rush']:.0%}",
                f"{s['drift']:.0%}",
            )

    def warned():
        for kind in run.chosen(("two warranty terms", "textbook", "all together")):
            found = pl.DataFrame(run.repeat(warning_trial, kind))
            sizes = (found.filter(large=large)["warned"] for large in (False, True))
            yield kind, *(f"{warned.sum()} of {len(warned)}" for warned in sizes)

    figures = "any failure, on mileage", "any failure, on age", "one part, on mileage"
    run.table(("fleet", *figures, "rush found", "drift found"), rows())
    run.table(("fleet", f"warned, under {MANY_CLAIMS:,} claims", "warned, with more"), warned())
