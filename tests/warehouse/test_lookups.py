"""Lookup files bring their columns, and are stored like any other file."""

import pytest

from fieldlife.loading.load import load_as_in
from fieldlife.rules.classify import classify_rows
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings.operation import Operation
from fieldlife.warehouse.database import scratch_copy
from fieldlife.warehouse.runs import find_run
from tests.projects import Site, account, day, sales_rows

PARTS = 'lookups = [{ files = "parts.csv", on = "Part No" }]\ncolumns = { failure_mode = "System" }'


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path, claims=PARTS)
    site.sales(sales_rows(10))
    rows = [f"U{n},{day(100)},{part},5" for n, part in enumerate(["p-1", "P-2", "P-9", "P-9", ""])]
    site.write("claims.csv", "unit_id,repair_date,Part No,Total Cost", rows)
    site.write("parts.csv", "Part No,System,Cost", ["P-1,pump,900", "P-2 ,seal,900"])
    return site


def modes(night):
    return night.data.claims["mode"].to_list()


def test_a_lookup_is_stored_replaced_withdrawn_and_reproduced(site):
    first = site.night()
    assert modes(first) == ["pump", "seal", *["unspecified"] * 3]
    assert first.data.claims["cost"].sum() == 25  # not the price in the parts list
    assert first.provenance.files[-1].name == "parts.csv"
    [told] = [warning for warning in first.provenance.warnings if warning.code == "missing_key"]
    assert "3 of the claims rows" in told.message and "P-9 (2), (blank) (1)" in told.message

    (site.folder / "claims.csv").unlink()
    site.write("parts.csv", "Part No,System,Cost", ["P-9,valve,1", "P-1,pump,900"])
    second = ["pump", "unspecified", "valve", "valve", "unspecified"]
    assert modes(site.night()) == second
    (site.folder / "parts.csv").unlink()
    assert modes(site.night()) == second
    assert modes(site.night(withdraw=["parts.csv"])) == modes(first)
    with scratch_copy(site.warehouse, Operation()) as database:
        run = find_run(database, 2)
        assert modes(account(classify_rows(load_as_in(database, run), run.as_of))) == second


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        (["Part No,System", "P-1,a", "p-1,b"], DataError, "more than one row.*'P-1'"),
        (["Part No,System", "P-1,a", "P-2,b,c", "P-3,d"], DataError, "parts.csv, line 3"),
        (["Part,System", "P-1,a"], SettingsError, 'parts.csv has no column "Part No"'),
        ([], SettingsError, r"no file matches parts\.csv"),
    ],
)
def test_a_lookup_that_cannot_be_used(site, rows, error, message):
    (site.folder / "parts.csv").unlink()
    if rows:
        site.write("parts.csv", rows[0], rows[1:])
    with pytest.raises(error, match=message):
        site.night()


def test_one_lookup_leads_to_another_and_to_dates_groups_and_cover(tmp_path):
    lookups = (
        'lookups = [{ files = "vehicles.csv", on = { VIN = "Chassis" } },'
        ' { files = "terms.csv", on = ["Market", "Model"] }]\nkeep = { Model = "A" }'
    )
    site = Site(tmp_path, sales=lookups, rest='[analysis]\ngroup_by = ["Market"]')
    site.write("sales.csv", "VIN,Market", ["V1,NA", "V2,EU", "V3,EU", "V4,EU"])
    rows = [f"V{n},{day(n)},{model}" for n, model in enumerate("AAB", 1)]
    site.write("vehicles.csv", "Chassis,Sale Date,Model", rows)
    site.write("terms.csv", "Model,Market,Warranty Months", ["A,NA,48", "A,EU,12", "B,EU,60"])
    site.claims([])
    night = site.night()
    assert night.data.cohorts["sale_date", "group_0", "warranty_days"].rows() == [
        *[(day(1), "NA", 1461), (day(2), "EU", 365)]
    ]
    assert night.counts("sales") == (2, 0, 2, 0)
    assert night.missing["line"].unique().to_list() == [5]
