"""Cover that differs between units and parts, and a rush before it ends."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.validation import cover, kinds
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import DelayChange, Term
from fieldlife.demo.fleet import simulate, true_share_failed
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.coverage import Coverage, PartCover, UnitCover, few_limits
from fieldlife.exposure.unstated_limits import find_falls
from fieldlife.outlook.findings import rush_claims
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves
from tests.fleets import codes, results_of, run_folder, typed

FILES = '[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n'
TARGET = "[[targets]]\nage_days = 365\nreliability = 0.9\n"


def reliability(exposure, mode, at):
    curve = FleetCurves(exposure).curve(exposure.claims.modes_named(mode), "age_days")
    return evaluate(curve, np.array([float(at)]), Band()).reliability[0]


def exposure_of(kind, units, change=lambda fleet: fleet):
    case = kinds.draw(kind, 1)
    design = replace(case.design, units=units)
    data = known_on(change(simulate(design, 1)), design.as_of)
    return build_exposure(data, settings_for(design, **case.settings))


def test_the_longer_of_a_units_and_a_parts_cover_holds():
    stated = UnitCover(np.array([np.nan, 100, 900]), np.array([np.nan, np.inf, 10]))
    held = stated.of_part(PartCover(days=365), Coverage(730, 50_000))
    assert held.days.tolist() == [365, 365, 900]
    assert held.mileage.tolist() == [50_000, np.inf, 10]


def test_many_mileage_limits_are_merged_at_their_mean():
    limits = np.append(np.linspace(20_000, 30_000, 1000), [100_000, np.inf, np.nan])
    few = few_limits(limits, np.append(np.ones(1000), [500, 1, 1]))
    assert len(np.unique(few[:1001])) == 6
    assert few[:1000].mean() == pytest.approx(25_000, abs=1)
    assert few[1000:] == pytest.approx(limits[1000:], nan_ok=True)


def test_units_do_not_pass_for_sound_after_their_own_cover_ends(tmp_path):
    # Twenty fail in September, when only the first hundred are still covered.
    ends = ["2024-01-10"] * 100 + ["2023-07-10"] * 100
    sales = {"unit_id": range(200), "sale_date": "2023-01-10", "Warranty End": ends}
    days = [date(2023, 9, 1) + timedelta(n) for n in range(20)]
    pl.DataFrame(sales).write_csv(tmp_path / "sales.csv")
    pl.DataFrame({"unit_id": range(20), "repair_date": days}).write_csv(tmp_path / "claims.csv")
    results = run_folder(tmp_path, FILES + TARGET, date(2024, 1, 31))
    assert results["targets"][0]["reliability"] == pytest.approx(0.8)
    assert results["any_failure"]["headline"]["at"] == 365
    assert [(t["days"], t["units"]) for t in results["cover"]["terms"]] == [(365, 100), (181, 100)]


def test_any_failure_counts_a_long_covered_part_only_while_the_rest_is_covered():
    # Units 0 to 49 are covered for 100 days and the others for 365; the pump for 730 on all.
    claims = [(unit, 200, None, "pump") for unit in (*range(10), *range(50, 60))]
    claims += [(unit, 250, None, "seal") for unit in range(60, 65)]
    tables = {"warranty": {"months": 12}, "modes": {"pump": {"months": 24}}}
    data, settings = typed([801] * 50 + [800] * 50, claims, **tables)
    cohorts = data.cohorts.with_columns(warranty_days=pl.Series([100.0, None]))
    settings = settings.model_copy(
        update={"analysis": settings.analysis.model_copy(update={"reporting_delay": "ignored"})}
    )
    exposure = build_exposure(replace(data, cohorts=cohorts), settings)
    assert reliability(exposure, "pump", 700) == pytest.approx(80 / 100)
    assert reliability(exposure, "seal", 365) == pytest.approx(45 / 50)
    assert reliability(exposure, None, 365) == pytest.approx(35 / 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "two terms and a part's own",
        "a part with shorter cover",
        "a rush before expiry",
        "the delay steps",
        "supplier, wear-out",
    ],
)
def test_a_large_fleet_gives_its_true_share_failed(kind):
    found = cover.trial(kind, seed=1, units=150_000)
    for name in ("mileage", "age", "part"):
        # Three standard errors, where the bounds lie two away.
        assert abs(found[name] - 1) < 0.75 * found[f"{name}_width"] < 0.35
    assert found["rush"] == ("rush" in kind)
    assert found["drift"] == ("delay" in kind)


def test_the_size_of_a_rush_is_the_claims_that_it_added():
    case = kinds.draw("a rush before expiry", 1)
    calm = replace(case.design, units=100_000, rush=None)
    without = known_on(simulate(calm, 1), calm.as_of).claims.height
    rushed = known_on(simulate(replace(case.design, units=100_000), 1), calm.as_of)
    stages = Stages(rushed, settings_for(case.design, **case.settings))
    exposure, (claims, due) = stages.exposure, rush_claims(stages.rates)
    extra = claims - due
    assert extra == pytest.approx(len(exposure.claims.age) - without, rel=0.25)
    assert set(exposure.observed.rush.seen_on) == {"age_days", "mileage"}
    assert 0.7 < exposure.observed.rush.days / case.design.rush.days < 1.6


def test_a_second_term_that_is_not_stated_is_found():
    def unstated(fleet):
        return replace(fleet, sales=fleet.sales.drop("warranty_months", "warranty_mileage"))

    mode, falls = find_falls(exposure_of("two warranty terms", 100_000, unstated))
    assert (mode, [fall.at for fall in falls]) == (None, [730.5, 30_000])
    assert find_falls(exposure_of("two warranty terms", 100_000)) == (None, [])


def test_a_few_units_with_no_mileage_limit_do_not_lift_it_from_the_rest():
    design = replace(kinds.textbook(2).design, units=60_000, warranty_mileage=30_000)
    design = replace(design, other_terms=(Term(0.02, 60, np.inf),))
    data = known_on(simulate(design, 1), design.as_of)
    exposure = build_exposure(data, settings_for(design, stated=True))
    truth = true_share_failed(design, "water pump", age_days=900)
    assert 1 - reliability(exposure, "water pump", 900) == pytest.approx(truth, rel=0.12)


def test_the_reader_is_told_of_a_rush_and_of_a_changed_delay():
    case = kinds.draw("a rush before expiry", 1)
    change = DelayChange(case.months_ago(12), 2)
    design = replace(case.design, units=40_000, delay_change=change)
    results = results_of(known_on(simulate(design, 1), design.as_of), settings_for(design))
    assert {"expiry_rush", "delay_changed"} <= codes(results)
    headline, delay = results.any_failure.headline, results.reporting_delay
    assert (headline.at, headline.extrapolated) == (60_000, True)
    assert headline.at_risk > 1000
    assert delay.earlier_mean_days == pytest.approx(design.mean_delay_days, rel=0.15)
    assert delay.mean_days == pytest.approx(2 * design.mean_delay_days, rel=0.15)


def test_units_that_each_have_their_own_end_make_few_cells():
    def own_ends(fleet):
        months = np.random.default_rng(1).uniform(12, 60, fleet.sales.height)
        sales = fleet.sales.with_columns(warranty_months=months, warranty_mileage=1000 * months)
        return replace(fleet, sales=sales, claims=fleet.claims.clear())

    exposure = exposure_of("textbook", 200_000, own_ends)
    assert len(exposure.cohorts.units) > 190_000
    assert len(exposure.observed.cells.units) < 100_000
    assert exposure.observed.cells.strata < 800
    # A unit is at risk at two years if it is that old, and three in four are covered so long.
    old = exposure.cohorts.units[exposure.cohorts.age > 730].sum()
    middles = (exposure.edges["age_days"][1:] + exposure.edges["age_days"][:-1]) / 2
    at_risk = np.interp(730, middles, exposure.units_observed("age_days"))
    assert at_risk == pytest.approx(0.75 * old, rel=0.01)
