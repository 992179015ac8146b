"""explore.html in real Chromium, against results.json and the warehouse."""

import csv
import json
from pathlib import Path

import duckdb
import pytest

from fieldlife.demo.project import SETTINGS, write_project
from fieldlife.results import cells
from tests.fleets import run_folder
from tests.projects import day
from tests.services.browser import PANELS, Explorer, chromium

NEVADA = Path(__file__).parents[1] / "analyze" / "cases" / "nevada-quarterly.csv"
FILES = '[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n'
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
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def explore(browser):
    """Opens a project's page, offline. It must make no request, and raise no error."""
    opened = []

    def open_page(folder, address="", width=1280, page="explore.html"):
        context = browser.new_context(viewport={"width": width, "height": 900}, offline=True)
        opened.append(Explorer(context, folder / "output" / "latest" / page, address))
        return opened[-1]

    yield open_page
    for explorer in opened:
        explorer.page.context.close()
        assert explorer.faults == []
        assert {url.partition("#")[0] for url in explorer.requests} == {explorer.url}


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


def figures(rows, *names):
    return pytest.approx([float(row[name]) for row in rows for name in names], rel=1e-6, abs=1e-6)


def stored(records, *names):
    return [record[name] for record in records for name in names]


def write(path, header, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])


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


def test_the_plants_projected_points_add_up_to_the_fleets(explore, demo, results):
    explorer, added = explore(demo, "mode=fuel+injector"), {}
    for plant in ("North", "South", "West"):
        explorer.choose("plant", plant)
        for row in explorer.rows("service"):
            if (row["build_month"], row["months_in_service"]) == ("2024-09", "12"):
                added[plant] = float(row["per_thousand"]), float(row["units"])
    points = results["months_in_service"][1]["points"]
    (fleet,) = (p for p in points if (p["build_month"], p["months_in_service"]) == ("2024-09", 12))
    assert fleet["projected"]
    total = sum(rate * units for rate, units in added.values())
    assert total == pytest.approx(fleet["per_thousand"] * fleet["units"])
    # The bad batch is the South's alone.
    assert added["South"][0] > 2.5 * max(added["North"][0], added["West"][0])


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


def assert_fits(explorer, width):
    for summary in explorer.page.locator("main summary:visible").all():
        summary.click()
    assert explorer.page.evaluate("document.documentElement.scrollWidth") <= width
    for panel in explorer.panels():
        assert explorer.chart(panel, "chart.chartArea.width") > width / 3


def test_it_fits_a_phone(explore, demo, results):
    assert_fits(explore(demo, f"alert={results['alerts'][0]['id']}&measure=cost", width=360), 360)


AWKWARD = [
    "</script><script>alert(1)</script><!--",
    '<img src=x onerror="alert(2)"> & {{ 7 * 7 }}',
    '=HYPERLINK("x","y"), too',
    "-12",
    "__proto__",
    "a=b&from=c#d+100%",
    "مضخة 水泵 🚗 \\ " + "long" * 40,
]


def write_small(
    folder, column="plant", plants=("North", "South"), modes=("pump", "seal"), cost=True
):
    """700 units with no build date, and 210 claims. Unit n has plant n and mode n, in rotation."""
    sales = [(f"U{n}", day(n % 300), plants[n % len(plants)]) for n in range(700)]
    write(folder / "sales.csv", ["unit_id", "sale_date", column], sales)
    claims = [(f"U{n}", day(n + 7 * (n % 29)), modes[n % len(modes)], n + 1) for n in range(210)]
    header = ["unit_id", "repair_date", "failure_mode", "cost"][: 3 + cost]
    write(folder / "claims.csv", header, [claim[: 3 + cost] for claim in claims])


def test_a_users_text_stays_text(explore, tmp_path):
    column = "@<b>site</b>"
    write_small(tmp_path, column, AWKWARD, AWKWARD)
    names = f"title = '{AWKWARD[0]}'\n{FILES}[analysis]\ngroup_by = ['{column}']\n"
    run_folder(tmp_path, f"{names}[report]\ncurrency = '<i>'")
    explorer = explore(tmp_path, width=360)
    assert explorer.text("h1") == AWKWARD[0]
    assert explorer.totals()["Cost"] == f"<i>{210 * 211 // 2:,}"
    guarded = [f"'{text}" if text[0] == "=" else text for text in AWKWARD]
    assert sorted(stored(explorer.rows("pareto"), "mode")) == sorted(guarded)
    assert explorer.downloaded("pareto").startswith(b"\xef\xbb\xbf")
    for at, text in enumerate(AWKWARD):
        explorer.choose("Mode", text)
        explorer.choose(column, text)
        explorer.page.reload()
        assert explorer.totals()["Cost"] == f"<i>{sum(range(at + 1, 211, 7)):,}"
        row = explorer.rows("calendar")[0]
        assert row["mode"] == row[f"'{column}"] == guarded[at]
    assert explorer.page.locator("img, i, label b, th b").count() == 0
    assert_fits(explorer, 360)


def test_an_alert_says_what_the_page_cannot_show_of_it(explore, tmp_path, monkeypatch):
    monkeypatch.setattr("fieldlife.reports.explorer.MOST_ALERT_LINES", 50)
    sales = [(f"U{n}", day(n % 300), f"L{n % 7}") for n in range(3500)]
    write(tmp_path / "sales.csv", ["unit_id", "sale_date", "lot"], sales)
    # Lot 0 has a hundred claims, and each of the others has about five.
    units = [*range(0, 3500, 35), *(n for n in range(1, 3500, 101) if n % 7)]
    claims = [(f"U{n}", day(n % 300 + 9 + n % 41), AWKWARD[n % 3] + "\nmore") for n in units]
    write(tmp_path / "claims.csv", ["unit_id", "repair_date", "comment"], claims)
    (alert,) = run_folder(tmp_path, f"{FILES}[alerts]\nscan = ['lot']")["alerts"]
    explorer = explore(tmp_path, f"alert={alert['id']}")
    assert "has 100 claim lines" in explorer.text("#alert .note")
    assert f"only the first 50. All are in {alert['claims_file']}" in explorer.text("#alert .limit")
    assert "cannot select lot L0" in explorer.text("#alert .limit")
    with (tmp_path / "output" / "latest" / alert["claims_file"]).open(encoding="utf-8") as file:
        comments = stored(csv.DictReader(file), "comment")[:50]
    assert stored(explorer.rows("alert"), "comment") == comments
    assert {comment[:2] for comment in comments} == {"</", "<i", "'="}


def test_rare_modes_and_values_are_pooled_and_the_page_says_so(explore, tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MOST_VALUES", 4)
    modes = ["pump"] * 4 + [f"part {n}" for n in range(6)]
    write_small(tmp_path, plants=[f"P{n}" for n in range(7)], modes=modes)
    results = run_folder(tmp_path, f"{FILES}[analysis]\ngroup_by = ['plant']")
    explorer = explore(tmp_path)
    assert "pools the 3 rarest modes, and the 3 rarest values of plant." in explorer.text("#pooled")
    points = results["months_in_service"][0]["points"]
    assert stored(points, "per_thousand") == figures(explorer.rows("service"), "per_thousand")
    assert stored(explorer.rows("pareto"), "claims") == ["84", "21", "21", "21", "63"]
    explorer.choose("Mode", "(3 rarer modes)")
    assert explorer.totals()["Claims"] == "63"
    assert explorer.text("#curve .limit") == "There is no curve for the pooled modes."
    assert explorer.rows("pareto")[-1]["units"] == "300"


def test_with_no_costs_build_dates_or_groups(explore, tmp_path):
    write_small(tmp_path, cost=False)
    run_folder(tmp_path, FILES)
    explorer = explore(tmp_path, "measure=cost")
    assert explorer.page.locator("form label").all_inner_texts() == ["Mode", "Sold from", "Sold to"]
    assert explorer.totals() == {
        "Units": "700",
        "Claims": "210",
        "Claims per thousand so far": "300",
    }
    assert explorer.panels() == list(PANELS)
    assert not any("cost" in name for panel in PANELS for name in explorer.rows(panel)[0])


def test_claims_alone_have_counts_and_no_rates(explore, tmp_path):
    write_small(tmp_path)
    run_folder(tmp_path, '[claims]\nfiles = "claims.csv"')
    explorer = explore(tmp_path, "mode=seal")
    assert explorer.panels() == ["pareto", "calendar"]
    assert list(explorer.totals()) == ["Claims", "Cost"]
    assert sum(explorer.series("calendar")["reported"]) == 105
    assert "There are no sales" in explorer.text("main")


def test_a_fleet_with_no_claims(explore, tmp_path):
    write_small(tmp_path)
    write(tmp_path / "claims.csv", ["unit_id", "repair_date"], [])
    run_folder(tmp_path, FILES)
    explorer = explore(tmp_path)
    assert (explorer.totals()["Units"], explorer.totals()["Claims"]) == ("700", "0")
    assert explorer.text("#pareto .limit") == "There are no claims in this selection."


def test_a_quarterly_nevada_chart_has_lines_only_for_whole_quarters(explore, tmp_path):
    (tmp_path / "chart.csv").write_bytes(NEVADA.read_bytes())
    run_folder(tmp_path, '[sales]\nfiles = "chart.csv"\n[claims]\nfiles = "chart.csv"')
    explorer = explore(tmp_path)
    assert list(explorer.series("service")) == ["3 months", "6 months"]
    _, (_, sold, *returns), *_ = csv.reader(NEVADA.read_text().splitlines())
    rates = [1000 * sum(map(int, returns[:quarters])) / int(sold) for quarters in (1, 2)]
    assert rates == figures(explorer.rows("service")[:2], "per_thousand")


def test_a_line_has_a_page_for_its_overview_and_for_each_product(explore, tmp_path):
    write_small(tmp_path, "model", ["A#1", "B", "C"])
    results = run_folder(tmp_path, f"{FILES}[analysis]\nsplit_by = 'model'")
    overview = explore(tmp_path)
    assert overview.panels() == ["pareto", "calendar"]
    assert stored(results["actuals"], "claims") == figures(overview.rows("calendar"), "claims")
    overview.choose("model", "A#1")
    assert (overview.totals()["Units"], overview.totals()["Claims"]) == ("234", "70")
    link = overview.page.get_by_role("link", name="A#1").get_attribute("href")
    product = explore(tmp_path, page=link)
    assert product.totals() == overview.totals()
    assert product.panels() == list(PANELS)
