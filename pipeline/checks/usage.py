"""Where usage is unknown, or the data does not fit what is assumed of usage and drivers."""

from collections.abc import Iterator

import numpy as np

from fieldlife.diagnostics.usage import (
    AGE_EXPONENT_UNUSUAL,
    DRIVER_CONTRADICTED,
    DRIVER_ESTIMATED,
    DRIVER_MISFIT,
    PLAIN_RULE,
    READINGS_UNUSED,
    USAGE_MISFIT,
    USAGE_UNKNOWN,
)
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.usage.estimation import MIN_CLAIM_RATES
from fieldlife.exposure.usage.growth_estimation import HIGHEST_EXPONENT
from fieldlife.exposure.usage.readings import has_own_rate
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results import DriverTest, FleetSummary, UsageResult
from fieldlife.schemas.settings import Settings

# Below this, use would more than halve in every fourfold span of age.
LOWEST_EXPONENT = 0.5
MOST_DRIVERS_TOLD = 3


def usage_warnings(
    exposure: Exposure, settings: Settings, usage: UsageResult, fleet: FleetSummary
) -> Iterator[Notice]:
    limited = exposure.cohorts.cover.any_ends_on("mileage")
    has_odometers = fleet.claims_without_mileage < fleet.claims
    if usage.source is None and (has_odometers or limited):
        limit = " Units that passed the mileage limit count as sound, which flatters the figures."
        yield USAGE_UNKNOWN(least=MIN_CLAIM_RATES, flattered=limit if limited else "")
    if exposure.plain:
        yield PLAIN_RULE()
    if usage.source == "stated" and has_own_rate(exposure.cohorts, exposure.claims).any():
        yield READINGS_UNUSED()
    yield from _drivers(exposure, usage, settings.usage.unit)
    yield from _misfit(usage)


def _drivers(exposure: Exposure, usage: UsageResult, unit: str) -> Iterator[Notice]:
    for test in [test for test in usage.driver_tests if not test.fits][:MOST_DRIVERS_TOLD]:
        yield _contradicted(test, exposure, unit)
    drivers = exposure.drivers
    if usage.source == "claims":
        for mode in np.flatnonzero(drivers.estimated & drivers.by_age)[:MOST_DRIVERS_TOLD]:
            yield DRIVER_ESTIMATED(mode=exposure.claims.modes[mode])


def _contradicted(test: DriverTest, exposure: Exposure, unit: str) -> Notice:
    seen = (
        f"They come from units that average {test.observed:,.0f} {unit} a year, where mileage as "
        f"the driver would give {test.if_mileage:,.0f}, and age {test.if_age:,.0f}."
    )
    (mode,) = exposure.claims.modes_named(test.mode)
    exponent, best = exposure.drivers.exponent[mode], test.best_exponent
    if best is None or not exposure.drivers.stated[mode]:
        return DRIVER_MISFIT(mode=test.mode, seen=seen, unit=unit)
    return DRIVER_CONTRADICTED(
        mode=test.mode, stated=_as_setting(exponent), best=_as_setting(round(best, 1)), seen=seen
    )


def _as_setting(exponent: float) -> str:
    return {0.0: '"age"', 1.0: '"mileage"'}.get(exponent, f"{exponent:g}")


def _misfit(usage: UsageResult) -> Iterator[Notice]:
    lower, upper = usage.age_exponent_lower, usage.age_exponent_upper
    if lower and upper and (lower > HIGHEST_EXPONENT or upper < LOWEST_EXPONENT):
        yield AGE_EXPONENT_UNUSUAL(exponent=usage.age_exponent)
    if usage.fit is None or usage.fit.acceptable:
        return
    which = "The stated usage" if usage.source == "stated" else "A lognormal usage"
    remedy = {
        "stated": "Check [usage] and each mode's driver.",
        "readings": "Units without a reading of their own may be given the wrong mileage.",
    }.get(usage.source or "", "Add readings, or group_by what sets heavy users apart.")
    yield USAGE_MISFIT(usage=which, of=usage.fit.of, distance=usage.fit.distance, remedy=remedy)
