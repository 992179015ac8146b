"""An alert from its first night to its last; its size, its list and its cost; and silence."""

import math
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Attribute, Design, FailureMode, Problem, numbered, weibull_scale
from fieldlife.demo.fleet import simulate
from tests.fleets import results_of

PUMP = FailureMode("pump", 1.1, weibull_scale(1.1, 1500, 0.1), "age", build_noise=0.05)
FLEET = Design(60_000, (PUMP,), warranty_mileage=None)
WEST = (("plant", "West"),)
SINCE = date(2025, 9, 1), date.max


def known(design, day=None, scan=("plant",), fleet=None):
    data = known_on(fleet or simulate(design, 1), day or design.as_of, scan=scan)
    return data, settings_for(design, stated=True, alerts={"scan": list(scan)})


@pytest.mark.slow
def test_it_stays_open_under_one_id_and_closes_when_the_rate_is_back():
    rise = Problem("pump", 3, repaired=(date(2024, 3, 1), date(2025, 4, 30)))
    design, past = replace(FLEET, problems=(rise,)), []
    fleet = simulate(design, 1)
    for day in (date(2024, 5, 31), date(2024, 10, 31), date(2025, 4, 30), date(2025, 12, 31)):
        past.append(results_of(*known(design, day, fleet=fleet), past))
    *during, after = past
    assert [[(a.id, a.state) for a in run.alerts] for run in during] == [
        [(during[0].alerts[0].id, state)] for state in ("new", "open", "open")
    ]
    assert during[-1].alerts[0].ratio == pytest.approx(3, rel=0.25)
    (closed,) = after.closed_alerts
    assert (after.alerts, closed.id) == ([], during[0].alerts[0].id)
    assert closed.because.startswith("The rate is back")


def test_one_plant_since_september_is_one_alert_at_its_true_size():
    design = replace(FLEET, problems=(Problem("pump", 10, WEST, repaired=SINCE),))
    (alert,) = Stages(*known(design)).alerts.open
    assert (alert.group, alert.repair_months[0]) == (dict(WEST), "2025-09")
    assert alert.ratio == pytest.approx(10, rel=0.2)


def test_a_rise_in_the_whole_fleet_names_the_group_in_which_it_is_worst():
    problems = Problem("pump", 3, repaired=SINCE), Problem("pump", 2.5, WEST, repaired=SINCE)
    (alert,) = Stages(*known(replace(FLEET, problems=problems))).alerts.open
    assert (alert.kind, alert.group, alert.worst_group) == ("calendar", {}, dict(WEST))
    assert alert.worst_ratio == pytest.approx(2.5, rel=0.25)


def test_two_bad_lots_are_listed_and_no_others_and_their_cost_is_in_the_reserve():
    lots = Attribute("lot", numbered("L", 100), build_months=3)
    problems = tuple(Problem("pump", 6, (("lot", lot),)) for lot in lots.values[60:62])
    design = replace(FLEET, attributes=(lots,), problems=problems)
    fleet = simulate(design, 1)
    stages = Stages(*known(design, scan=("plant", "lot"), fleet=fleet))
    (alert,) = stages.alerts.open
    assert alert.where == {"lot": list(lots.values[60:62])}
    assert alert.units == fleet.sales["lot"].is_in(lots.values[60:62]).sum()
    extra = fleet.claims.filter(pl.col("claim_id").is_in(fleet.extra_claims))
    whole = extra["cost"].sum()
    assert whole / 1.6 < alert.extra_cost_lower < whole < alert.extra_cost_upper < 1.6 * whole
    to_come = extra.filter(pl.col("report_date") > design.as_of)["cost"].sum()
    assert alert.cost_to_come == pytest.approx(to_come, rel=0.25)
    (repairs,) = stages.projection.sold
    assert any(effect.where == alert.where for effect in repairs.model.effects)


@pytest.mark.slow
def test_what_is_said_to_be_detectable_is_found_and_half_its_excess_is_not():
    (stated,) = results_of(*known(FLEET)).detectable

    def found(factor, seed):
        rise = Problem("pump", factor, repaired=(date(2025, 10, 1), date.max))
        design = replace(FLEET, problems=(rise,))
        return bool(Stages(*known(design, fleet=simulate(design, seed))).alerts.open)

    assert sum(found(1.1 * stated.rise, seed) for seed in range(4)) >= 3
    assert sum(found(stated.rise**0.4, seed) for seed in range(4)) <= 1


def test_a_rise_too_small_for_an_alert_heads_the_list_of_rising_modes():
    others = tuple(replace(PUMP, name=name) for name in ("belt", "seal"))
    rise = Problem("seal", 1.3, repaired=(date(2025, 10, 1), date.max))
    results = results_of(*known(replace(FLEET, modes=(PUMP, *others), problems=(rise,))))
    assert (results.alerts, results.rising_modes[0].mode) == ([], "seal")


def test_the_budget_decides_which_effects_are_alerts():
    rise = Problem("pump", 1.7, WEST, built=(date(2024, 3, 1), date(2024, 8, 31)))
    data, settings = known(replace(FLEET, problems=(rise,)))
    (effect,) = Stages(data, settings).rates.models[0].effects
    # One mode has the whole of one look's budget, and a year is two looks.
    needed = 2 * math.exp(effect.penalty - effect.minus_log_p)

    def alerts(rate):
        stated = settings.alerts.model_copy(update={"false_alarm_rate": rate})
        return Stages(data, settings.model_copy(update={"alerts": stated})).alerts.open

    assert [len(alerts(times * needed)) for times in (0.5, 2)] == [0, 1]


def test_an_open_alert_outlasts_a_night_on_which_the_scan_misses_it(monkeypatch):
    fleet = known(replace(FLEET, problems=(Problem("pump", 4, WEST, repaired=SINCE),)))
    first = results_of(*fleet)
    monkeypatch.setattr("fieldlife.rates.models.scanned", lambda model, *_: model)
    (before,), (after,) = first.alerts, results_of(*fleet, [first]).alerts
    assert (after.id, after.state, after.where) == (before.id, "open", before.where)
    assert after.ratio == pytest.approx(4, rel=0.25)
    assert after.p_value < 1e-6
