from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from benchmarks.validation import alarms
from benchmarks.validation.reliability import INFANT
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.fleet import BadBatch, simulate
from tests.fleets import results_of, simulated, typed

BY_PLANT = {"group_by": ["plant"]}
BAD = replace(INFANT, units=200_000, bad_batch=BadBatch("gasket", "West", date(2024, 6, 1), 5))


def thinned(data, kept):
    """Keeps every claim where `kept`, and a quarter of the others: four times the hazard."""
    claims = data.claims.join(data.cohorts, on="cohort", maintain_order="left")
    return replace(data, claims=claims.filter(kept | (pl.col("unit") % 4 == 0)))


@pytest.mark.parametrize("name", alarms.BAD)
def test_a_month_with_three_times_the_hazard_is_named(name):
    result = alarms.detection_trial(alarms.BAD[name], seed=1)
    assert (result["named"], result["alerts"]) == (True, 1)
    assert result["expected"] == pytest.approx(17, abs=3)


def test_healthy_fleets_are_quiet():
    fleets = (simulated(INFANT, seed, analysis=BY_PLANT) for seed in range(30))
    assert sum(bool(alarms.alerts_on(*fleet, INFANT.as_of)) for fleet in fleets) <= 2


def test_an_alert_keeps_its_first_date_and_foretells_its_cost():
    fleet, settings = simulate(BAD, 1), settings_for(BAD, analysis=BY_PLANT)
    earlier = BAD.as_of - timedelta(120)
    first = results_of(known_on(fleet, earlier, by_plant=True), settings)
    second = results_of(known_on(fleet, BAD.as_of, by_plant=True), settings, [first])
    (alert,) = second.alerts
    assert (alert.first_raised, second.changes.new_alerts) == (earlier, [])
    batch = fleet.sales.filter(
        pl.col("plant") == "West", pl.col("build_date").dt.month_start() == date(2024, 6, 1)
    )
    in_all = fleet.claims.join(batch, on="unit_id")["cost"].sum()
    assert alert.extra_cost == pytest.approx(0.8 * in_all, rel=0.2)


@pytest.mark.parametrize(
    ("cause", "group", "least_months"),
    [
        (pl.col("build_date").is_between(date(2023, 3, 1), date(2023, 6, 1)), {}, 4),
        (pl.col("group_0") == "South", {"plant": "South"}, 40),
    ],
)
def test_one_cause_is_one_alert(cause, group, least_months):
    data, settings = simulated(replace(INFANT, units=600_000), analysis=BY_PLANT)
    (alert,) = alarms.alerts_on(thinned(data, cause), settings, data.as_of)
    assert alert.group == group
    assert len(alert.build_months) >= least_months
    assert alert.observed / alert.expected == pytest.approx(4, rel=0.15)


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
