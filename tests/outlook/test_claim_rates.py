"""The claim-rate model on simulated fleets whose changes are known."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.design import Design, FailureMode, Fix, Problem, sinusoid, weibull_scale
from fieldlife.demo.fleet import simulate
from fieldlife.demo.truth import true_in_cover, true_share_failed
from tests.fleets import codes, results_of, simulated, typed

PUMP = FailureMode("pump", 1.5, weibull_scale(1.5, 60_000, 0.1), cost=500)
FLEET = Design(150_000, (PUMP,))
FIXED_ON = date(2023, 9, 1)
FIXED = replace(FLEET, modes=(replace(PUMP, fixes=(Fix(FIXED_ON, 0.3),)),))
TARGET = [{"mileage": 60_000, "reliability": 0.95}]


@cache
def outcome(design, fixed_on=None):
    """The results, and the claims that the fleet then went on to make."""
    fleet, fixes = simulate(design, 1), [{"mode": "Pump", "built_from": fixed_on}] * bool(fixed_on)
    settings = settings_for(design, stated=True, targets=TARGET, fixes=fixes)
    later = fleet.claims.filter(pl.col("report_date") > design.as_of)
    return results_of(known_on(fleet, design.as_of), settings), later


def with_pump(**changes):
    return replace(FLEET, modes=(replace(PUMP, **changes),))


def with_spike(**where):
    months = date(2024, 10, 1), date(2025, 1, 31)
    return replace(FLEET, problems=(Problem("pump", 4, repaired=months, **where),))


IMPROVING = replace(with_pump(build_trend=-0.2, season=sinusoid(0.3, 7)), inflation=0.08)
MODEL_YEAR = with_spike(built=(date(2023, 1, 1), date(2023, 12, 31)))


@pytest.mark.parametrize("design", [FIXED, IMPROVING, with_spike(), MODEL_YEAR])
def test_next_years_cost_and_the_reserve_follow_what_changed(design):
    results, later = outcome(design)
    year = later.filter(pl.col("report_date").dt.year() == 2026)
    assert results.outlook.total.cost == pytest.approx(year["cost"].sum(), rel=0.08)
    assert results.outlook.reserve.cost == pytest.approx(later["cost"].sum(), rel=0.1)
    share, per_unit = true_in_cover(design, None)
    assert results.any_failure.in_cover.share == pytest.approx(share, rel=0.05)
    assert results.modes[0].in_cover.claims_per_unit == pytest.approx(per_unit, rel=0.05)


def test_trends_and_the_season_are_recovered():
    (change,) = outcome(IMPROVING)[0].rate_changes
    assert change.build_trend == pytest.approx(-0.181, abs=0.04)  # exp(-0.2) - 1
    assert change.season == pytest.approx(1.82, rel=0.1)  # exp(2 × 0.3)
    assert change.price_trend == pytest.approx(0.08, abs=0.015)


def test_a_spike_is_placed_in_its_months_and_its_model_year():
    ((spike,),) = (change.spikes for change in outcome(MODEL_YEAR)[0].rate_changes)
    assert (spike.first_month, spike.last_month, spike.ongoing) == ("2024-10", "2025-01", False)
    assert spike.build_months == ["2023-01", "2023-12"]
    assert spike.ratio == pytest.approx(4, rel=0.15)


def test_a_fix_that_worked_is_better_and_current_builds_meet_the_target():
    results, _ = outcome(FIXED, FIXED_ON)
    (fix,), (target,) = results.fixes, results.targets
    assert fix.verdict == "better"
    assert 0.2 < fix.lower < 0.3 < fix.upper < 0.42
    assert results.quality_steps == []
    whole = true_share_failed(FIXED, None, mileage=60_000)
    assert 1 - target.reliability == pytest.approx(whole, rel=0.05)
    assert 1 - target.current_builds.reliability == pytest.approx(1 - 0.9**0.3, rel=0.15)
    assert (target.verdict, target.current_builds.verdict) == ("not met", "met")


def test_a_fix_that_nobody_stated_is_pointed_out():
    results, _ = outcome(FIXED)
    (step,) = results.quality_steps
    assert (step.modes, step.build_month) == (["pump"], "2023-09")
    assert step.lower < 0.3 < step.upper
    assert "quality_step" in codes(results)


def test_a_change_that_did_harm_is_worse():
    results, _ = outcome(with_pump(fixes=(Fix(FIXED_ON, 1.6),)), FIXED_ON)
    assert results.fixes[0].verdict == "worse"


def test_a_recent_fix_is_too_early_until_about_the_month_given():
    recent = date(2025, 9, 1)
    design = with_pump(fixes=(Fix(recent, 0.5),))
    (fix,) = outcome(design, recent)[0].fixes
    assert fix.verdict == "too early"
    # A halving needs about 8 claims, and a few months of these builds bring them.
    assert "2026-01" <= fix.enough_evidence_by <= "2026-12"


def test_a_steady_fleet_keeps_its_plain_life_table():
    results, _ = outcome(FLEET)
    assert results.targets[0].current_builds is results.any_failure.current_builds is None
    row = results.modes[0].scales[0].table[-1]
    assert row.reliability == pytest.approx(row.kaplan_meier, abs=1e-4)
    assert not {"quality_step", "claim_model_misfit"} & codes(results)


def test_fixes_with_nothing_to_compare_have_no_ratio():
    fixes = [{"mode": "pmup", "built_from": FIXED_ON}, {"mode": "pump", "built_from": "2030-01-01"}]
    results = results_of(*simulated(replace(FLEET, units=5000), fixes=fixes))
    assert [(fix.ratio, fix.verdict) for fix in results.fixes] == [(None, "too early")] * 2
    assert "unknown_mode" in codes(results)


def test_once_all_cover_has_ended_the_share_within_cover_is_the_count():
    claims = [(unit % 40, 30 + 5 * unit, None, "a") for unit in range(50)]
    results = results_of(*typed([800] * 400, claims, warranty={"months": 12}))
    covered = results.any_failure.in_cover
    assert (covered.share, covered.claims_per_unit) == pytest.approx((40 / 400, 50 / 400))
    assert results_of(*typed([800] * 400, claims)).any_failure.in_cover is None


def test_small_modes_are_pooled_and_each_keeps_its_own_level():
    small = [replace(PUMP, name=f"part {n}", scale=PUMP.scale * (3 + n / 4)) for n in range(20)]
    design = Design(60_000, tuple(small))
    results, later = outcome(design)
    assert len(results.rate_changes) == 13
    year = later.filter(pl.col("report_date").dt.year() == 2026)
    pooled = set(results.rate_changes[-1].modes)
    forecast = sum(mode.total.claims for mode in results.outlook.modes if mode.mode in pooled)
    assert forecast == pytest.approx(year["failure_mode"].is_in(pooled).sum(), rel=0.15)
    total = sum(mode.total.claims for mode in results.outlook.modes)
    assert total == pytest.approx(results.outlook.total.claims)


@pytest.mark.parametrize(("factor", "missed"), [(1, False), (2, True)])
def test_a_later_run_checks_the_forecast_of_an_earlier_one(factor, missed):
    then = date(2025, 6, 30)
    outbreak = Problem("pump", factor, repaired=(then + timedelta(1), date.max))
    fleet = simulate(replace(FLEET, units=50_000, problems=(outbreak,)), 1)
    settings = settings_for(FLEET, stated=True)
    first = results_of(known_on(fleet, then), settings)
    second = results_of(known_on(fleet, FLEET.as_of), settings, [first])
    (check,) = second.forecast_checks
    sold = fleet.claims.join(fleet.sales.filter(pl.col("sale_date") <= then), on="unit_id")
    arrived = sold["report_date"].is_between(then, FLEET.as_of, closed="right").sum()
    assert (check.as_of, check.months, check.actual) == (then, 6, arrived)
    assert check.forecast == pytest.approx(sum(month.claims for month in first.forecast[:6]))
    assert check.missed == ("forecast_missed" in codes(second)) == missed


def test_a_forecast_that_lost_to_last_years_mean_is_told():
    then, fleet = date(2025, 6, 30), simulate(replace(FLEET, units=50_000), 1)
    settings = settings_for(FLEET, stated=True)
    first = results_of(known_on(fleet, then), settings)
    doubled = [m.model_copy(update={"claims": 2 * m.claims}) for m in first.outlook.cumulative]
    outlook = first.outlook.model_copy(update={"cumulative": doubled})
    past = [first.model_copy(update={"outlook": outlook})]
    assert "forecast_lost_to_baseline" in codes(
        results_of(known_on(fleet, FLEET.as_of), settings, past)
    )


def test_prices_go_on_rising():
    first, *_, last = outcome(IMPROVING)[0].forecast
    rise = (last.cost / last.claims) / (first.cost / first.claims)
    assert rise == pytest.approx(1.08 ** (11 / 12), abs=0.02)
