from dataclasses import replace

import polars as pl
import pytest

from benchmarks.validation.reliability import BY_AGE, MATURE, TWO_POPULATIONS, WRONG_DRIVER
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.usage.checks import driver_tests, usage_fit
from fieldlife.exposure.usage.samples import rate_samples
from tests.fleets import simulated

LARGE = replace(MATURE, units=300_000)


@pytest.mark.parametrize(
    ("design", "source"),
    [
        (LARGE, "claims"),
        (replace(BY_AGE, units=150_000), "claims"),
        (replace(MATURE, with_reading=0.2), "readings"),
    ],
)
def test_the_fleets_usage_is_recovered(design, source):
    exposure = build_exposure(*simulated(design))
    usage = exposure.usage
    assert usage.source == source
    assert usage.fleet.median_per_year == pytest.approx(12_000, rel=0.035)
    assert usage.fleet.sigma == pytest.approx(0.55, abs=0.02)
    assert usage_fit(
        exposure.observed,
        exposure.drivers,
        usage,
        rate_samples(exposure.observed, exposure.drivers),
    ).acceptable


def test_mistyped_odometers_do_not_widen_the_usage():
    data, settings = simulated(LARGE)
    mileage = pl.when(pl.col("unit") % 50 == 0).then(1.0).otherwise("mileage")
    usage = build_exposure(
        replace(data, claims=data.claims.with_columns(mileage=mileage)), settings
    ).usage
    assert usage.fleet.sigma == pytest.approx(0.55, abs=0.02)


@pytest.mark.parametrize("with_reading", [0, 0.03])
def test_groups_get_their_own_usage_only_where_it_differs(with_reading):
    design, by_plant = replace(LARGE, with_reading=with_reading), {"group_by": ["plant"]}
    assert build_exposure(*simulated(design, analysis=by_plant)).usage.groups == {}
    design = replace(design, plant_usage=(0.7, 1, 1.4))
    groups = build_exposure(*simulated(design, analysis=by_plant)).usage.groups
    medians = [groups[plant].median_per_year for plant in design.plants]
    assert medians == pytest.approx([8_400, 12_000, 16_800], rel=0.08)


@pytest.mark.parametrize("with_reading", [0, 0.03])
def test_two_populations_are_no_lognormal(with_reading):
    exposure = build_exposure(
        *simulated(replace(TWO_POPULATIONS, units=300_000, with_reading=with_reading))
    )
    assert not usage_fit(
        exposure.observed,
        exposure.drivers,
        exposure.usage,
        rate_samples(exposure.observed, exposure.drivers),
    ).acceptable


@pytest.mark.parametrize(("design", "driver"), [(MATURE, "mileage"), (BY_AGE, "age")])
def test_known_usage_tells_the_driver(design, driver):
    exposure = build_exposure(*simulated(design, stated=True, **WRONG_DRIVER))
    (test,) = driver_tests(
        exposure.claims.modes,
        exposure.drivers,
        exposure.usage,
        rate_samples(exposure.observed, exposure.drivers),
        [0],
    )
    assert (test.favours, test.fits) == (driver, driver == "mileage")
