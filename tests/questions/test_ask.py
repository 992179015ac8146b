"""Questions on a simulated fleet whose truth is known, from the command line and from Python."""

import json
import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import fieldlife
from fieldlife import FieldlifeError, Fleet
from fieldlife.cli import commands
from fieldlife.project.folder import open_project
from fieldlife.project.run_log import only_run
from fieldlife.published.read import Published
from fieldlife.questions import answer
from fieldlife.questions.files import write_files
from fieldlife.questions.question import read_question
from fieldlife.schemas.results.answer import Group

AS_OF, UNITS = date(2025, 12, 31), 8000
SETTINGS = {"warranty": {"months": 24}}


def simulate():
    """Pumps from Bolt fail three times as often, and the South fits most of them. Seals wear out,
    as a Weibull of shape 2 and scale 2,500 days."""
    rng = np.random.default_rng(3)
    south = rng.random(UNITS) < 0.5
    bolt = rng.random(UNITS) < np.where(south, 0.8, 0.2)
    sold = np.datetime64("2022-07-01") + rng.integers(0, 1250, UNITS)
    sales = pl.DataFrame(
        {
            "unit_id": [f"U{n}" for n in range(UNITS)],
            "sale_date": sold,
            "plant": np.where(south, "South", "North"),
            "supplier": np.where(bolt, "Bolt", "Acme"),
        }
    ).with_columns(model_year=pl.col("sale_date").dt.offset_by("4mo").dt.year())
    lives = {"pump": rng.exponential(np.where(bolt, 4000, 12000))}
    lives["seal"] = 2500 * rng.weibull(2, UNITS)
    claims = pl.concat(
        sales.select("unit_id")
        .with_columns(repair_date=sold + life.astype(int) + 1, failure_mode=pl.lit(mode), cost=cost)
        .filter(life < 729, pl.col("repair_date") <= AS_OF)
        for (mode, life), cost in zip(lives.items(), (100, 30), strict=True)
    )
    return sales, claims.with_columns(dealer=rng.choice(["<D1>", "=D2"], claims.height))


SALES, CLAIMS = simulate()
JOINED = CLAIMS.join(SALES, "unit_id")


def codes(found):
    return {warning.code for warning in found.warnings}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    SALES.write_csv(folder / "sales.csv")
    CLAIMS.write_csv(folder / "claims.csv")
    (folder / "fieldlife.toml").write_text(
        '[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n[warranty]\nmonths = 24\n'
        '[analysis]\ngroup_by = ["plant"]\n'
    )
    fieldlife.run(folder, "2025-11-30", pdf=False)  # so that an alert is open
    fieldlife.run(folder, AS_OF, pdf=False)
    assert not list(folder.rglob("*.pdf"))
    return folder


@pytest.fixture(scope="module")
def fleet(project):
    return Fleet.open(project)


@pytest.mark.parametrize("mode", [None, "pump"])
def test_with_no_selection_the_figures_are_the_reports(fleet, mode):
    results, found = fleet.results, fleet.ask(mode=mode, fit="best")
    report = next(m for m in (results.any_failure, *results.modes) if m.mode == mode)
    (group,) = found.groups
    assert (found.units, found.claims, found.cost) == (UNITS, report.claims, report.cost)
    assert dict(group.in_cover) == pytest.approx(dict(report.in_cover), rel=1e-9)
    assert group.fit.mu == pytest.approx(report.detail.best_fit.mu, rel=1e-9)
    assert group.curve[-1].lower == pytest.approx(report.scales[0].table[-1].lower, rel=1e-9)
    # With no fit asked for, they are read from the report and not worked out again.
    plain = fleet.ask(mode=mode)
    assert plain.marks == found.marks
    assert plain.groups[0].in_cover == report.in_cover
    rates = [
        {r.months_in_service: r.per_thousand for r in g.months_in_service}
        for g in (group, *plain.groups)
    ]
    assert rates[0][12] == pytest.approx(rates[1][12], rel=1e-3)


def test_adjusting_for_the_supplier_clears_the_plant(fleet):
    plain = fleet.ask("pump", by="plant")
    counts = JOINED.filter(failure_mode="pump").group_by("plant").len().sort("plant")["len"]
    assert plain.table.columns[:7] == [
        "plant",
        "units",
        "claims",
        "cost",
        "ratio",
        "lower",
        "upper",
    ]
    assert plain.table["claims"].to_list() == counts.to_list()
    assert plain.table["cost"].to_list() == (100 * counts).to_list()
    assert plain.groups[1].lower > 1.5 and plain.compared_on == "age"
    south = fleet.ask("pump", by=["plant"], adjust=["supplier"]).groups[1]
    assert south.lower < 1 < south.upper
    assert len(plain.plot().axes[0].get_legend().texts) == 2
    assert len(repr(plain)) < 1500


def test_each_group_has_its_own_share_curve_fit_and_verdict(fleet):
    acme, bolt = fleet.ask("PUMP", by="Supplier", fit="exponential", targets=[(365, 0.94)]).groups
    assert bolt.lower < 3 < bolt.upper
    for group, life in ((acme, 12000), (bolt, 4000)):
        assert group.in_cover.lower < 1 - np.exp(-730 / life) < group.in_cover.upper
        assert group.fit.scale == pytest.approx(life, rel=0.15)
        year = next(row for row in group.months_in_service if row.months_in_service == 12)
        assert year.per_thousand == pytest.approx(1000 * (1 - np.exp(-365 / life)), rel=0.2)
    assert [group.targets[0].verdict for group in (acme, bolt)] == ["met", "not met"]


def test_a_column_of_the_claims_leaves_the_units(fleet):
    found = fleet.ask(where={"dealer": "=D2", "plant": ["South"]}, by="mode", fit="weibull")
    wanted = JOINED.filter(dealer="=D2", plant="South").group_by("failure_mode").len()
    assert dict(found.table["mode", "claims"].rows()) == dict(wanted.rows())
    assert set(found.table["units"]) == {SALES.filter(plant="South").height}
    assert {"claims_narrowed", "claim_groups"} <= codes(found)
    assert found.table["ratio"].is_null().all()
    assert found.groups[1].fit.shape == pytest.approx(2, rel=0.25)


def test_claims_chosen_by_date_are_only_counted(fleet):
    found = fleet.ask(where={"repair_date": {"from": "2025-01", "to": "2025-03"}})
    quarter = pl.col("repair_date").is_between(date(2025, 1, 1), date(2025, 3, 31))
    assert found.claims == CLAIMS.filter(quarter).height
    assert "counts_only" in codes(found) and found.groups[0].in_cover is None


def test_of_many_groups_the_largest_are_analysed(fleet, monkeypatch):
    monkeypatch.setattr(answer, "MOST_ANALYSED", 1)
    found = fleet.ask("pump", by=["supplier", "dealer"])
    assert "largest_groups" in codes(found)
    assert found.table["claims"].sum() == found.claims
    (analysed,) = (group for group in found.groups if group.curve)
    assert analysed.claims == found.table["claims"].max()


def test_a_unit_with_no_claims_gets_counts_and_a_reason(fleet):
    sound = SALES.join(CLAIMS, "unit_id", "anti")["unit_id"][0]
    found = fleet.ask(where={"unit_id": sound}, fit="weibull")
    assert (found.units, found.claims, found.cost, found.groups[0].fit) == (1, 0, 0, None)
    assert "figure_left_out" in codes(found)
    assert not any("analysis failed" in warning.message for warning in found.warnings)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"mode": "pomp"}, 'Did you mean "pump"'),
        ({"by": "plants"}, 'Did you mean "plant"'),
        ({"where": {"plant": "Soth"}}, 'Did you mean "South"'),
        ({"adjust": "plant"}, "Name them with `by`"),
        ({"by": "plant", "adjust": "dealer"}, "not a column of the sales"),
        ({"by": "plant", "adjust": "Plant"}, "in both"),
        ({"fit": "weibul"}, 'Did you mean "weibull"'),
        ({"targets": [(365, 95)]}, "Cannot read the target"),
    ],
)
def test_a_wrong_question_is_refused(fleet, question, message):
    with pytest.raises(FieldlifeError, match=message):
        fleet.ask(**question)


def test_the_command_writes_its_files_while_a_run_holds_the_lock(project, tmp_path):
    words = ["ask", str(project), "--mode", "seal", "--where", "sale_date=2023..2024", "--json"]
    for name, ending in {"report": "html", "claims": "csv", "units": "parquet"}.items():
        words += [f"--{name}", str(tmp_path / f"{name}.{ending}")]
    with only_run(open_project(project)):
        done = CliRunner().invoke(commands, words, catch_exceptions=False)
    found, sold = json.loads(done.stdout), pl.col("sale_date").dt.year().is_in([2023, 2024])
    lines = pl.read_csv(tmp_path / "claims.csv")
    assert found["claims"] == lines.height == JOINED.filter(sold, failure_mode="seal").height
    assert found["units"] == pl.read_parquet(tmp_path / "units.parquet").height
    assert found["units"] == SALES.filter(sold).height
    assert found["groups"][0]["fit"] is None
    assert set(lines["dealer"]) == {"<D1>", "'=D2"}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<svg") == 3 and "Each model year" in page


def test_a_list_of_units_says_when_a_server_summed_them(project, tmp_path):
    data = Published.open(project / "output" / "data").in_memory()
    data = replace(data, manifest=data.manifest.model_copy(update={"summed": True}))
    (notice,) = write_files(data, read_question(data), None, None, None, tmp_path / "units.csv")
    assert notice.code == "units_summed"


def test_frames_give_the_projects_results_and_leave_nothing(fleet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sales = SALES.rename({"unit_id": "Serial"})
    with suppress(ImportError):  # pandas is no dependency
        sales = sales.to_pandas()
    arrow = SimpleNamespace(__arrow_c_stream__=CLAIMS.__arrow_c_stream__)
    own = Fleet(sales=sales, claims=arrow, settings=SETTINGS, as_of=AS_OF)
    assert list(tmp_path.iterdir()) == []
    assert (own.units.height, own.claims.height) == (UNITS, CLAIMS.height)
    question = {"mode": "seal", "where": {"model_year": {"to": 2024}}, "by": "plant"}
    np.testing.assert_allclose(*(f.ask(**question).table[:, 1:10] for f in (own, fleet)), rtol=1e-6)
    assert own.results.fleet == fleet.results.fleet
    assert "8,000 units" in repr(own) and len(repr(own.results)) < 2200
    assert own.results.tables["modes"].height and own.results.plot().axes[0].lines


def test_claims_with_no_sales_are_counted():
    found = Fleet(claims=CLAIMS).ask("pump", by="dealer")
    wanted = CLAIMS.filter(failure_mode="pump").group_by("dealer").len()
    assert dict(found.table["dealer", "claims"].rows()) == dict(wanted.rows())
    assert found.units is None and "counts_only" in codes(found)
    assert "&lt;D1&gt;" in found._repr_html_() and found.plot().axes[0].patches


def test_a_product_has_the_figures_of_its_own_report():
    line = Fleet(SALES, CLAIMS, settings=SETTINGS | {"analysis": {"split_by": "supplier"}})
    product = line.results.products[0]
    found = line.ask(where={"supplier": product.name})
    assert found.groups[0].in_cover.share == pytest.approx(
        product.results.any_failure.in_cover.share
    )
    assert "products_pooled" in codes(line.ask()) - codes(found)


def test_claims_that_name_no_unit_are_divided_and_the_answer_says_so():
    unnamed = JOINED.head(10).select("sale_date", "repair_date", "failure_mode", "cost")
    claims = pl.concat([CLAIMS, unnamed], how="diagonal")
    found = Fleet(SALES, claims, settings=SETTINGS).ask(where={"plant": "South"})
    assert 0 < found.claims - JOINED.filter(plant="South").height < 10
    assert "claims_divided" in codes(found)


def test_frames_and_settings_are_checked():
    with pytest.raises(FieldlifeError, match="Did you mean months"):
        Fleet(SALES, CLAIMS, settings={"warranty": {"month": 3}})
    with pytest.raises(FieldlifeError, match="The sales must be a polars, pandas or Arrow table"):
        Fleet([1, 2], CLAIMS)


def test_a_figure_that_json_cannot_hold_is_read_back():
    point = {"time": 1, "reliability": 1, "lower": np.nan, "upper": 1, "at_risk": 2}
    group = Group(group={}, units=2, claims=0, cost=None, curve=[point | {"extrapolated": False}])
    back = Group.from_json(group.model_dump_json())
    assert np.isnan(back.curve[0].lower) and back.cost is None
