"""Where usage is unknown, or the data does not fit what is assumed of usage and drivers."""

from collections.abc import Iterator

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.usage.estimation import MIN_CLAIM_RATES
from fieldlife.exposure.usage.growth_estimation import HIGHEST_EXPONENT
from fieldlife.exposure.usage.readings import has_own_rate
from fieldlife.schemas.base import Notice, serious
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
        yield serious(
            "usage_unknown",
            f"Usage is unknown, so the analysis is on age alone: it takes at least "
            f"{MIN_CLAIM_RATES} claims with a date and an odometer, and a fit that converges."
            f"{limit if limited else ''} State it in [usage], or add readings.",
        )
    if exposure.plain:
        yield serious(
            "plain_rule",
            "Every survivor is given the same usage rate (sigma = 0), and each curve stops where "
            "they give out. If units differ in usage, the share failed can be wrong many times "
            "over. State their sigma, or leave [usage] to be estimated.",
        )
    if usage.source == "stated" and has_own_rate(exposure.cohorts, exposure.claims).any():
        yield Notice(
            code="readings_unused",
            message="Usage is stated in [usage], so the odometer readings show only how use "
            "changes with age.",
        )
    yield from _drivers(exposure, usage, settings.usage.unit)
    yield from _misfit(usage)


def _drivers(exposure: Exposure, usage: UsageResult, unit: str) -> Iterator[Notice]:
    for test in [test for test in usage.driver_tests if not test.fits][:MOST_DRIVERS_TOLD]:
        yield _contradicted(test, exposure, unit)
    drivers = exposure.drivers
    if usage.source == "claims":
        for mode in np.flatnonzero(drivers.estimated & drivers.by_age)[:MOST_DRIVERS_TOLD]:
            yield Notice(
                code="driver_estimated",
                message=f'The claims of "{exposure.claims.modes[mode]}" look driven more by age '
                "than by mileage, and are analysed so. If you know better, set its driver.",
            )


def _contradicted(test: DriverTest, exposure: Exposure, unit: str) -> Notice:
    seen = (
        f"They come from units that average {test.observed:,.0f} {unit} a year, where mileage as "
        f"the driver would give {test.if_mileage:,.0f}, and age {test.if_age:,.0f}."
    )
    (mode,) = exposure.claims.modes_named(test.mode)
    exponent, best = exposure.drivers.exponent[mode], test.best_exponent
    if best is None or not exposure.drivers.stated[mode]:
        return serious(
            "driver_misfit",
            f'Neither age nor mileage explains the claims of "{test.mode}", so its figures may be '
            f"biased. {seen} Check the fleet's usage, and that all odometers are in {unit}.",
        )
    return serious(
        "driver_contradicted",
        f'"{test.mode}" has driver = {_as_setting(exponent)}, but its claims suggest '
        f"{_as_setting(round(best, 1))}. {seen} Leave its driver out to have it estimated.",
    )


def _as_setting(exponent: float) -> str:
    return {0.0: '"age"', 1.0: '"mileage"'}.get(exponent, f"{exponent:g}")


def _misfit(usage: UsageResult) -> Iterator[Notice]:
    lower, upper = usage.age_exponent_lower, usage.age_exponent_upper
    if lower and upper and (lower > HIGHEST_EXPONENT or upper < LOWEST_EXPONENT):
        yield serious(
            "age_exponent_unusual",
            f"Odometers seem to grow as age to the power {usage.age_exponent:.2f}, where 0.8 to 1 "
            "is usual. Check the sale dates and each mode's driver, or state age_exponent in "
            "[usage].",
        )
    if usage.fit is None or usage.fit.acceptable:
        return
    which = "The stated usage" if usage.source == "stated" else "A lognormal usage"
    remedy = {
        "stated": "Check [usage] and each mode's driver.",
        "readings": "Units without a reading of their own may be given the wrong mileage.",
    }.get(usage.source or "", "Add readings, or group_by what sets heavy users apart.")
    yield serious(
        "usage_misfit",
        f"{which} does not fit the rates of the {usage.fit.of}: the cumulative shares differ "
        f"by up to {usage.fit.distance:.0%}. Figures on mileage may be biased. {remedy}",
    )
