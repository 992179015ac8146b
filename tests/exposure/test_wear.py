from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from benchmarks.validation import odometers
from benchmarks.validation.reliability import MATURE, mode
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.design import Design
from fieldlife.demo.fleet import true_share_failed
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.coverage import Coverage
from fieldlife.exposure.usage.conversion import conversion
from fieldlife.exposure.usage.model import UsageModel
from fieldlife.reliability.fleet_curves import FleetCurves
from fieldlife.schemas.settings import Mode
from tests.exposure.test_growth import share_failed
from tests.fleets import results_of, simulated

HALF = Design(30_000, (mode(1.8, 60_000, 0.15, 0.5),))
UNSTATED = {"modes": {}}


def page_one(results):
    return {warning.code: warning.message for warning in results.warnings if warning.serious}


def test_a_window_on_a_mixed_scale_ends_at_the_mileage_limit():
    # At 100 a day, 10,000 miles are run in 100 days: √(10,000 × 100) = 1,000. At 4 a day, the
    # window ends at 400 days: √(1,600 × 400) = 800.
    usage = UsageModel(np.log([100, 4]), np.full(2, 1e-3), np.ones(2))
    edges = np.array([0, 750, 850, 950, 1050, 2000.0])
    ends = conversion(0.5, usage, Coverage(400, 10_000), np.array([0, 400.0]), edges)
    assert ends[:, -1, 1::2] == pytest.approx(np.eye(5)[[3, 1]])


@pytest.mark.parametrize("source", ["stated", "readings"])
def test_mixed_wear_is_estimated(source):
    design = replace(HALF, with_reading=0.1 * (source == "readings"))
    exposure = build_exposure(*simulated(design, stated=source == "stated", **UNSTATED))
    assert exposure.drivers.exponent[0] == pytest.approx(0.5, abs=0.08)
    _, lower, upper = share_failed(exposure, 40_000)
    assert lower < true_share_failed(design, None, mileage=40_000) < upper < 1.3 * lower


def test_an_estimated_driver_widens_the_bounds():
    usage = {"median_per_year": 12_000, "sigma": 0.55, "age_exponent": 1}
    widths = [
        np.ptp(share_failed(build_exposure(*simulated(HALF, usage=usage, **modes)), 40_000))
        for modes in ({}, UNSTATED)
    ]
    assert widths[1] > 1.1 * widths[0]


def test_from_claims_alone_only_a_known_driver_tells_another():
    design = replace(HALF, modes=(*HALF.modes, mode(1.5, 1095, 0.1, "age", "seal")))
    for modes, expected in (({}, 1), ({"seal": {"driver": "age"}}, 0.5)):
        exposure = build_exposure(*simulated(design, modes=modes))
        (gasket,) = exposure.claims.modes_named("gasket")
        assert exposure.drivers.exponent[gasket] == pytest.approx(expected, abs=0.1)


def test_any_failure_allows_for_modes_that_strike_the_same_units():
    modes = (mode(2.5, 40_000, 0.3, 0.6), mode(2.5, 40_000, 0.3, 0.8, "pump"))
    design = replace(HALF, modes=modes)
    exposure = build_exposure(*simulated(design, stated=True))
    curve = FleetCurves(exposure).curve((0, 1), "age_days")
    each = [1 - true_share_failed(design, m.name, age_days=1095) for m in modes]
    truth = true_share_failed(design, None, age_days=1095)
    assert 1 - np.prod(each) > 1.08 * truth
    assert -np.expm1(-np.interp(1095, curve.edges, curve.hazard)) == pytest.approx(truth, rel=0.025)


def test_claims_with_no_odometer_or_no_date_are_placed_on_a_mixed_scale():
    design = replace(HALF, no_odometer=0.3, no_repair_date=0.2)
    found = share_failed(build_exposure(*simulated(design, stated=True)), 40_000)[0]
    assert found == pytest.approx(true_share_failed(design, None, mileage=40_000), rel=0.06)


def test_a_few_claims_leave_the_driver_at_mileage():
    design = replace(HALF, units=150)
    assert build_exposure(*simulated(design, stated=True, **UNSTATED)).drivers.exponent == [1]


def test_a_defect_that_shows_at_one_age_is_found_from_claims_alone():
    cars = odometers.Cars(30_000, defective=0.02, sales_years=2)
    data = known_on(odometers.simulate(cars, 1), odometers.AS_OF)
    exposure = build_exposure(data, settings_for(Design(0, ())))
    assert exposure.drivers.exponent == [0]
    assert share_failed(exposure, 30_000)[0] == pytest.approx(0.02, rel=0.15)


def test_the_results_give_the_exponents_and_tell_a_misfit_on_page_one():
    design = replace(HALF, units=10_000)
    found = results_of(*simulated(design, stated=True, **UNSTATED))
    assert found.modes[0].usage_exponent == pytest.approx(0.5, abs=0.12)
    assert found.modes[0].driver_estimated
    assert found.usage.age_exponent_lower < 1 < found.usage.age_exponent_upper
    assert not [code for code in page_one(found) if "driver" in code]

    stated = results_of(*simulated(design, stated=True, modes={"gasket": {"driver": "mileage"}}))
    assert 'has driver = "mileage"' in page_one(stated)["driver_contradicted"]

    data, settings = simulated(replace(MATURE, warranty_mileage=None), stated=True, **UNSTATED)
    in_km = replace(data, claims=data.claims.with_columns(pl.col("mileage") * 1.609))
    assert "driver_misfit" in page_one(results_of(in_km, settings))


def test_an_assumed_driver_is_told_only_where_it_changes_a_verdict():
    assert not [
        code for code in page_one(results_of(*simulated(MATURE, **UNSTATED))) if "driver" in code
    ]


@pytest.mark.parametrize("driver", [1.5, -0.1, True, "0.5", "miles", float("nan")])
def test_a_driver_that_is_none_is_refused(driver):
    with pytest.raises(ValidationError, match="a number from 0"):
        Mode(driver=driver)
