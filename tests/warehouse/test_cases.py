"""Small invented projects of 200 units, with answers that can be worked out on paper."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from fieldlife.project.folder import open_project
from fieldlife.schemas.errors import FieldlifeError
from tests.fleets import results_of, run_folder
from tests.projects import Site

AS_OF = date(2024, 1, 31)


def case(folder, name, claims=""):
    site = Site(folder)
    shutil.copytree(Path(__file__).with_name("cases") / name, folder, dirs_exist_ok=True)
    settings = folder / "fieldlife.toml"
    settings.write_text(settings.read_text().replace("[[targets]]", f"{claims}\n[[targets]]"))
    return site


@pytest.mark.parametrize(
    ("name", "settings", "reliability", "cost"),
    [
        ("bad-cost", "", 0.9, 1900),
        ("two-currencies", "[currencies]\nUSD = 1\nJPY = 0.0067", 0.9, 2005),
        ("claim-status", 'keep = { "Claim Status" = ["Approved"] }', 0.95, 0),
        ("own-warranty", "", 0.8, 0),
        ("cost-in-parts", 'columns = { cost = ["Parts Cost", "Labor Cost"] }', 0.9, 2000),
        ("failed-flag", "", 0.9, 0),
        ("batch-as-unit", "", 0.9, 0),
        ("other-models", 'unknown_units = "exclude"', 0.9, 0),
        ("volumes-only", "", 0.9, 0),
    ],
)
def test_the_reliability_at_a_year_and_the_cost(tmp_path, name, settings, reliability, cost):
    night = case(tmp_path, name, settings).night(AS_OF)
    results = results_of(night.data, open_project(tmp_path).settings)
    assert results.targets[0].reliability == pytest.approx(reliability, abs=1e-3)
    assert night.data.claims["cost"].sum() == pytest.approx(cost)
    assert night.rejected.is_empty()


@pytest.mark.parametrize(
    ("name", "setting"), [("two-currencies", r"\[currencies\]"), ("other-models", "unknown_units")]
)
def test_without_its_setting_a_project_asks(tmp_path, name, setting):
    with pytest.raises(FieldlifeError, match=setting):
        case(tmp_path, name).night(AS_OF)


def test_a_run_shows_lookups_rules_campaigns_and_missing_values(tmp_path):
    rules = 'campaigns = { "Part No" = "R*" }\n[modes.engine]\ncodes = ["head*"]'
    case(tmp_path, "parts-lookup", rules)
    with (tmp_path / "claims.csv").open("a") as claims:
        claims.write("P0100,2023-06-01,R24\n")
    results = run_folder(tmp_path, (tmp_path / "fieldlife.toml").read_text(), AS_OF)
    assert [(m["mode"], m["claims"]) for m in results["modes"]] == [
        ("Water pump", 15),
        ("engine", 5),
    ]
    assert [(row["kind"], row["claims"]) for row in results["set_apart"]] == [("campaign", 1)]
    output = tmp_path / "output" / "latest"
    assert "Campaigns are recalls" in (output / "report.html").read_text("utf-8")
    assert pl.read_csv(output / "tables" / "mode_rules.csv").rows() == [
        *[("engine", 'codes "head*"', 5), ("Water pump", "no rule", 15)]
    ]
    missing = pl.read_csv(output / "tables" / "missing_values.csv")
    assert missing["file", "line", "value"].rows() == [("claims.csv", 22, "R24")]
