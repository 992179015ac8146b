"""Exports that could be misread in silence. Each has 200 units, and 20 claims of 100 each."""

import shutil
from datetime import date

import polars as pl
import pytest

from fieldlife.new_project.settings_file import start_project
from fieldlife.project.folder import open_project
from fieldlife.schemas.errors import DataError, FieldlifeError, SettingsError
from tests.fleets import run_folder
from tests.projects import Site, claim_rows, sales_rows
from tests.warehouse.test_cases import AS_OF, case


@pytest.mark.parametrize(
    ("name", "setting", "first_repair", "cost", "warning"),
    [
        ("censored-column", None, "2022-01-30", 0, None),
        ("half-swapped-dates", 'date_format = "%d/%m/%Y"', "2022-02-10", 2000, "swapped_dates"),
        ("julian-dates", 'date_format = "CYYDDD"', "2022-01-30", 2000, None),
        ("oracle-stamps", "", "2022-01-30", 2000, None),
        ("padded-serials", 'unit_ids = "numbers"', "2022-01-30", 2000, None),
        ("report-date-only", "", "2022-01-30", 0, "report_date_only"),
        ("report-footer", "", "2022-01-30", 2000, None),
        ("resubmitted", "", "2022-01-30", 2700, "unused_column"),
        ("ruled-list", "", "2022-01-30", 2000, None),
        ("uncalculated-formulas", "", "2022-01-30", 0, "uncalculated_formulas"),
        ("utc-stamps", 'time_zone = "Europe/Athens"', "2022-01-10", 2000, None),
        ("web-archive", "", "2022-01-30", 2000, None),
    ],
)
def test_twenty_claims_are_read(tmp_path, name, setting, first_repair, cost, warning):
    night = case(tmp_path, name, setting or "").night(AS_OF)
    claims = night.data.claims
    assert (claims.height, night.data.cohorts["units"].sum()) == (20, 200)
    assert claims["repair_date"].min() == date.fromisoformat(first_repair)
    assert claims["cost"].sum() == cost
    assert night.rejected.is_empty()
    assert night.warnings - {"stale_claims", "stale_sales", "as_of_beyond_data"} == {warning} - {
        None
    }


@pytest.mark.parametrize(
    ("name", "question"),
    [
        ("half-swapped-dates", 'date_format = "%d/%m/%Y" to swap them back'),
        ("julian-dates", 'date_format = "CYYDDD" if "122030" is 2022-01-30'),
        ("padded-serials", '"5000" matches "000000000000005000".*unit_ids = "numbers"'),
    ],
)
def test_without_its_setting_it_asks(tmp_path, name, question):
    with pytest.raises(FieldlifeError, match=question):
        case(tmp_path, name).night(AS_OF)


def test_stamps_with_a_zone_and_padded_identifiers_are_warned_of(tmp_path):
    assert "zoned_stamps" in case(tmp_path / "a", "utc-stamps").night(AS_OF).warnings
    site = case(tmp_path / "b", "padded-serials", 'unknown_units = "exclude"')
    assert "padded_identifiers" in site.night(AS_OF).warnings


def test_a_claim_with_its_own_number_keeps_its_blank_mode(tmp_path):
    claims = case(tmp_path, "blank-mode").night(AS_OF).data.claims
    totals = claims.group_by("mode").agg(pl.len(), pl.sum("cost")).sort("mode")
    assert totals.rows() == [("seal", 20, 2000), ("unspecified", 5, 4500)]


def test_an_odometer_is_used_where_the_age_is_unknown(tmp_path):
    case(tmp_path, "claims-only-odometers")
    results = run_folder(tmp_path, (tmp_path / "fieldlife.toml").read_text(), AS_OF)
    assert "missing_mileage" not in str(results)


@pytest.mark.parametrize(
    ("name", "sales", "claims"),
    [
        ("censored-column", None, "units.csv"),
        ("resubmitted", "sales.csv", "claims.csv"),
        ("padded-serials", "sales.csv", "claims.csv"),
    ],
)
def test_init_finds_the_settings(tmp_path, name, sales, claims):
    site = case(tmp_path, name)
    (tmp_path / "fieldlife.toml").unlink()
    assert not start_project(tmp_path, sales and tmp_path / sales, tmp_path / claims)[1]
    data = site.night(AS_OF).data
    assert (data.claims.height, data.cohorts["units"].sum()) == (20, 200)
    if name == "resubmitted":
        assert data.claims["cost"].sum() == 2000
        assert open_project(tmp_path).settings.claims.columns["report_date"] == "Submit Date"


def test_a_fleet_in_which_all_would_fail_asks_about_an_unused_flag(tmp_path):
    site = case(tmp_path, "censored-column")
    units = tmp_path / "units.csv"
    units.write_text(units.read_text().replace("censored", "Kennz"))
    with pytest.raises(SettingsError, match='"Kennz" may say which failed'):
        site.night(AS_OF)


def test_a_renamed_column_is_refused_until_it_is_forced(tmp_path):
    site = case(tmp_path, "renamed-column")
    site.night(AS_OF)
    shutil.copytree(tmp_path / "next-night", tmp_path / "data", dirs_exist_ok=True)
    for _ in range(2):
        with pytest.raises(DataError, match='"failure_mode" is missing, "cost" is missing'):
            site.night(AS_OF)
    site.night(AS_OF, force=True)
    assert site.night(AS_OF).data.claims["cost"].count() == 0


@pytest.mark.parametrize("delivery", ["increments", "snapshots"])
@pytest.mark.parametrize("blank", ["", "NULL"])
def test_a_column_that_comes_empty_is_refused(tmp_path, delivery, blank):
    site = Site(tmp_path, claims=f'delivery = "{delivery}"')
    site.sales(sales_rows(50))
    site.claims(claim_rows(10), "claims1.csv")
    site.night()
    site.claims([row.replace("pump", blank) for row in claim_rows(12)], "claims2.csv")
    with pytest.raises(DataError, match=r'claims2\.csv: .* "failure_mode" is empty'):
        site.night()
    site.set(claims=f'delivery = "{delivery}"\ncolumns = {{ failure_mode = "" }}')
    assert site.night().data.claims.height == 12


@pytest.mark.parametrize(
    ("header", "rows", "lost"),
    [
        ("Part,Mode", [], "empty"),
        ("Part,Mode", ["pump,"], "empty"),
        ("Part,X", ["pump,a"], "missing"),
    ],
)
def test_a_lookup_that_loses_its_values_is_refused(tmp_path, header, rows, lost):
    site = Site(tmp_path, claims='lookups = [{ files = "parts.csv", on = "Part" }]')
    site.sales(sales_rows(50))
    site.write("claims.csv", "Claim,unit_id,repair_date,mileage,Part,cost", claim_rows(10))
    site.write("parts.csv", "Part,Mode", ["pump,cooling"])
    site.night()
    site.write("parts.csv", header, rows)
    with pytest.raises(DataError, match=rf'with the new parts\.csv: .*"Mode" is {lost}'):
        site.night()
