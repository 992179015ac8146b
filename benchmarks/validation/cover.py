"""The share failed where cover differs, claims rush or come late, or the sales are only volumes."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from fieldlife.demo.design import Term, weibull_scale
from fieldlife.demo.fleet import Fleet, simulate, true_share_failed
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.calendar import days_before
from fieldlife.exposure.unstated_limits import find_falls
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves
from fieldlife.schemas import field_data as contract

from . import real_fleets
from .snapshot import known_on, settings_for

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
    "two warranty terms": ((real_fleets.two_terms,), 80_000, 1095),
    "forty warranty terms": ((many_terms,), 60_000, 1095),
    "a part with longer cover": ((real_fleets.own_cover,), 60_000, 1095),
    "a part with shorter cover": ((shorter_part,), 60_000, 1095),
    "two terms and a part's own": ((real_fleets.two_terms, real_fleets.own_cover), 60_000, 1095),
    "a rush before expiry": ((real_fleets.rush,), 60_000, 1096),
    "a rush, with two terms": ((real_fleets.rush, real_fleets.two_terms), 60_000, 1096),
    "the delay drifts": ((real_fleets.delay_drifts,), 80_000, 1095),
    "the delay steps": ((real_fleets.delay_steps,), 80_000, 1095),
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
    case, rng = real_fleets.textbook(seed), np.random.default_rng([seed, 14])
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
    targets = [{"mileage": mileage, "reliability": 0.9}, {"age_days": age, "reliability": 0.9}]
    with convergence_warnings():
        exposure = build_exposure(data, settings_for(design, targets=targets, **case.settings))
    curves, found = FleetCurves(exposure), {}
    points = {
        "mileage": (None, "mileage", mileage),
        "age": (None, "age_days", age),
        "part": (case.mode, "mileage", design.modes[0].mileage or mileage),
    }
    for name, (mode, scale, at) in points.items():
        curve = curves.curve(exposure.claims.modes_named(mode), scale)
        share = upper = lower = np.nan
        if curve is not None:
            value = evaluate(curve, np.array([float(at)]), Band())
            share, lower, upper = (1 - x[0] for x in (value.reliability, value.upper, value.lower))
        truth = true_share_failed(design, mode, **{scale: at})
        found |= {name: share / truth, f"{name}_held": bool(lower <= truth <= upper)}
        found[f"{name}_width"] = (upper - lower) / truth
    # What the delay says of the repairs that have in truth been made.
    made = fleet.claims.filter(pl.col("repair_date") <= as_of)
    reported = exposure.observed.timings[0].delay.share_reported(
        days_before(as_of, made["repair_date"])
    )
    return found | {
        "claims": data.claims.height,
        "unreported": (1 - reported).sum() / max((made["report_date"] > as_of).sum(), 1),
        "rush": exposure.observed.rush is not None,
        "drift": bool(exposure.observed.delay and exposure.observed.delay.drift),
    }


def warning_trial(kind: str, seed: int) -> dict:
    """Whether a fleet whose sales state no cover is warned of a fall in its claim rate."""
    case = real_fleets.draw(kind, seed)
    design = replace(case.design, units=min(case.design.units, MOST_UNITS))
    fleet = simulate(design, seed)
    sales = fleet.sales.drop("warranty_months", "warranty_mileage", strict=False)
    data = known_on(replace(fleet, sales=sales), design.as_of)
    with convergence_warnings():
        _, falls = find_falls(build_exposure(data, settings_for(design)))
    return {"large": data.claims.height >= MANY_CLAIMS, "warned": bool(falls)}


def summarise(trials: list[dict]) -> dict:
    frame = pl.DataFrame(trials).fill_nan(None)
    noise = {f"{n}_noise": 2 * frame[n].std() / frame.height**0.5 for n in FIGURES}
    return frame.mean().row(0, named=True) | noise


def study(table, repeat, misses):
    def rows():
        for kind in KINDS:
            s, cells = summarise(repeat(partial(trial, kind), share=0.15)), []
            for name in FIGURES:
                error, noise, held = s[name] - 1, s[f"{name}_noise"], s[f"{name}_held"]
                cells.append(f"{error:+.1%} ± {noise:.1%} / {held:.0%}")
                if abs(error) > max(0.03, noise):
                    misses.append(f"cover: {kind} ({name})")
            # One figure on 60 fleets would leave this band by chance one time in five.
            if not 0.90 <= np.mean([s[f"{name}_held"] for name in FIGURES]) <= 0.98:
                misses.append(f"cover: {kind} (bounds)")
            found = f"{s['unreported'] - 1:+.0%}", f"{s['rush']:.0%}", f"{s['drift']:.0%}"
            yield kind, f"{s['claims']:,.0f}", *cells, *found

    figures = "any failure, on mileage", "any failure, on age", "one part, on mileage"
    table(("fleet", "claims", *figures, "not yet reported", "rush found", "drift found"), rows())
    warning_study(table, repeat)


def warning_study(table, repeat):
    def rows():
        for kind in ("two warranty terms", "textbook", "all together"):
            found = pl.DataFrame(repeat(partial(warning_trial, kind), share=0.15))
            sizes = (found.filter(large=large)["warned"] for large in (False, True))
            yield kind, *(f"{warned.sum()} of {len(warned)}" for warned in sizes)

    table(("fleet", f"warned, under {MANY_CLAIMS:,} claims", "warned, with more"), rows())
