"""The demo's explore.html in real Chromium, against results.json and the warehouse."""

import csv
import json

import duckdb
import pytest

from fieldlife.demo.project import SETTINGS, write_project
from tests.fleets import run_folder
from tests.services.browser import PANELS, assert_fits, figures, stored

# One row a repair, from the documented views.
REPAIRS = """
    SELECT lower(failure_mode) AS mode, any_value(groups[1]) AS plant,
        strftime(any_value(build_date), '%Y-%m') AS built,
        strftime(min(report_date), '%Y-%m') AS reported, sum(cost) AS cost,
        repair_date - any_value(s.sale_date) AS age
    FROM current_claims JOIN current_sales AS s USING (unit_id)
    WHERE excluded_because IS NULL GROUP BY unit_id, mode, repair_date
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_project(folder, 150_000, 1)
    run_folder(folder, SETTINGS)
    return folder


@pytest.fixture(scope="module")
def results(demo):
    return json.loads((demo / "output" / "latest" / "results.json").read_bytes())


def query(folder, sql):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
        return warehouse.sql(f"WITH repairs AS ({REPAIRS}) {sql}").fetchall()


def test_with_no_filter_the_figures_are_those_of_results_json(explore, demo, results):
    explorer, fleet = explore(demo), results["fleet"]
    assert explorer.panels() == list(PANELS)
    assert explorer.totals()["Units"] == "150,000"
    assert explorer.totals()["Claims"] == f"{fleet['claims']:,.0f}"
    assert explorer.totals()["Cost"] == f"${fleet['cost']:,.0f}"
    bars = explorer.rows("pareto")
    assert [row["mode"] for row in bars] == stored(results["modes"], "mode")
    assert stored(results["modes"], "claims", "cost") == figures(bars, "claims", "cost")
    assert explorer.series("pareto")["claims"] == stored(results["modes"], "claims")

    months = explorer.rows("calendar")
    past, ahead = months[: len(results["actuals"])], months[len(results["actuals"]) :]
    assert stored(months, "month") == stored(results["actuals"] + results["forecast"], "month")
    assert stored(results["actuals"], "claims", "cost") == figures(past, "claims", "cost")
    outcome = "claims", "lower", "upper", "cost", "cost_lower", "cost_upper"
    assert stored(results["forecast"], *outcome) == figures(ahead, *outcome)

    page = (demo / "output" / "latest" / "explore.html").read_bytes()
    assert len(page) < 3e6
    assert b"Chart.js Contributors" in page
    assert "Permission is hereby granted" in explorer.page.locator("footer").text_content()


def test_each_modes_lines_curve_and_forecast_are_those_of_results_json(explore, demo, results):
    explorer, modes = (
        explore(demo),
        {m["mode"]: m for m in [results["any_failure"], *results["modes"]]},
    )
    forecasts = {mode["mode"]: mode["months"] for mode in results["outlook"]["modes"]}
    assert stored(results["months_in_service"], "mode") == [None, "fuel injector", "water pump"]
    for table in results["months_in_service"]:
        explorer.choose("Mode", table["mode"] or "All")
        rows, names = explorer.rows("service"), ("claims", "per_thousand", "cost_per_unit")
        assert stored(rows, "build_month") == stored(table["points"], "build_month")
        assert stored(table["points"], *names) == figures(rows, *names)
        assert [row["projected"] == "true" for row in rows] == stored(table["points"], "projected")
        newest = table["points"][-1]
        assert explorer.series("service")["24 months"][-1] == pytest.approx(newest["per_thousand"])

        explorer.choose("Scale", "Age (days)")
        curve = modes[table["mode"]]["scales"][1]["curve"]
        failed = [1 - r for r in stored(curve, "reliability", "upper", "lower")]
        assert failed == figures(explorer.rows("curve"), "share_failed", "lower", "upper")
        ahead = [claims for claims in explorer.series("calendar")["forecast"] if claims is not None]
        assert ahead == stored(forecasts.get(table["mode"], results["forecast"]), "claims")


def test_with_a_filter_the_figures_are_those_of_the_warehouses_rows(explore, demo):
    explorer = explore(demo)
    for label, option in [("plant", "West"), ("Built from", "Mar 2023"), ("Built to", "Aug 2024")]:
        explorer.choose(label, option)
    explorer.choose("Show", "Cost")
    chosen = "FROM repairs WHERE plant = 'West' AND built BETWEEN '2023-03' AND '2024-08'"
    modes = query(
        demo, f"SELECT mode, count(*), sum(cost) AS c {chosen} GROUP BY 1 ORDER BY c DESC"
    )
    bars = explorer.rows("pareto")
    assert stored(bars, "mode") == [mode for mode, *_ in modes]
    assert [x for _, *both in modes for x in both] == figures(bars, "claims", "cost")
    assert {(row["plant"], row["build_month_to"]) for row in bars} == {("West", "2024-08")}
    built = "build_date BETWEEN '2023-03-01' AND '2024-08-31'"
    ((units,),) = query(
        demo, f"SELECT count(*) FROM current_sales WHERE groups[1] = 'West' AND {built}"
    )
    assert explorer.totals()["Units"] == f"{units:,}"

    explorer.choose("Mode", "door seal")
    chosen += " AND mode = 'door seal'"
    months = query(demo, f"SELECT count(*), sum(cost) {chosen} GROUP BY reported ORDER BY reported")
    shown = [row for row in explorer.rows("calendar") if row["claims"] != "0"]
    assert [x for month in months for x in month] == figures(shown, "claims", "cost")
    # The age of a claim with no sale date is estimated, so it may count or not.
    ages = "count(*) FILTER (age <= 365), count(*) FILTER (age IS NULL)"
    ((within, unknown),) = query(demo, f"SELECT {ages} {chosen} AND built < '2024-05'")
    year = [row for row in explorer.rows("service") if row["months_in_service"] == "12"]
    counted = sum(int(row["claims"]) for row in year if row["build_month"] < "2024-05")
    assert within <= counted <= within + unknown

    assert "forecast" not in explorer.series("calendar")
    assert "not shown for a choice of plant and build month" in explorer.text("#calendar .limit")
    assert "does not follow the choice of plant and build month" in explorer.text("#curve .limit")


def test_a_groups_points_are_counted_and_not_projected(explore, demo):
    explorer = explore(demo, "mode=fuel+injector&where.plant=South")
    rows = explorer.rows("service")
    assert {row["projected"] for row in rows} == {"false"}
    counted = [1000 * float(row["claims"]) / float(row["units"]) for row in rows]
    assert counted == figures(rows, "per_thousand")
    command = "fieldlife ask . --mode 'fuel injector' --where plant=South"
    assert explorer.text("#service code") == command


def test_a_bar_lists_its_claims_with_all_their_columns(explore, demo):
    explorer = explore(demo, "mode=door+seal&where.plant=West&from=2023-03&to=2024-08")
    chosen = "mode = 'door seal' AND plant = 'West' AND built BETWEEN '2023-03' AND '2024-08'"
    costs = f"SELECT reported, cost FROM repairs WHERE {chosen} ORDER BY cost"
    repairs, lines = query(demo, costs), explorer.rows("claims")
    assert sum(float(line["cost"]) for line in lines) == pytest.approx(sum(c for _, c in repairs))
    assert {line["plant"] for line in lines} == {"West"}
    with (demo / "data" / "sales.csv").open(encoding="utf-8") as file:
        assert set(next(csv.reader(file))) - {"end_date"} <= lines[0].keys()

    month = max(month for month, _ in repairs)
    explorer.click_bar(stored(explorer.rows("calendar"), "month").index(month), "calendar")
    listed = sorted(explorer.rows("claims"), key=lambda line: float(line["cost"]))
    assert [cost for reported, cost in repairs if reported == month] == figures(listed, "cost")


def test_two_groups_stand_side_by_side(explore, demo):
    explorer = explore(demo, "mode=fuel+injector&from=2024-09&to=2024-09&one=South&other=West")
    rows = {row["figure"]: row for row in explorer.rows("sides")}
    chosen = "mode = 'fuel injector' AND built = '2024-09'"
    for plant in ("South", "West"):
        ages = "count(*) FILTER (age <= 183), count(*) FILTER (age IS NULL)"
        counts = f"SELECT count(*), {ages} FROM repairs WHERE {chosen} AND plant = '{plant}'"
        ((claims, within, unknown),) = query(demo, counts)
        assert rows["claims"][plant] == str(claims)
        rate = float(rows["claims per thousand at 6 months"][plant])
        assert within <= round(rate * float(rows["units"][plant]) / 1000) <= within + unknown
    assert explorer.text("#sides code").endswith(
        "--where build_date=2024-09..2024-09 --where plant=South --where plant=West --by plant"
    )


def test_bars_drill_down_to_an_alerts_claims(explore, demo, results):
    explorer, (alert,) = explore(demo), results["alerts"]
    assert f"claims: {results['modes'][0]['claims']:,.0f}" in explorer.hover("pareto", 0, 0)
    assert ", projected (" in explorer.hover("service", 4, 45)[1]
    assert "forecast: " in explorer.hover("calendar", 1, 50)[1]
    assert "failed (95% interval" in explorer.hover("curve", 0, 60)[1]
    explorer.click_bar(0)
    assert explorer.chosen("Mode") == "fuel injector"
    assert explorer.text("#pareto h2") == "Claims by plant"
    explorer.click_bar(explorer.chart("pareto", "chart.data.labels").index("South"))
    explorer.click_bar(0)
    labels = "plant", "Built from", "Built to"
    assert [explorer.chosen(label) for label in labels] == ["South", "Sep 2024", "Sep 2024"]
    drilled = explorer.totals()

    explorer.page.get_by_role("button", name=f"Alert {alert['id']}").click()
    with (demo / "output" / "latest" / alert["claims_file"]).open(encoding="utf-8") as file:
        lines = list(csv.DictReader(file))
    rows, names = explorer.rows("alert"), ("claim_id", "unit_id", "repair_date", "file")
    assert stored(rows, *names) == stored(lines, *names)
    assert [float(line["cost"]) for line in lines] == figures(rows, "cost")
    assert explorer.page.locator("#alert tbody tr").count() == len(lines)
    assert explorer.totals() == drilled
    assert (drilled["Units"], drilled["Claims"]) == (f"{alert['units']:,.0f}", str(len(lines)))


def test_the_address_keeps_the_selection(explore, demo, results):
    first = explore(demo)
    for label, option in [("Mode", "water pump"), ("plant", "North"), ("Show", "Cost")]:
        first.choose(label, option)
    first.choose("Built to", "Jan 2023")
    first.choose("Built from", "Jun 2023")
    assert first.chosen("Built to") == "Jun 2023"
    second = explore(demo, first.page.url.partition("#")[2])
    assert second.text("main") == first.text("main")
    assert [second.chosen(label) for label in ("Mode", "Show")] == ["water pump", "Cost"]
    first.page.go_back()
    first.page.wait_for_function("() => document.querySelector('#from').value === ''")
    assert first.chosen("Built to") == "Jan 2023"
    first.page.get_by_role("button", name="Clear").click()
    assert first.totals()["Units"] == "150,000"

    second.page.goto(f"{second.url}#alert={results['alerts'][0]['id']}")
    second.page.locator("#alert table").wait_for()
    assert second.chosen("plant") == "South"
    second.page.goto(f"{second.url}#mode=no+such+part")
    assert (
        "does not list “mode = no such part”"
        in second.page.wait_for_selector("#unknown").inner_text()
    )


def test_it_works_by_keyboard(explore, demo):
    explorer = explore(demo)
    keyboard = explorer.page.keyboard

    def tab_to(selector, key="Tab"):
        for _ in range(30):
            keyboard.press(key)
            if explorer.page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"{selector} cannot be reached")

    tab_to("#choice-1")
    keyboard.press("ArrowDown")
    assert explorer.chosen("plant") == "North"
    keyboard.press("ArrowDown")
    tab_to("#pareto summary")
    keyboard.press("Enter")
    tab_to("#pareto td button")
    keyboard.press("Enter")
    assert (explorer.chosen("plant"), explorer.chosen("Mode")) == ("South", "fuel injector")
    tab_to("#alerts li button", "Shift+Tab")
    keyboard.press("Space")
    tab_to("#alert .download")
    with explorer.page.expect_download() as download:
        keyboard.press("Enter")
    assert download.value.suggested_filename.endswith("-claims.csv")


def test_lines_are_told_apart_without_colour(explore, demo):
    markers = explore(demo).chart("service", "chart.data.datasets.map((set) => set.pointStyle)")
    assert len(set(markers)) == 5


def test_it_fits_a_phone(explore, demo, results):
    assert_fits(explore(demo, f"alert={results['alerts'][0]['id']}&measure=cost", width=360), 360)
