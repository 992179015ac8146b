from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from benchmarks.validation.reliability import INFANT, MATURE, MIXED, SOUND
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.checks.feed import feed_warnings
from fieldlife.demo.fleet import simulate
from fieldlife.exposure.build import build_exposure
from tests.fleets import results_of, simulated, typed

LARGE = replace(MATURE, units=200_000)


def warned(data, settings):
    return {notice.code for notice in feed_warnings(data, settings, Stages(data, settings).rates)}


def test_sound_fleets_get_no_such_warning():
    assert [kind.name for kind in SOUND if warned(*simulated(kind.design))] == []


@pytest.mark.parametrize(("months", "mileage"), [(12, None), (None, 36_000)])
def test_a_limit_that_was_not_stated_is_noticed(months, mileage):
    design = replace(LARGE, warranty_months=months, warranty_mileage=mileage)
    assert warned(*simulated(design, warranty={})) == {"claims_stop"}


def test_claims_that_begin_long_after_the_sales_are_noticed():
    data, settings = simulated(INFANT)
    recent = data.claims.filter(pl.col("repair_date") >= date(2024, 1, 1))
    assert warned(replace(data, claims=recent), settings) == {"claims_start_late"}


def test_a_quiet_start_before_an_outbreak_is_no_late_start_of_the_records():
    # One claim a month for two years, and then a hundred.
    ages = [*range(15, 730, 30), *(730 + n * 3 // 10 for n in range(600))]
    claims = [(unit, age, None, "pump") for unit, age in enumerate(ages)]
    assert "claims_start_late" not in warned(*typed([912] * 10_000, claims))


def test_units_that_never_claim_twice_are_noticed():
    design = replace(MIXED, after_claim="removed")
    assert warned(*simulated(design, analysis={"after_claim": "repaired"})) == {"no_second_claims"}


@pytest.mark.parametrize("placeholder", [0, 9999])
def test_a_placeholder_is_no_odometer(placeholder):
    data, settings = simulated(MATURE, targets=[{"mileage": 60_000, "reliability": 0.9}])
    spoilt, blank = (
        replace(
            data,
            claims=data.claims.with_columns(
                mileage=pl.when(pl.col("unit") % 5 == 0, pl.col("mileage") > 5000)
                .then(value)
                .otherwise("mileage")
            ),
        )
        for value in (placeholder, None)
    )
    assert warned(spoilt, settings) == {"odometer_placeholders"}
    assert results_of(spoilt, settings).targets[0].reliability == pytest.approx(
        results_of(blank, settings).targets[0].reliability
    )


def test_readings_from_warranty_visits_are_no_sample_of_the_fleet():
    fleet = simulate(LARGE, 1)
    visits = fleet.claims.unique("unit_id", keep="first")
    fleet = replace(fleet, readings=visits.select("unit_id", "mileage", reading_date="report_date"))
    data, settings = known_on(fleet, LARGE.as_of), settings_for(LARGE)
    assert warned(data, settings) == {"readings_follow_claims"}
    assert build_exposure(data, settings).usage.fleet.median_per_year == pytest.approx(
        12_000, rel=0.05
    )
