"""A product line, with `split_by`."""

import json
import re
from urllib.parse import unquote

import pytest
from click.testing import CliRunner
from polars.exceptions import PanicException

from fieldlife import nightly
from fieldlife.analysis import product_line
from fieldlife.cli.run import run as run_command
from fieldlife.loading.load import Requests
from fieldlife.project.folder import open_project
from fieldlife.reliability.ranking import shares_failed
from fieldlife.results.folders import folder_names
from fieldlife.results.parts import ProductParts
from tests.fleets import results_of, typed
from tests.projects import Site, day

ODD = "../<b>X</b>"
SETTINGS = """
[warranty]
months = 12
[forecast]
planned_sales = 100
[[targets]]
age_days = 182
reliability = 0.85
"""
# Each product's units, those that fail by day 150 of their lives, and its days from build to sale.
LINE = {"Small": (200, 10, 5), ODD: (100, 30, 40), "New": (1, 0, 0)}


def write(site, line, late=0):
    sales, claims = [], []
    for name, (units, failing, lag) in line.items():
        sold = 400 if name == "New" else 0
        sales += [f"{name}{n},{day(sold)},{day(sold - lag)},{name}" for n in range(units)]
        claims += [
            f"{name}{n},{day(5 + 4 * n)},pump,100" for n in range(failing + late * (lag == 5))
        ]
        claims += [f"{name}0,{day(400)},seal,7"] * (lag == 5)
    site.write("sales.csv", "unit_id,sale_date,build_date,Model", sales)
    site.write("claims.csv", "unit_id,repair_date,mode,cost", claims)


def run(site, pdf=False):
    return nightly.run_project(open_project(site.folder), day(401), Requests(), pdf=pdf)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("line"), rest=f'[analysis]\nsplit_by = "model"\n{SETTINGS}')
    write(site, LINE)
    first = run(site)
    write(site, LINE, late=2)
    return site, first, run(site)


def test_products_are_ranked_at_one_age(line):
    _, first, _ = line
    assert [(p.name, p.units, p.claims, p.cost) for p in first.products] == [
        (ODD, 100, 30, 3000),
        ("Small", 200, 10, 1000),
        ("New", 1, 0, None),
    ]
    assert first.products[0].results.notes[0].code == "all_products"
    worst, sound, new = (product.failed for product in first.products)
    assert worst.age_days == sound.age_days == 365
    assert (new.share, new.age_days < 3) == (0, True)
    assert (worst.share, sound.share) == pytest.approx((30 / 100, 10 / 200))
    assert (first.fleet.units, first.fleet.claims, first.fleet.cost) == (301, 40, 4000)
    assert [(t.product, t.verdict) for t in first.targets][:2] == [
        (ODD, "not met"),
        ("Small", "met"),
    ]


def test_the_overview_gives_the_row_of_the_products_own_life_table():
    # This fleet's table has a row for 1,095 days, and products are ranked at 1,096.
    claims = [(n, 7 * n + 1, None, "pump") for n in range(200)]
    own = results_of(*typed([1500] * 900, claims)).any_failure
    (row,) = (row for row in own.scales[0].table if 1090 < row.time < 1100)
    (failed,) = shares_failed([own])
    assert (failed.age_days, failed.lower, failed.upper) == (row.time, 1 - row.upper, 1 - row.lower)


def test_a_product_gets_the_figures_of_a_project_of_its_own(line, tmp_path):
    site = Site(tmp_path, rest=SETTINGS.replace("planned_sales = 100", ""))
    write(site, {"Small": LINE["Small"]})
    alone, in_line = run(site), line[1].products[1].results
    for part in ("fleet", "any_failure", "modes", "targets", "outlook", "sales_lag", "set_apart"):
        assert getattr(in_line, part) == getattr(alone, part)
    # Only the new product has sold in the last year, so the planned sales are all its own.
    planned = [p.results.settings["forecast"]["planned_sales"] for p in line[1].products]
    assert planned == [0, 0, 100]


def test_the_overview_links_to_each_products_files(line):
    latest = line[0].folder / "output" / "latest"
    page = (latest / "report.html").read_text()
    links = {unquote(link) for link in re.findall(r'href="(products/[^"]*html)"', page)}
    listed = json.loads((latest / "results.json").read_text())["products"]
    assert links == {f"{product['folder']}/report.html" for product in listed}
    assert "products/Small/report.html" in links
    assert all((latest / link).resolve().parents[2] == latest.resolve() for link in links)
    assert all((latest / link).is_file() for link in links)
    assert ODD not in page


def test_changes_are_those_of_each_product(line):
    second = line[2]
    assert [product.results.changes.claims for product in second.products] == [0, 2, 0]
    assert [move.change for move in second.changes.targets[:2]] == pytest.approx([0, -2 / 200])


def test_a_past_run_is_reproduced_and_fails_on_any_products_target(line):
    site = line[0]
    options = ["--reproduce=1", "--no-pdf", "--fail-on=target"]
    assert CliRunner().invoke(run_command, [str(site.folder), *options]).exit_code == 5
    again = site.folder / "output" / "reproduced-1" / "products" / "Small" / "results.json"
    assert json.loads(again.read_text())["targets"][0]["reliability"] == pytest.approx(0.95)


def test_a_young_product_that_already_fails_more_ranks_first(line):
    found = {product.name: product.results for product in line[1].products[:2]}
    scale = found[ODD].any_failure.scales[0]
    young = found[ODD].any_failure.model_copy(
        update={"scales": [scale.model_copy(update={"observed_to": 130})]}
    )
    small = found["Small"].any_failure
    shares = shares_failed([small, small, young])
    parts = [found["Small"], found["Small"], found[ODD]]
    ranked = map(ProductParts, ["Small", "Twin", ODD], "abc", shares, parts)
    first, second, _ = sorted(ranked, key=product_line._rank)
    assert (first.name, first.failed.age_days, second.failed.age_days) == (ODD, 130, 365)


@pytest.mark.parametrize("failure", [ValueError, PanicException])
def test_a_product_that_cannot_be_analysed_does_not_stop_the_rest(tmp_path, monkeypatch, failure):
    def build(data, *context, real=product_line.analyse_fleet):
        if data.claims.height == 30:
            raise failure("singular matrix")
        return real(data, *context)

    monkeypatch.setattr(product_line, "analyse_fleet", build)
    site = Site(tmp_path, rest='[analysis]\nsplit_by = "Model"')
    write(site, {name: LINE[name] for name in (ODD, "Small")})
    results = run(site)
    sound, broken = results.products
    assert sound.failed.share == pytest.approx(0.05, abs=0.006)
    assert (broken.claims, "singular matrix" in broken.problem) == (30, True)
    assert results.warnings[0].code == "not_analysed"


def test_claims_that_name_no_product_are_warned_of(tmp_path):
    site = Site(tmp_path, rest='[analysis]\nsplit_by = "Model"')
    site.write("sales.csv", "sale_date,quantity,Model", [f"{day(0)},50,A", f"{day(0)},50,B"])
    site.write("claims.csv", "sale_date,repair_date,Model", [f"{day(0)},{day(9)},A"])
    assert "claims_without_product" not in site.night().warnings
    site.write("claims2.csv", "sale_date,repair_date", [f"{day(0)},{day(10)}"])
    assert "claims_without_product" in site.night(force=True).warnings


def test_folder_names_are_safe_and_distinct():
    names = ["A 100", "a/b", "a\\b", "a-b", "..", ".", "CON", "nul.txt", "x.", "x", "Straße"]
    names += ["STRASSE", "Ａ 100", "泵" * 200, "泵" * 201, "a\nb", "q?x", "(blank)"]
    folders = folder_names(names)
    assert len({folder.casefold() for folder in folders.values()}) == len(names)
    assert (folders["A 100"], folders["a-b"], folders["x"]) == ("A 100", "a-b", "x")
    for folder in folders.values():
        assert not re.search(r'[<>:"/\\|?*\x00-\x1f]|^[. ]|[. ]$|(?i:^(con|nul)(\.|$))', folder)
        assert len(folder.encode()) < 100
    assert folder_names(["a/b"])["a/b"] == folders["a/b"]
