from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from benchmarks.validation.reliability import MATURE, mode
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.fleet import Design, simulate, weibull_scale
from fieldlife.exposure.build import build_exposure
from fieldlife.reliability.comparisons import comparisons
from fieldlife.reliability.fleet_curves import FleetCurves
from tests.fleets import results_of, simulated

LARGE = replace(MATURE, units=300_000)
BY_PLANT = {"group_by": ["plant"]}


def test_a_modes_detail_recovers_its_weibull():
    # The true B50, of 328,000 miles, is then well past four times the data.
    detail = results_of(*simulated(replace(LARGE, warranty_mileage=60_000))).modes[0].detail
    scale = weibull_scale(1.8, 60_000, 0.032)
    assert detail.hazard.shape == "rises"
    weibull = next(fit for fit in detail.fits if fit.distribution == "weibull")
    assert 1 / weibull.sigma == pytest.approx(1.8, rel=0.04)
    lives = {life.percent: life for life in detail.b_lives}
    assert lives[1].lower < scale * 0.01005 ** (1 / 1.8) < lives[1].upper
    assert lives[10].lower < scale * 0.10536 ** (1 / 1.8) < lives[10].upper
    assert (lives[1].extrapolated, lives[10].extrapolated, lives[50].life) == (False, True, None)


def test_a_plant_with_half_the_claims_has_half_the_hazard():
    data, settings = simulated(LARGE, stated=True, analysis=BY_PLANT)
    south = data.cohorts["group_0"].gather(data.claims["cohort"]) == "South"
    data = replace(data, claims=data.claims.filter(~south | (pl.col("unit") % 2 == 0)))
    (by_plant,) = results_of(data, settings).modes[0].detail.comparisons
    ratio = next(group for group in by_plant.comparison.groups if group.group == "South")
    assert 0.4 < ratio.lower < 0.5 < ratio.upper < 0.6
    assert by_plant.comparison.p_value < 1e-10


def test_heavier_use_is_not_taken_for_a_worse_plant():
    design = replace(LARGE, plant_usage=(0.7, 1, 1.4))
    (by_plant,) = results_of(*simulated(design, analysis=BY_PLANT)).modes[0].detail.comparisons
    assert by_plant.comparison.p_value > 0.01
    assert all(0.8 < group.hazard_ratio < 1.25 for group in by_plant.comparison.groups)


@pytest.mark.slow
def test_groups_that_are_alike_give_a_chi_square_near_its_degrees_of_freedom():
    """With most units failing, taking the suspensions as observed would inflate it by a quarter."""
    plants = tuple(f"P{number}" for number in range(200))
    design = Design(40_000, (mode(1.8, 60_000, 0.7),), plants=plants)
    ratios = []
    for seed in range(4):
        curves = FleetCurves(
            build_exposure(*simulated(design, seed, stated=True, analysis=BY_PLANT))
        )
        (found,) = comparisons(curves, (0,), "mileage", 0.95)
        ratios.append(found.comparison.chi_square / found.comparison.degrees_of_freedom)
    assert sum(ratios) / 4 == pytest.approx(1, abs=0.12)


def test_changes_and_tracks_follow_the_runs():
    fleet, earlier = simulate(MATURE, 1), MATURE.as_of - timedelta(90)
    then, now = known_on(fleet, earlier), known_on(fleet, MATURE.as_of)
    lax, strict = (
        settings_for(MATURE, targets=[{"mileage": 60_000, "reliability": required}])
        for required in (0.9, 0.99)
    )
    first = results_of(then, lax)
    second = results_of(now, strict, [first])
    assert first.changes is None
    assert second.changes.claims == now.claims.height - then.claims.height
    (move,) = second.changes.targets
    assert (move.before.verdict, move.flipped) == ("met", True)
    assert [(s.key, s.before, s.after) for s in second.changes.settings] == [
        ("targets.1.reliability", 0.9, 0.99)
    ]
    assert [point.as_of for point in second.tracks[0]] == [earlier, MATURE.as_of]
