"""The simulator against arithmetic, and its truth against what its fleets then do."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.kinds import draw
from fieldlife.demo.design import (
    Attribute,
    DelayChange,
    Design,
    FailureMode,
    Fix,
    Problem,
    Rush,
    Term,
    high_season,
    numbered,
)
from fieldlife.demo.fleet import simulate
from fieldlife.demo.truth import true_in_cover, true_share_failed

# One claim in 1,000 days, and two years of cover.
STEADY = FailureMode("pump", 1.0, 1000, "age")
PLAIN = Design(40_000, (STEADY,), warranty_months=24, warranty_mileage=None)
DUE = 0.7305


def test_the_truth_of_mixed_wear_is_the_integral_over_usage():
    design = Design(1, (FailureMode("pump", 2.0, 200_000, 0.5),))
    z, weights = np.polynomial.hermite_e.hermegauss(61)
    hazard = (3 * 12_000 * np.exp(0.5 * 0.55 * z) / 200_000) ** 2
    expected = np.average(-np.expm1(-hazard), weights=weights)
    assert true_share_failed(design, None, age_days=3 * 365.25) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("changes", "times"),
    [
        ({"rush": Rush(pulled_forward=0.4, put_up_with=0.1)}, 1 + 0.4 / 2 + 0.1),
        ({"other_terms": (Term(0.5, 12, 1e7),)}, 0.75),
        ({"other_terms": (Term(0.5, 48, 1e7),), "modes": (replace(STEADY, months=36),)}, 1.75),
        ({"modes": (replace(STEADY, season=high_season(3, 12, 2)),)}, 1),
    ],
)
def test_claims_per_unit_follow_the_cover(changes, times):
    design = replace(PLAIN, **changes)
    assert true_in_cover(design, None)[1] == pytest.approx(DUE * times, 0.005)
    assert simulate(design, 1).claims.height / design.units == pytest.approx(DUE * times, 0.02)


def test_current_builds_have_the_whole_fix():
    design = replace(PLAIN, modes=(replace(STEADY, fixes=(Fix(date(2024, 1, 1), 0.3, 6),)),))
    assert true_in_cover(design, None, current=True)[1] == pytest.approx(0.3 * DUE)


def test_use_falls_geometrically():
    design = replace(PLAIN, usage=((1, 10_000, 0),), usage_fall=0.5, usage_wander=0.2)
    fleet = simulate(replace(design, with_reading=1, readings_per_unit=2), 1)
    age = (pl.col("reading_date") - pl.col("sale_date")).dt.total_days()
    at_two = fleet.readings.join(fleet.sales, on="unit_id").filter(age.is_between(700, 760))
    assert at_two["mileage"].mean() == pytest.approx(10_000 * 0.75 / np.log(2), 0.02)


def test_prices_delays_and_sales_move_as_designed():
    step = DelayChange(date(2025, 1, 1), 2)
    fleet = simulate(replace(PLAIN, inflation=0.1, sales_growth=0.5, delay_change=step), 1)
    delay = (pl.col("report_date") - pl.col("repair_date")).dt.total_days()
    before, after = (
        fleet.claims.filter(pl.col("repair_date").dt.year() == year)
        .select("cost", delay)
        .mean()
        .row(0)
        for year in (2024, 2025)
    )
    assert (before[1], after[1]) == pytest.approx((30, 60), 0.04)
    assert after[0] / before[0] == pytest.approx(1.1, 0.02)
    sold = fleet.sales["sale_date"].dt.year()
    assert (sold == 2025).sum() / (sold == 2024).sum() == pytest.approx(1.5, 0.04)


def test_a_problem_falls_on_its_units_and_dates_and_shows_in_comments():
    period = date(2024, 3, 1), date(2024, 6, 30)
    design = replace(
        PLAIN,
        attributes=(
            Attribute("state", ("AZ", "OH")),
            Attribute("dealer", numbered("D", 10), within="state"),
            Attribute("lot", numbered("L", 100), build_months=5),
        ),
        problems=(Problem("pump", 3, (("state", "AZ"),), repaired=period, words=("split hose",)),),
        comments=True,
    )
    fleet = simulate(design, 1)
    claims = fleet.claims.join(fleet.sales, on="unit_id")
    during = claims.filter(pl.col("repair_date").is_between(*period))["state"]
    assert (during == "AZ").mean() == pytest.approx(0.75, abs=0.02)
    extra = claims.filter(pl.col("claim_id").is_in(fleet.extra_claims))
    assert extra.height == pytest.approx(len(during) / 2, 0.06)
    assert extra["comment"].str.contains("split hose").mean() == pytest.approx(0.6, abs=0.04)
    assert fleet.sales.n_unique(["state", "dealer"]) == 10
    lot = fleet.sales.filter(lot="L050")["build_date"]
    assert 140 < (lot.max() - lot.min()).days < 170


@pytest.mark.parametrize("seed", [0, 1])
def test_the_truth_holds_with_every_effect_at_once(seed):
    design = replace(draw("all together, with mixed cover", seed).design, units=100_000)
    claims = simulate(design, seed).claims
    observed = claims["unit_id"].n_unique(), claims.height
    for count, truth in zip(observed, true_in_cover(design, None), strict=True):
        assert count == pytest.approx(truth * design.units, abs=3.5 * count**0.5)
    design = replace(design, other_terms=(), rush=None, warranty_months=180)
    early = simulate(design, seed).claims.filter(
        pl.col("mileage") <= 30_000, failure_mode="fuel injector"
    )
    count = early["unit_id"].n_unique()
    truth = true_share_failed(design, "fuel injector", mileage=30_000)
    assert count == pytest.approx(truth * design.units, abs=3.5 * count**0.5)
