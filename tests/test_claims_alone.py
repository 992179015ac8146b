"""A project with no sales."""

import json
from datetime import date, timedelta

import pytest

from fieldlife import nightly
from fieldlife.backtest import backtest_project
from fieldlife.loading.load import Requests
from fieldlife.project.folder import open_project
from fieldlife.reports import summary_text
from fieldlife.schemas.errors import SettingsError

SETTINGS = '[claims]\nfiles = "claims.csv"\n[[targets]]\nage_days = 365\nreliability = 0.9\n'


def project(folder, rows, rest=""):
    (folder / "fieldlife.toml").write_text(SETTINGS + rest)
    (folder / "claims.csv").write_text("\n".join(rows) + "\n")
    return open_project(folder)


def run(found, as_of=date(2024, 1, 31)):
    return nightly.run_project(found, as_of, Requests(), pdf=False)


def test_counts_cost_trend_and_age_by_mode(tmp_path):
    rows = ["unit_id,sale_date,repair_date,mode,cost"]
    for month in range(13):
        repaired = date(2023 + month // 12, month % 12 + 1, 20)
        rows += [f"P{month},{repaired - timedelta(10 * (month + 1))},{repaired},pump,100"]
        rows += [f"S{month}-{n},,{repaired},seal,10" for n in range(10 if month > 6 else 2)]
    rows += ["P0,2023-01-10,2023-03-01,pump,-40", "G,2020-01-01,2023-05-05,pump,7"]
    results = run(project(tmp_path, rows, "[warranty]\nmonths = 24"))

    assert [(m.mode, m.claims, m.cost) for m in results.modes] == [
        ("seal", 7 * 2 + 6 * 10, 740),
        ("pump", 13, 1300 - 40),
    ]
    assert results.warnings[0].code == "no_sales"
    _, seal, pump = results.claim_profiles
    assert dict(seal.trend) == {"months": 6, "earlier": 12, "recent": 60, "direction": "rising"}
    assert pump.trend.direction == "no clear change"
    assert (pump.age_days.claims, pump.age_days.median, seal.age_days) == (13, 70, None)
    assert [(row.kind, row.claims) for row in results.set_apart] == [("goodwill", 1)]

    written = json.loads((tmp_path / "output" / "latest" / "results.json").read_text())
    assert (written["targets"][0]["verdict"], written["targets"][0]["reliability"]) == (
        "undecided",
        None,
    )
    assert (written["any_failure"]["headline"], written["outlook"]) == (None, None)
    page = (tmp_path / "output" / "latest" / "report.html").read_text()
    assert all("[sales]" in text for text in (page, summary_text(results)))


def test_claims_need_name_no_unit_until_there_are_sales(tmp_path):
    rows = ["repair_date,mode", "2024-01-05,pump", "2024-01-06,pump", "2024-03-01,seal"]
    found = project(tmp_path, rows)
    assert (run(found).fleet.claims, run(found, None).changes.claims) == (2, 1)
    with pytest.raises(SettingsError, match="no forecast to test"):
        backtest_project(found)
    (tmp_path / "sales.csv").write_text("unit_id,sale_date\nA,2023-01-01\n")
    with pytest.raises(SettingsError, match="unit_id or sale_date"):
        run(project(tmp_path, rows, '[sales]\nfiles = "sales.csv"'))


def test_settings_that_need_the_sales(tmp_path):
    with pytest.raises(SettingsError, match="split_by needs the sales"):
        project(tmp_path, [], '[analysis]\nsplit_by = "model"')


def test_group_by_reaches_the_explorer_and_the_report_says_so(tmp_path):
    rows = [
        "repair_date,mode,dealer",
        "2024-01-05,pump,A",
        "2024-01-06,pump,B",
        "2024-01-07,pump,B",
    ]
    results = run(project(tmp_path, rows, '[analysis]\ngroup_by = ["dealer", "plant"]'))
    assert [group.values for group in results.cells.groups] == [["B", "A"], ["(blank)"]]
    (told,) = (warning for warning in results.warnings if warning.code == "groups_counted")
    assert told.message.endswith('costs. No claim has a value of "plant".')
    assert 'href="explore.html"' in (tmp_path / "output" / "latest" / "report.html").read_text()
