"""Projects whose Nevada chart is not by month, or begins after its first shipments."""

from datetime import date
from pathlib import Path

import pytest

from fieldlife import fit_distribution
from fieldlife.project.folder import open_project
from fieldlife.schemas.errors import DataError
from fieldlife.sources.layouts.life_data.tables import read_life_table
from fieldlife.warehouse.database import writing
from fieldlife.warehouse.files import Register
from tests.analyze.test_cases import THREE_PERIODS
from tests.fleets import run_folder
from tests.projects import Site

CASES = Path(__file__).parents[1] / "analyze" / "cases"
CHART = '[sales]\nfiles = "chart.csv"\n[claims]\nfiles = "chart.csv"\n'
QUARTERLY = (CASES / "nevada-quarterly.csv").read_text()
# Its last shipments have no returns yet, and must not pass for a year without any.
YEARLY = (
    "Year,Sold,2021,2022,2023\n2020,1000,10,18,25\n2021,1200,,11,22\n2022,900,,,9\n2024,500,,,\n"
)


def run_chart(folder, chart, rest="", as_of=None):
    (folder / "chart.csv").write_text(chart)
    return run_folder(folder, CHART + rest, as_of)


@pytest.mark.parametrize(
    ("chart", "days", "stated", "as_of"),
    [
        (QUARTERLY, 365.25 / 4, None, "2024-12-31"),
        ((CASES / "nevada-weeks.csv").read_text(), 7, date(2024, 1, 31), "2024-01-28"),
        (YEARLY, 365.25, None, "2023-12-31"),
    ],
    ids=["quarters", "weeks", "years"],
)
def test_ages_are_counted_in_the_charts_periods(tmp_path, chart, days, stated, as_of):
    results = run_chart(tmp_path, chart, "[warranty]\nmonths = 42", stated)
    table = results["any_failure"]["scales"][0]["table"]
    assert [row["time"] for row in table] == pytest.approx([days, 2 * days, 3 * days])
    assert [row["reliability"] for row in table] == pytest.approx(THREE_PERIODS)
    assert results["as_of"] == as_of
    assert "as_of_beyond_data" not in {warning["code"] for warning in results["warnings"]}


def test_returns_that_begin_late_leave_the_earlier_ages_to_later_shipments(tmp_path):
    chart = CASES / "nevada-window.csv"
    results = run_chart(tmp_path, chart.read_text(), "[warranty]\nmonths = 6")
    found = results["any_failure"]
    table = found["scales"][0]["table"]
    # One in a hundred of the units shipped comes back in each month of service.
    for name in ("reliability", "kaplan_meier"):
        assert [row[name] for row in table] == pytest.approx([0.99, 0.98, 0.97, 0.96, 0.95, 0.94])
    assert table[0]["entering"] == pytest.approx(1000)
    assert found["in_cover"]["share"] == pytest.approx(0.06, abs=0.002)
    points = results["months_in_service"][0]["points"]
    assert [point["per_thousand"] for point in points] == pytest.approx([10, 30, 60] * 4, rel=0.01)
    # Only the last shipment's first three months were recorded.
    assert [at for at, point in enumerate(points) if not point["projected"]] == [9, 10]
    assert [month["claims"] for month in results["forecast"][:3]] == pytest.approx(
        [30, 20, 10], 0.05
    )
    weibull = next(fit for fit in found["detail"]["fits"] if fit["distribution"] == "weibull")
    assert weibull["sigma"] == pytest.approx(fit_distribution(read_life_table(chart).data).sigma)


def test_a_periods_returns_are_not_taken_to_stop_at_its_middle(tmp_path):
    weeks = ",".join(f"2024-W{n}" for n in range(20, 24))
    rows = "".join(f"2024-W{n},100000,2000,2000,2000,2000\n" for n in range(10, 20))
    results = run_chart(tmp_path, f"Week,Sold,{weeks}\n{rows}", "[warranty]\nmonths = 2")
    assert "claims_stop" not in {warning["code"] for warning in results["warnings"]}
    # Age k is seen in min(k, 4) cohorts, and 2% of each come back: a sum of Poisson counts.
    last = results["any_failure"]["scales"][0]["table"][-1]
    variance = sum(0.02 / (100_000 * min(k, 4)) for k in range(1, 9))
    assert [last["reliability"], last["se"]] == pytest.approx([0.84, variance**0.5], rel=0.04)


def test_with_no_early_returns_at_all_there_is_no_reliability(tmp_path):
    results = run_chart(tmp_path, "Month,Sold,2024-07,2024-08\n2024-01,1000,10,10\n")
    assert {row["reliability"] for row in results["any_failure"]["scales"][0]["table"]} == {None}
    assert "nevada_no_early_returns" in {w["code"] for w in results["warnings"] if w["serious"]}


def test_a_chart_stored_without_its_period_is_read_again(tmp_path):
    site = Site(tmp_path)
    for name in ("sales.csv", "claims.csv"):
        (tmp_path / name).write_text(QUARTERLY)
    site.night()
    project = open_project(tmp_path)
    with writing(project.warehouse, project.settings.operation) as database:
        register = Register(database)
        for file in list(register.files.values()):
            file.opened_with = "{}"
            register.save(file)
        database.commit()
    night = site.night()
    assert (night.data.periods.period.length, night.data.claims["count"].sum()) == (3, 95)


def test_charts_with_different_periods_are_refused(tmp_path):
    for name in ("sales.csv", "claims1.csv"):
        (tmp_path / name).write_text(QUARTERLY)
    (tmp_path / "claims2.csv").write_text(",Sold,2025-01,2025-02\n2024-07,900,1,1\n")
    with pytest.raises(DataError, match="do not have the same periods"):
        Site(tmp_path).night()
