"""What page 1 tells its reader to do, and what its chart draws."""

import re
from datetime import date

import numpy as np
import pytest

from fieldlife.reports.charts import calendar as calendar_charts
from fieldlife.reports.charts import plot
from fieldlife.reports.wording.actions import actions
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results.builds import FixResult, QualityStep
from fieldlife.schemas.results.outlook import ServicePoint, ServiceTable

NOTHING = {name: [] for name in ("alerts", "fixes", "quality_steps", "targets", "warnings")}


def to_do(demo, **findings):
    results = demo.model_copy(update=NOTHING | {"outlook": None} | findings)
    return [what for what, _ in actions(results, Wording.of(results))]


@pytest.mark.parametrize(
    ("fleet", "current", "expected"),
    [
        ("met", None, []),
        ("not met", None, ["Improve water pump."]),
        ("met", "not met", ["Improve water pump."]),
        ("not met", "met", ["Decide whether older units need a service action for water pump."]),
        ("undecided", None, ["Keep watching water pump."]),
    ],
)
def test_a_target_calls_for_what_its_current_builds_need(demo, fleet, current, expected):
    target = demo.targets[1]
    now = current and target.model_copy(update={"verdict": current})
    target = target.model_copy(update={"verdict": fleet, "current_builds": now})
    assert to_do(demo, targets=[target]) == expected


def test_an_acknowledged_alert_calls_for_nothing(demo):
    alert = demo.alerts[0]
    seen = alert.model_copy(update={"acknowledged": True})
    assert to_do(demo, alerts=[seen]) == []
    assert to_do(demo, alerts=[seen, alert])[0].startswith(f"Find the cause of alert {alert.id}")
    assert to_do(demo, alerts=[alert] * 3)[0].startswith("Look into 3 alerts, starting with fuel")


def test_doubts_come_first_and_the_budget_last(demo):
    total = demo.outlook.total.model_copy(update={"cost": 1_234_567})
    outlook = demo.outlook.model_copy(update={"total": total})
    assert to_do(
        demo, outlook=outlook, warnings=[Notice(code="x", message="A doubt.", serious=True)]
    ) == [
        "Settle the doubts above first.",
        "Budget $1,230,000 for Jan 2026 to Dec 2026.",
    ]


def test_builds_that_got_worse_are_named_unless_they_have_recovered(demo):
    up, down = (
        QualityStep(modes=["seal"], build_month=month, ratio=ratio, lower=0, upper=9)
        for month, ratio in (("2024-02", 2), ("2024-09", 0.5))
    )
    assert to_do(demo, quality_steps=[up]) == ["Find out what changed in Feb 2024 for seal."]
    assert to_do(demo, quality_steps=[down, up]) == []
    worse = FixResult(mode="pump", built_from=date(2024, 1, 1), label=None, verdict="worse")
    assert to_do(demo, fixes=[worse]) == ["Review the change to pump."]


@pytest.mark.parametrize(("cost", "scale"), [(False, 1), (True, 0.1)])
def test_months_in_service_draws_each_point_and_the_fix(demo, monkeypatch, cost, scale):
    points = [
        ServicePoint(
            build_month=f"2024-0{month}",
            units=5 if month == 4 else 1000,
            months_in_service=age,
            claims=0,
            per_thousand=10 * age + month,
            cost_per_unit=age + month / 10,
            projected=(month, age) == (3, 3),
        )
        for month in (1, 2, 3, 4)
        for age in (1, 3)
    ]
    fix = FixResult(mode="Seal", built_from=date(2024, 2, 1), label="$x_1$ <b>漏水")
    other = fix.model_copy(update={"mode": "pump"})
    results = demo.model_copy(update={"fixes": [fix, other]})
    drawn, finished = {}, plot.finished

    def noting(axes, *titles):
        drawn.update({line.get_label(): line.get_xydata() for line in axes.lines})
        return finished(axes, *titles)

    monkeypatch.setattr(plot, "finished", noting)
    with plot.drawing():
        table = ServiceTable(mode="seal", points=points)
        chart = calendar_charts.months_in_service(results, table, Wording.of(demo), cost=cost)

    # April has too few units to draw, and the solid line stops short of a projected point.
    assert drawn["1 month"][:, 1] == pytest.approx(scale * np.array([11, 12, 13]))
    assert drawn["3 months"][:, 1] == pytest.approx(scale * np.array([31, 32, np.nan]), nan_ok=True)
    names = [name for _, _, name in chart.key]
    assert names == ["3 months", "1 month", "projected", "fix: Seal, $x_1$ <b>漏水"]
    assert drawn[names[-1]][0, 0] == drawn["1 month"][:2, 0].mean()
    assert not re.search("x_1|漏水", chart.svg)
