from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.validation import odometers
from benchmarks.validation.reliability import MATURE, mode
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.design import Design, Fix, Problem, Term
from fieldlife.demo.fleet import true_share_failed
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.usage.growth import Growth
from fieldlife.exposure.usage.samples import rate_samples
from fieldlife.numerics.model_average import Evidence, average_models
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves
from tests.fleets import simulated

YEAR = 365.25
MANY_CLAIMS = Design(60_000, (mode(1.5, 60_000, 0.2),))


def share_failed(exposure, mileage, name=None):
    """The estimate, and its lower and upper bound."""
    curve = FleetCurves(exposure).curve(exposure.claims.modes_named(name), "mileage")
    at = evaluate(curve, np.array([float(mileage)]), Band())
    return 1 - at.reliability[0], 1 - at.upper[0], 1 - at.lower[0]


def age_exponent(exposure):
    return exposure.usage.age_exponent(exposure.edges["age_days"][-1])[0]


def test_a_spike_does_not_pass_for_a_change_in_use():
    spike = Problem(MANY_CLAIMS.modes[0].name, 5, repaired=(date(2024, 7, 1), date(2024, 10, 31)))
    exposure = build_exposure(*simulated(replace(MANY_CLAIMS, units=150_000, problems=(spike,))))
    assert age_exponent(exposure) == pytest.approx(1, abs=0.025)


def test_odometers_on_paper():
    rate = 10_000 / YEAR
    assert Growth(exponent=0.5).mileage(rate, 4 * YEAR) == pytest.approx(20_000)
    # Use that halves each year: 10,000 + 5,000 + 2,500.
    assert Growth(fall=np.log(2)).mileage(rate, 3 * YEAR) == pytest.approx(17_500)


def test_rate_age_and_mileage_undo_each_other():
    growth = Growth(0.9, 0.03, 0.15, -0.3, mu=3.4, sigma=0.5)
    rates, ages = np.array([8.0, 30, 110]), np.array([[30.0], [700], [3000]])
    miles = growth.mileage(rates, ages)
    assert np.exp(growth.log_rate(miles, ages)) == pytest.approx(np.tile(rates, (3, 1)))
    assert growth.age(rates, miles[1]).diagonal() == pytest.approx([700] * 3, rel=1e-3)


def test_models_are_averaged_as_on_paper():
    # x = 2 ± 1, under an even chance of 0 or N(0, 1): the Bayes factor is e / √2.
    evidence, models = (
        Evidence(np.array([2.0]), np.eye(1)),
        [(0.5, 0 * np.eye(1)), (0.5, np.eye(1))],
    )
    chance = 1 / (1 + 2**0.5 / np.e)
    mean, covariance, _ = average_models(evidence, models)
    assert (mean[0], covariance[0, 0]) == pytest.approx((chance, 1.5 * chance - chance**2))


@pytest.mark.parametrize("source", ["stated", "readings", "claims"])
def test_use_that_falls_is_found(source):
    design = replace(MANY_CLAIMS, usage_power=0.85, with_reading=0.1 * (source == "readings"))
    exposure = build_exposure(*simulated(design, stated=source == "stated"))
    assert exposure.usage.source == source
    assert age_exponent(exposure) == pytest.approx(0.85, abs=0.04)
    assert exposure.usage.fleet.median_per_year == pytest.approx(12_000, rel=0.04)
    truth = true_share_failed(design, None, mileage=50_000)
    assert share_failed(exposure, 50_000)[0] == pytest.approx(truth, rel=0.06)


def test_a_stated_exponent_is_used_and_narrows_the_bounds():
    design = replace(MANY_CLAIMS, usage_power=0.8)
    usage = {"median_per_year": 12_000, "sigma": 0.55}
    stated = build_exposure(*simulated(design, usage=usage | {"age_exponent": 0.8}))
    assert age_exponent(stated) == pytest.approx(0.8)
    _, lower, upper = share_failed(stated, 50_000)
    assert lower < true_share_failed(design, None, mileage=50_000) < upper
    _, least, most = share_failed(build_exposure(*simulated(design, usage=usage)), 50_000)
    assert most / least > 1.05 * upper / lower


def test_thin_data_stays_at_steady_use():
    exposure = build_exposure(*simulated(replace(MATURE, units=5_000, usage_power=0.85)))
    assert age_exponent(exposure) == pytest.approx(1, abs=0.03)


def test_neither_wandering_use_nor_a_design_fix_passes_for_a_fall():
    fixed = replace(MANY_CLAIMS.modes[0], fixes=(Fix(date(2023, 10, 1), 0.25),))
    for changes in ({"usage_wander": 0.35}, {"modes": (fixed,)}):
        exposure = build_exposure(*simulated(replace(MANY_CLAIMS, units=150_000, **changes)))
        assert age_exponent(exposure) == pytest.approx(1, abs=0.04)
        assert exposure.usage.fleet.median_per_year == pytest.approx(12_000, rel=0.05)


@pytest.mark.parametrize("with_reading", [0, 0.2])
def test_skewed_odometers_that_follow_road_tests(with_reading):
    cars = odometers.Cars(
        200_000, odometers.MOT, skew=-0.5, wander=0.2, with_reading=with_reading, tested=True
    )
    settings = settings_for(Design(0, (), warranty_months=84, warranty_mileage=100_000))
    exposure = build_exposure(known_on(odometers.simulate(cars, 1), odometers.AS_OF), settings)
    assert exposure.drivers.exponent[0] > 0.9
    assert share_failed(exposure, 60_000)[0] == pytest.approx(0.05, rel=0.07)


@pytest.mark.parametrize(
    "changes",
    [{"no_sale_date": 0.5, "mean_lag_days": 90}, {"other_terms": (Term(0.5, 24, 30_000),)}],
)
def test_units_with_shorter_windows_do_not_pass_for_worse_builds_or_lighter_use(changes):
    exposure = build_exposure(*simulated(replace(MANY_CLAIMS, units=150_000, **changes)))
    assert rate_samples(exposure.observed, exposure.drivers)[-1].hazard_ratios == pytest.approx(
        1, abs=0.15
    )
    assert exposure.usage.fleet.median_per_year == pytest.approx(12_000, rel=0.04)
