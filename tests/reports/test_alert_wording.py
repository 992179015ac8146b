"""What a reader is told of alerts, of their absence, and of the doubts on page 1."""

from datetime import date

import pytest

from fieldlife.reports.wording import alerts, front_page
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results.alerts import Alert, Detectable
from fieldlife.schemas.results.builds import ForecastCheck

SAY = Wording(0.95, currency="$", has_reserve=True)
RISE = Alert(
    mode="pump",
    kind="calendar",
    group={},
    build_months=["2024-01", "2024-03"],
    build_month="2024-01",
    repair_months=("2025-09", "2025-11"),
    first_raised=date(2025, 12, 1),
    first_claim=None,
    units=1000,
    p_value=0,
    extra_claims=90,
    claims_to_come=30,
    extra_cost=9000,
    extra_cost_lower=7000,
    extra_cost_upper=12000,
    cost_to_come=3000,
)


@pytest.fixture(scope="module")
def small(named):
    return named("pump", "hose", "seal", days_apart=20)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({}, "pump, the whole fleet, since Sep 2025"),
        ({"plant": ["West"]}, "pump, plant West, since Sep 2025"),
        ({"lot": ["A", "B"]}, "pump, lot A or B, since Sep 2025"),
        ({"build_date": {"to": "2024-03-31"}}, "pump, built Jan 2024 to Mar 2024, since Sep 2025"),
        ({"repair_date": {"to": "2025-11-30"}}, "pump, the whole fleet, in Sep 2025 to Nov 2025"),
    ],
)
def test_a_rise_is_named_by_where_and_when(where, expected):
    group = {column: ", ".join(own) for column, own in where.items() if isinstance(own, list)}
    alert = RISE.model_copy(update={"where": where, "group": group})
    assert alerts.cause_text(alert, SAY) == expected


def test_an_alert_has_its_state_its_worst_group_both_readings_and_its_cost():
    found = {"worst_group": {"cage": "2"}, "may_be_wear_out": True}
    line = alerts.alert_line(RISE.model_copy(update={"state": "easing", **found}), SAY)
    for words in (
        "(easing)",
        "worst in cage 2.",
        "a new problem, or wear-out",
        "costing $9,000 (95% interval $7,000 to $12,000)",
        "$3,000, is part of the reserve",
    ):
        assert words in line


def test_silence_is_given_a_size(small):
    found = [
        Detectable(mode="pump", rise=2, batch=4, group=None),
        Detectable(mode="hose", rise=3, batch=None, group=None),
    ]
    assert alerts.hidden_text(small.model_copy(update={"detectable": found})) == (
        "For the 2 main modes, a problem could still be hidden up to about 2.0 to 3.0 times the "
        "usual rate in the last three months or 4.0 times in one build month (any size, for some)."
    )
    assert "any size" in alerts.hidden_text(small.model_copy(update={"detectable": []}))


def test_the_forecast_comes_with_its_record(small):
    assert "fieldlife backtest" in front_page.forecast_record(small, small.outlook)
    figures = {
        "forecast": 100,
        "lower": 80,
        "upper": 120,
        "baseline": 90,
        "lost_to_baseline": False,
    }
    checks = [
        ForecastCheck(run=1, as_of=date(2025, 6, 30), months=6, actual=150, missed=True, **figures),
        ForecastCheck(run=2, as_of=date(2025, 9, 30), months=3, actual=99, missed=False, **figures),
    ]
    checked = small.model_copy(update={"forecast_checks": checks})
    assert front_page.forecast_record(checked, small.outlook).endswith(
        "the interval held in 1 of 2 earlier forecasts, and that of 30 June 2025 gave 100 claims "
        "for 6 months, where 150 came."
    )


def test_each_cause_of_doubt_is_said_once(small):
    def doubts(*codes):
        warnings = [Notice(code=code, message=f"<{code}>", serious=True) for code in codes]
        return front_page.doubts(small.model_copy(update={"warnings": warnings}))

    rejected, few = doubts("many_rejected", "usage_unknown", "delay_unknown", "few_claims")
    assert rejected == "<many_rejected>"
    assert few.startswith("<few_claims> Also, usage is unknown")
    assert "[usage]" in few
    assert "report_date" in few
    assert doubts("usage_unknown", "delay_unknown") == ["<usage_unknown>", "<delay_unknown>"]
    assert doubts(*["driver_misfit"] * 3) == [
        "<driver_misfit> Also, the same goes for 2 more, named under Data quality."
    ]
