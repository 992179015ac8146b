"""The share failed where use falls with age or wanders, and where wear is by both age and mileage.

Fleets have from 5,000 to 500,000 units, and each draws the size of its effects.
"""

from dataclasses import dataclass, replace
from functools import cache
from zlib import crc32

import numpy as np
from scipy.special import exprel

from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import Design, simulate, true_share_failed
from fieldlife.schemas.settings import Target

from . import kinds, odometers
from .kinds import mixed_wear, use_falls, use_falls_as_power, use_falls_geometrically
from .odometers import EPA, MOT, Cars
from .run import against, cell, summarise
from .snapshot import known_on, settings_for, share_failed

MILEAGE = 50_000


@dataclass(frozen=True)
class Kind:
    """Effects on the fleets of `kinds`, or changes to the second simulator's cars."""

    name: str
    usage: str
    effects: tuple = ()
    cars: Cars | None = None


def each_usage(name, usages, *effects, **cars):
    made = Cars(0, **cars) if cars else None
    return [Kind(name, usage, effects, made) for usage in usages.split()]


def builds_change(case, rng):
    """Later builds differ. The mode that is judged stays as it was, and must not be misled."""
    changed = kinds.any_fix(kinds.builds_improve(case, rng), rng)
    judged = case.design.modes[1]
    modes = tuple(judged if mode.name == judged.name else mode for mode in changed.design.modes)
    return replace(case, mode=judged.name).but(modes=modes)


ALL = "stated readings claims"
REAL = {"wander": 0.2, "skew": -0.5}
KINDS = [
    *each_usage("steady use, wear by mileage", "stated claims"),
    *each_usage("use falls as a power", ALL, use_falls_as_power),
    *each_usage("use falls geometrically", ALL, use_falls_geometrically),
    *each_usage("use wanders", "readings claims", kinds.use_wanders),
    *each_usage("mixed wear", ALL, mixed_wear),
    *each_usage("steady use, other parts improve", "claims", builds_change),
    *each_usage("falls, wanders, mixed wear", ALL, use_falls, kinds.use_wanders, mixed_wear),
    *each_usage("EPA schedule", "claims", schedule=EPA, wander=0.2),
    *each_usage("MOT odometers", "readings claims", schedule=MOT, wander=0.2, tested=True),
    *each_usage("MOT odometers, skewed", "readings claims", schedule=MOT, tested=True, **REAL),
    *each_usage("MOT odometers, mixed wear", "readings", schedule=MOT, usage_exponent=0.5, **REAL),
    *each_usage("2% have a defect that shows with age", "stated claims", defective=0.02),
]

_true_of_cars = cache(odometers.true_share_failed)


def case_of(kind: Kind, seed: int):
    """The data, the settings, the mode that is judged, and its true share failed and exponent."""
    case, rng = kinds.textbook(seed), np.random.default_rng([seed, crc32(kind.name.encode())])
    for effect in (*kind.effects, *[kinds.readings] * (kind.usage == "readings")):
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
    target = Target(mode=name, mileage=MILEAGE, reliability=0.9)
    stages = Stages(data, settings.model_copy(update={"targets": [target]}))
    (mode,) = stages.exposure.claims.modes_named(name)
    found = against(truth, "failed", *share_failed(stages, name, "mileage", MILEAGE))
    return found | {"exponent_error": abs(stages.exposure.drivers.exponent[mode] - exponent)}


def study(run):
    def rows():
        for kind in run.chosen(KINDS):
            s = summarise(run.repeat(trial, kind))
            run.judge(f"{kind.name} ({kind.usage})", s, "failed", 0.03)
            yield kind.name, kind.usage, cell(s, "failed", noise=True), f"{s['exponent_error']:.2f}"

    run.table(("fleet", "usage", "share failed", "error in β"), rows())
