"""explore.html in real Chromium, for awkward text and for each kind of project."""

import csv
from pathlib import Path

from fieldlife.results import cells
from tests.fleets import run_folder
from tests.projects import day
from tests.services.browser import PANELS, assert_fits, figures, stored

NEVADA = Path(__file__).parents[1] / "analyze" / "cases" / "nevada-quarterly.csv"
FILES = '[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n'
AWKWARD = [
    "</script><script>alert(1)</script><!--",
    '<img src=x onerror="alert(2)"> & {{ 7 * 7 }}',
    '=HYPERLINK("x","y"), too',
    "-12",
    "__proto__",
    "a=b&from=c#d+100%",
    "مضخة 水泵 🚗 \\ " + "long" * 40,
]


def write(path, header, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])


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
        assert stored(explorer.rows("claims"), "mode") == [guarded[at]] * 30
        row = explorer.rows("calendar")[0]
        assert row["mode"] == row[f"'{column}"] == guarded[at]
    assert explorer.page.locator("img, i, label b, th b").count() == 0
    assert_fits(explorer, 360)
    for name in ("#pareto", "#claims"):
        third = explorer.page.locator(f"{name} th").nth(2).bounding_box()
        assert third["x"] + third["width"] <= 360


def test_an_alert_says_what_the_page_cannot_show_of_it(explore, tmp_path, monkeypatch):
    monkeypatch.setattr("fieldlife.reports.explorer.lines.MOST_ALERT_LINES", 50)
    monkeypatch.setattr("fieldlife.published.explorer_lines.MOST_LINES", 100)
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
    explorer.choose("Sold from", "Mar 2024")
    command = "fieldlife ask . --mode unspecified --where sale_date=2024-03.. --claims claims.csv"
    assert explorer.text("#claims code") == command
    assert not explorer.page.locator("#claims table").is_visible()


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
    assert len(explorer.rows("claims")) == 63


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


def test_claims_alone_are_counted_by_their_groups(explore, tmp_path):
    claims = [(day(n), "pump", ["D1", "d1", "D1", "D2", ""][n % 5]) for n in range(50)]
    write(tmp_path / "claims.csv", ["repair_date", "failure_mode", "dealer"], claims)
    run_folder(tmp_path, '[claims]\nfiles = "claims.csv"\n[analysis]\ngroup_by = ["dealer"]')
    explorer = explore(tmp_path)
    assert stored(explorer.rows("pareto"), "claims") == ["30", "10", "10"]
    explorer.choose("dealer", "D1")
    assert len(explorer.rows("claims")) == 30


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
    assert product.rows("claims") == overview.rows("claims")
    assert product.text("#claims code") == "fieldlife ask . --where 'model=A#1'"
    back = product.page.get_by_role("link", name="All products")
    assert back.evaluate("link => link.href") == overview.url
