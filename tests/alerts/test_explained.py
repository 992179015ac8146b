"""From files to an alert's own files, through the real pipeline."""

import json
from dataclasses import replace

import polars as pl
import pytest

from fieldlife.demo.design import Attribute, Design, FailureMode, Problem, numbered, weibull_scale
from fieldlife.demo.fleet import simulate
from fieldlife.demo.project import exports
from fieldlife.loading.load import Requests, load_files
from fieldlife.project.folder import open_project
from fieldlife.published.read import Published
from fieldlife.rules import segments
from fieldlife.rules.alert_rows import alert_rows
from fieldlife.rules.classify import classify_rows
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.alerts import Cause
from fieldlife.schemas.selection import Selection
from fieldlife.warehouse.database import writing
from tests.fleets import run_folder
from tests.projects import Site, claim_rows, day

LOT, PAIR = (("lot", "=L0700"),), (("engine", "2.0"), ("state", "AZ"))
DESIGN = Design(
    30_000,
    tuple(FailureMode(name, 1.0, weibull_scale(1.0, 60_000, 0.07)) for name in ("pump", "hose")),
    attributes=(
        Attribute("lot", numbered("=L", 1500), build_months=5),
        Attribute("engine", ("1.6", "2.0")),
        Attribute("state", ("AZ", "OH", "TX", "WA")),
    ),
    problems=(Problem("pump", 40, LOT), Problem("hose", 2.5, PAIR, words=("<heat> crack",))),
    comments=True,
    with_reading=0.05,
)
SETTINGS = """
[sales]
files = "sales.csv"
[claims]
files = "claims.csv"
[readings]
files = "readings.csv"
[warranty]
months = 60
mileage = 80000
[alerts]
scan = ["lot", "engine", "state"]
"""


def written(folder, design):
    fleet = simulate(design, 1)
    sales, claims = exports(fleet, design.as_of)
    # A spelling is no other value.
    lower = pl.when(pl.int_range(pl.len()) % 9 == 0).then(pl.col("state").str.to_lowercase())
    sales.with_columns(state=lower.otherwise("state")).write_csv(folder / "sales.csv")
    claims.write_csv(folder / "claims.csv")
    unit_id = sales["unit_id"].gather(fleet.readings["unit_id"])
    fleet.readings.with_columns(unit_id).write_csv(folder / "readings.csv")
    return sales, claims


@pytest.mark.slow
def test_a_lot_and_a_pair_are_named_with_their_claims_units_and_words(tmp_path):
    sales, claims = written(tmp_path, DESIGN)
    alerts = {alert["mode"]: alert for alert in run_folder(tmp_path, SETTINGS)["alerts"]}
    report = tmp_path / "output" / "latest"
    for mode, where in (("pump", dict(LOT)), ("hose", dict(PAIR))):
        alert, units = alerts[mode], sales.filter(**where)["unit_id"]
        assert (alert["kind"], alert["group"]) == ("segment", where)
        assert alert["units"] == len(units)
        theirs = claims.filter(pl.col("unit_id").is_in(units.implode()), failure_mode=mode)
        assert set(pl.read_csv(report / alert["claims_file"])["claim_id"]) == set(
            theirs["claim_id"]
        )
        listed = pl.read_csv(report / alert["units_file"])
        assert listed["unit_id"].to_list() == units.sort().to_list()
        assert listed["claimed"].sum() == alert["observed"] == theirs["unit_id"].n_unique()
    assert (alerts["hose"]["words"], alerts["pump"]["words"]) == (["heat crack"], [])
    page = (report / "report.html").read_text("utf-8")
    assert "&lt;heat&gt; crack" in page
    assert "The suspect units are those with engine 2.0 and state AZ" in page


@pytest.mark.slow
def test_each_product_has_its_own_alert_and_files(tmp_path):
    where = ("engine", "2.0"), ("plant", "West")
    design = replace(DESIGN, modes=DESIGN.modes[:1], problems=(Problem("pump", 3, where),))
    sales, _ = written(tmp_path, design)
    settings = SETTINGS.replace('"lot", "engine", "state"', '"plant", "state"')
    (alert,) = run_folder(tmp_path, f'{settings}[analysis]\nsplit_by = "engine"')["alerts"]
    assert alert["group"] == dict(where)
    assert alert["where"] == {"engine": ["2.0"], "plant": ["West"]}
    report = tmp_path / "output" / "latest"
    assert pl.read_csv(report / alert["units_file"]).height == sales.filter(**dict(where)).height
    (own,) = json.loads(
        (report / alert["units_file"]).parents[2].joinpath("results.json").read_bytes()
    )["alerts"]
    assert own["id"] == alert["id"]


@pytest.mark.parametrize("grouped", ["", '[analysis]\ngroup_by = ["lot"]'])
def test_the_files_hold_just_what_the_alerts_where_selects(tmp_path, grouped):
    site = Site(tmp_path, rest=f'[alerts]\nscan = ["lot", "plant"]\n{grouped}')
    sales = [f"U{n},{day(n)},{day(n)},L{n % 4},{'NS'[n % 3 > 0]}" for n in range(90)]
    site.write("sales.csv", "unit_id,sale_date,build_date,lot,plant", sales)
    site.claims([f"C{n},U{n},{day(100 + n)},,pump,1" for n in range(90)])
    site.night(publish=True)
    where = {"lot": ["L1", "L2"], "plant": ["S"]}
    where |= {"build_date": {"from": "2024-02-01", "to": "2024-02-29"}}
    where |= {"repair_date": {"from": "2024-06-01"}}
    alert = Cause(
        mode="pump",
        kind="calendar",
        group={"lot": "L1, L2", "plant": "S"},
        build_months=["2024-02"],
        repair_months=("2024-06", "2024-07"),
        where=where,
    )
    project = open_project(tmp_path)
    with writing(project.warehouse, project.settings.operation) as database:
        rows = classify_rows(load_files(database, project, Requests()), None)
        lines, units = alert_rows(rows, alert, None)
    # February is days 31 to 59, and June begins on day 152.
    suspects = {f"U{n}" for n in range(31, 60) if n % 4 in (1, 2) and n % 3}
    assert set(units["unit_id"]) == suspects
    assert set(lines.filter("in_alert")["unit_id"]) == {"U53", "U58"}
    asked = Selection.parse(Selection.of(where).arguments()[1::2])
    assert set(Published.open(site.data).lines(asked)["unit_id"]) == {"U53", "U58"}


def test_scanning_takes_effect_on_loaded_files_and_multiplies_no_cohort(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.write("sales.csv", "unit_id,sale_date,Lot", [f"U{n},{day(0)},L{n % 7}" for n in range(70)])
    site.claims(claim_rows(3))
    assert site.night().data.segments is None
    site.set(rest='[alerts]\nscan = ["lot"]')
    data = site.night().data
    assert (data.cohorts.height, data.segments.units["units"].to_list()) == (1, [10] * 7)
    assert data.segments.claimants["scan_0"].to_list() == ["L0", "L1", "L2"]
    monkeypatch.setattr(segments, "MAX_VALUES", 6)
    with pytest.raises(SettingsError, match='"lot" has 7 values'):
        site.night()
    site.set(rest='[alerts]\nscan = ["lots"]')
    site.write("sales-2.csv", "unit_id,sale_date,Lot", [f"U99,{day(0)},L1"])
    with pytest.raises(SettingsError, match=r'no column "lots", which \[alerts\] scan names'):
        site.night()


def test_a_column_that_claims_without_units_cannot_reach_is_warned_of(tmp_path):
    site = Site(tmp_path, rest='[alerts]\nscan = ["lot"]')
    site.write("sales.csv", "sale_date,quantity,lot", [f"{day(0)},50,A", f"{day(0)},50,B"])
    site.write("claims.csv", "sale_date,repair_date", [f"{day(0)},{day(n)}" for n in (9, 20, 40)])
    results = run_folder(tmp_path, (tmp_path / "fieldlife.toml").read_text())
    assert "not_scanned" in {warning["code"] for warning in results["warnings"]}
