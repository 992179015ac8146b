"""Simulated fleets with a known cause, or with none."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import (
    Attribute,
    Design,
    FailureMode,
    Fix,
    Problem,
    numbered,
    sinusoid,
    weibull_scale,
)
from fieldlife.demo.fleet import simulate
from tests.fleets import results_of, typed

BY_PLANT = {"group_by": ["plant"]}
PUMP = FailureMode(
    "pump", 1.1, weibull_scale(1.1, 60_000, 0.08), build_noise=0.12, season=sinusoid(0.25, 1)
)
FLEET = Design(120_000, (PUMP,))
JUNE = date(2024, 6, 1), date(2024, 6, 30)


def having(*problems, **changes):
    return replace(FLEET, modes=(replace(PUMP, **changes),), problems=problems)


def alerts_in(design, seed=1, **tables):
    data = known_on(simulate(design, seed), design.as_of, by_plant=True)
    return Stages(data, settings_for(design, stated=True, analysis=BY_PLANT, **tables)).alerts.open


@pytest.mark.parametrize(
    ("design", "kind", "group", "months", "ratio"),
    [
        (
            having(Problem("pump", 2.5, built=(date(2023, 3, 1), date(2023, 6, 30)))),
            *("build", {}, ("2023-03", "2023-06"), 2.5),
        ),
        (
            having(Problem("pump", 4, (("plant", "West"),), JUNE)),
            *("build", {"plant": "West"}, ("2024-06", "2024-06"), 4),
        ),
        (having(Problem("pump", 2, (("plant", "West"),))), "segment", {"plant": "West"}, None, 2),
        (
            having(Problem("pump", 2, repaired=(date(2025, 8, 1), date.max))),
            *("calendar", {}, ("2025-08", "2025-12"), 2),
        ),
        (
            having(Problem("pump", 3, (("plant", "West"),), repaired=(date(2025, 8, 1), date.max))),
            *("calendar", {"plant": "West"}, ("2025-08", "2025-12"), 3),
        ),
        (having(build_trend=0.25), "trend", {}, None, 2.72),
    ],
)
def test_one_cause_is_one_alert_of_its_kind(design, kind, group, months, ratio):
    (alert,) = alerts_in(design)
    assert (alert.kind, alert.group) == (kind, group)
    assert months in (None, alert.repair_months or (alert.build_months[0], alert.build_months[-1]))
    assert alert.ratio == pytest.approx(ratio, rel=0.15 + 2 / alert.observed**0.5)
    marked = [month for month in alert.by_month if month.in_alert]
    extra = sum(month.observed - month.expected for month in marked)
    assert extra == pytest.approx(alert.extra_claims - alert.claims_to_come, abs=0.3)


@pytest.mark.parametrize(
    "design",
    [
        replace(FLEET, units=600_000, effects_seed=5),
        having(build_trend=-0.3),
        having(fixes=(Fix(date(2023, 9, 1), 0.25),)),
        having(Problem("pump", 3, repaired=(date(2024, 2, 1), date(2024, 4, 30)))),
    ],
    ids=["noise in a large fleet", "improving", "a fix not stated", "a spike long past"],
)
def test_what_is_no_trouble_raises_no_alert(design):
    assert alerts_in(design) == []


def test_a_bad_lot_is_a_segment_though_its_claims_all_came_long_ago():
    lot = (("lot", "L10"),)
    early = Problem("pump", 30, lot, repaired=(date(2023, 1, 1), date(2023, 4, 30)))
    lots = Attribute("lot", numbered("L", 60), build_months=3)
    design = replace(having(early), units=40_000, attributes=(lots,))
    data = known_on(simulate(design, 1), design.as_of, scan=["lot"])
    (alert,) = Stages(data, settings_for(design, stated=True, alerts={"scan": ["lot"]})).alerts.open
    assert (alert.kind, alert.group) == ("segment", dict(lot))


def test_one_rare_mode_among_hundreds_is_heard():
    rare = replace(PUMP, name="rare", scale=weibull_scale(1.1, 60_000, 0.001))
    problem = Problem("rare", 150, (("plant", "West"),), JUNE)
    design = replace(FLEET, units=60_000, modes=(PUMP, rare), problems=(problem,))
    fleet = simulate(design, 1)
    # The other claims are dealt out among 12 large parts and 200 small ones.
    number = pl.col("claim_id") // 2 % pl.when(pl.col("claim_id") % 2 == 0).then(12).otherwise(200)
    mode = pl.when(failure_mode="rare").then("failure_mode").otherwise(number.cast(pl.String))
    fleet = replace(fleet, claims=fleet.claims.with_columns(failure_mode=mode))
    data = known_on(fleet, design.as_of, by_plant=True)
    (alert,) = Stages(data, settings_for(design, stated=True, analysis=BY_PLANT)).alerts.open
    assert (alert.mode, alert.group, alert.build_months) == ("rare", {"plant": "West"}, ["2024-06"])


def test_a_stated_fix_that_was_phased_in_raises_no_alert():
    design = having(fixes=(Fix(date(2023, 6, 1), 0.2, phase_in_months=8),))
    assert alerts_in(design, fixes=[{"mode": "pump", "built_from": date(2023, 6, 1)}]) == []


def test_alerts_keep_their_ids_and_are_ranked_by_the_cost_that_they_foretell():
    old = date(2022, 2, 1), date(2022, 2, 28)
    design = having(Problem("pump", 7, built=old), Problem("pump", 6, (("plant", "West"),), JUNE))
    design = replace(design, warranty_months=48)
    fleet, settings = simulate(design, 1), settings_for(design, stated=True, analysis=BY_PLANT)
    earlier = design.as_of - timedelta(120)
    first = results_of(known_on(fleet, earlier, by_plant=True), settings)
    second = results_of(known_on(fleet, design.as_of, by_plant=True), settings, [first])
    young, aged = second.alerts
    assert (young.build_month, aged.build_month) == ("2024-06", "2022-02")
    assert aged.extra_cost > young.extra_cost
    assert {alert.id for alert in first.alerts} == {young.id, aged.id}
    assert (young.first_raised, second.changes.new_alerts) == (earlier, [])

    batch = fleet.sales.filter(pl.col("plant") == "West", pl.col("build_date").is_between(*JUNE))
    later = fleet.claims.join(batch, on="unit_id").filter(pl.col("report_date") > design.as_of)
    assert young.units == batch.height
    assert young.cost_to_come == pytest.approx(5 / 6 * later["cost"].sum(), rel=0.25)
    # The older units are 3.7 years old: 80,000 miles is 1.07 sigmas above their median.
    assert aged.units_in_cover / aged.units == pytest.approx(0.86, abs=0.03)


def test_a_mode_never_seen_before_is_reported():
    old = [(unit, 100, None, "old") for unit in range(20)]
    first = results_of(*typed([900] * 100, old))
    assert first.new_modes == []
    lately = results_of(*typed([900] * 100, [*old, (50, 890, None, "new")]))
    backdated = results_of(*typed([900] * 100, [*old, (50, 200, None, "new")]), [first])
    assert [new.mode for new in lately.new_modes + backdated.new_modes] == ["new", "new"]


def test_claims_per_thousand_mark_immature_cells():
    # All built in October 2025: 500 have run 91 days, and 500 only 61.
    claims = [(0, 10, None, "a"), (600, 20, None, "a"), (1, 40, None, "a"), (2, 80, None, "a")]
    (table,) = results_of(*typed([91] * 500 + [61] * 500, claims)).per_thousand
    (row,) = table.rows
    assert (row.month, row.units, row.mature_months) == ("2025-10", 1000, 2)
    assert row.per_thousand == pytest.approx([2, 3, 5], rel=0.01)
