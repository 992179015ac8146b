"""The share failed where use falls with age or wanders, and where wear is by both age and mileage.

Fleets have from 5,000 to 500,000 units, and each draws the size of its effects.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from zlib import crc32

import numpy as np
import polars as pl
from scipy.special import exprel

from fieldlife.demo.fleet import Design, simulate, true_share_failed
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves

from . import odometers, real_fleets
from .odometers import EPA, MOT, Cars
from .real_fleets import mixed_wear, use_falls, use_falls_as_power, use_falls_geometrically
from .snapshot import known_on, settings_for

MILEAGE = 50_000
LARGE = 50_000


@dataclass(frozen=True)
class Kind:
    """Effects on the fleets of `real_fleets`, or changes to the second simulator's cars."""

    name: str
    usage: str
    effects: tuple = ()
    cars: Cars | None = None


def each_usage(name, usages, *effects, **cars):
    made = Cars(0, **cars) if cars else None
    return [Kind(name, usage, effects, made) for usage in usages.split()]


def builds_change(case, rng):
    """Later builds differ. The mode that is judged stays as it was, and must not be misled."""
    changed = real_fleets.any_fix(real_fleets.builds_improve(case, rng), rng)
    judged = case.design.modes[1]
    modes = tuple(judged if mode.name == judged.name else mode for mode in changed.design.modes)
    return replace(case, mode=judged.name).but(modes=modes)


ALL = "stated readings claims"
REAL = {"wander": 0.2, "skew": -0.5}
KINDS = [
    *each_usage("steady use, wear by mileage", "stated claims"),
    *each_usage("use falls as a power", ALL, use_falls_as_power),
    *each_usage("use falls geometrically", ALL, use_falls_geometrically),
    *each_usage("use wanders", "readings claims", real_fleets.use_wanders),
    *each_usage("mixed wear", ALL, mixed_wear),
    *each_usage("steady use, other parts improve", "claims", builds_change),
    *each_usage("falls, wanders, mixed wear", ALL, use_falls, real_fleets.use_wanders, mixed_wear),
    *each_usage("EPA schedule", "claims", schedule=EPA, wander=0.2),
    *each_usage("MOT odometers", "readings claims", schedule=MOT, wander=0.2, tested=True),
    *each_usage("MOT odometers, skewed", "readings claims", schedule=MOT, tested=True, **REAL),
    *each_usage("MOT odometers, mixed wear", "readings", schedule=MOT, usage_exponent=0.5, **REAL),
    *each_usage("2% have a defect that shows with age", "stated claims", defective=0.02),
]

_true_of_cars = cache(odometers.true_share_failed)


def case_of(kind: Kind, seed: int):
    """The data, the settings, the mode that is judged, and its true share failed and exponent."""
    case, rng = real_fleets.textbook(seed), np.random.default_rng([seed, crc32(kind.name.encode())])
    for effect in (*kind.effects, *[real_fleets.readings] * (kind.usage == "readings")):
        case = effect(case, rng)
    design, stated = case.design, kind.usage == "stated"
    if kind.cars is None:
        driver = next(mode.driver for mode in design.modes if mode.name == case.mode)
        return (
            known_on(simulate(design, seed), design.as_of),
            settings_for(_first_year(design), stated=stated, **case.settings),
            case.mode,
            true_share_failed(design, case.mode, mileage=MILEAGE),
            1.0 if driver == "mileage" else driver,
        )
    cars = replace(kind.cars, units=design.units, with_reading=design.with_reading)
    cover = {"warranty_months": cars.warranty_months, "warranty_mileage": cars.warranty_mileage}
    design = Design(cars.units, (), usage=((1, cars.median, cars.sigma),), **cover)
    return (
        known_on(odometers.simulate(cars, seed), odometers.AS_OF),
        settings_for(design, stated=stated),
        "gasket",
        _true_of_cars(kind.cars, MILEAGE),
        0.0 if cars.defective else cars.usage_exponent,
    )


def _first_year(design: Design) -> Design:
    """With the median of the first year, which the settings ask for, and not of the first day."""
    ((share, median, sigma),) = design.usage
    return replace(design, usage=((share, median * exprel(np.log1p(-design.usage_fall)), sigma),))


def trial(kind: Kind, seed: int) -> dict:
    """The share failed and its bounds, as multiples of the truth."""
    data, settings, name, truth, exponent = case_of(kind, seed)
    exposure = build_exposure(data, settings)
    (mode,) = exposure.claims.modes_named(name)
    at = evaluate(
        FleetCurves(exposure).curve((mode,), "mileage"), np.array([1.0 * MILEAGE]), Band()
    )
    shares = [(1 - x[0]) / truth for x in (at.reliability, at.upper, at.lower)]
    return {
        **dict(zip(("ours", "lower", "upper"), shares, strict=True)),
        "units": data.cohorts["units"].sum(),
        "exponent_error": abs(exposure.drivers.exponent[mode] - exponent),
    }


def summarise(trials: list[dict]) -> dict:
    frame = pl.DataFrame(trials).fill_nan(None)
    ours = frame["ours"]
    return {
        "error": ours.mean() - 1,
        "noise": 2 * ours.std() / ours.count() ** 0.5,
        "coverage": ((frame["lower"] <= 1) & (frame["upper"] >= 1)).mean(),
        "large_error": (ours.filter(frame["units"] >= LARGE).mean() or np.nan) - 1,
        "exponent_error": frame["exponent_error"].mean(),
    }


def study(table, repeat, misses):
    def rows():
        for kind in KINDS:
            trials = repeat(partial(trial, kind), share=0.1)
            s = summarise(trials)
            # Two standard errors of the share covered.
            chance = 2 * (0.1 * 0.9 / len(trials)) ** 0.5
            if abs(s["error"]) > 0.03 + s["noise"] or s["coverage"] < 0.90 - chance:
                misses.append(f"{kind.name} ({kind.usage})")
            yield (
                kind.name,
                kind.usage,
                f"{s['error']:+.1%} ± {s['noise']:.1%}",
                f"{s['coverage']:.0%}",
                f"{s['large_error']:+.1%}",
                f"{s['exponent_error']:.2f}",
            )

    table(("fleet", "usage", "error", "covered", "error, large fleets", "error in β"), rows())
