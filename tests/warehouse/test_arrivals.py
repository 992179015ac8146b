import logging
from datetime import date

import polars as pl
import pytest

from fieldlife.schemas.errors import DataError, SettingsError
from tests.projects import Site, assert_same_data, claim_row, claim_rows, day, sales_rows

SNAPSHOTS = 'delivery = "snapshots"'


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.sales(sales_rows(100))
    return site


def cost(night):
    return night.data.claims["cost"].sum()


def test_a_file_is_known_by_its_content(site, caplog):
    site.claims(claim_rows(10), "claims-1.csv")
    site.claims([claim_row(0, 150), claim_row(1), claim_row(10)], "claims-2.csv")
    first = site.night()
    assert (first.counts("claims"), cost(first)) == ((11, 2, 0, 0), 1150)

    (site.folder / "claims-1.csv").rename(site.folder / "claims-9.csv")
    (site.folder / "sales.csv").unlink()
    with caplog.at_level(logging.INFO):
        moved = site.night()
    assert "Reading" not in caplog.text
    assert_same_data(moved.data, first.data)

    site.claims([claim_row(0, 170), claim_row(1), claim_row(11)], "claims-2.csv")
    overwritten = site.night()
    assert (overwritten.changes("claims"), cost(overwritten)) == ((1, 1, 0), 1270)
    assert "rows_outlive_file" in overwritten.warnings

    site.claims([claim_row(0, 150), claim_row(1), claim_row(10)], "claims-2.csv")
    reverted = site.night()
    assert (reverted.changes("claims"), cost(reverted)) == ((0, 1, 0), 1250)


def test_snapshots_amend_and_withdraw(site):
    site.set(claims=SNAPSHOTS)
    site.claims(claim_rows(10), "claims-9.csv")
    first = site.night()
    site.claims([claim_row(20), claim_row(2, 500), *claim_rows(7, 3)], "claims-10.csv")
    second = site.night()
    assert (second.changes("claims"), second.counts("claims")) == ((1, 1, 2), (9, 0, 0, 0))
    assert (cost(second), second.warnings) == (1300, {"stale_sales"})
    assert second.data.snapshot_dates == (day(109), day(120))
    # The amended claim keeps the date on which it first came.
    assert second.data.claims["first_seen"].sort().to_list() == [day(109)] * 8 + [day(120)]

    site.claims(claim_rows(10), "claims-11.csv")
    assert site.night().data.claims.equals(first.data.claims)


def test_a_claim_waits_for_its_sale_and_a_bad_row_for_its_correction(site):
    site.claims([claim_row(1), claim_row(100), "C2,U2,2024-04-31,1,pump,5"])
    assert site.night().counts("claims") == (1, 0, 0, 2)
    site.sales(sales_rows(1, 100), "sales-2.csv")
    site.claims([claim_row(2), "C1,U1,never,1,pump,5"], "claims-2.csv")
    night = site.night()
    assert (night.counts("claims"), cost(night)) == ((3, 1, 0, 1), 300)
    assert night.rejected["file", "line"].rows() == [("claims-2.csv", 3)]


def test_rows_with_no_identifier_across_files(tmp_path):
    site, header = Site(tmp_path), "sale_date,dealer,quantity"
    site.write("sales-1.csv", header, ["2024-01-01,X,5", "2024-01-01,X,5", "2024-01-02,X,7"])
    site.write("sales-2.csv", header, ["2024-01-02,X,9", "2024-01-02,Y,1", "2024-01-01,Y,100"])
    site.write("sales-3.csv", "quantity,sale_date,Dealer", ["100,2024-01-01,Y", "3,2024-01-03,Y"])
    site.write("claims.csv", "sale_date,repair_date", [])
    night = site.night()
    assert night.data.cohorts["units"].to_list() == [110, 10, 3]
    assert "quantities_amended" in night.warnings


def test_claims_with_no_claim_id_are_known_by_unit_date_and_mode(site):
    header = "unit_id,repair_date,failure_mode,cost"
    site.write("claims-1.csv", header, ["U1,2024-04-01,pump,10", "U1,2024-04-01,seal,1"])
    site.write("claims-2.csv", header, ["u1,2024-04-01,PUMP,20", "U1,2024-04-02,pump,300"])
    assert site.night().data.claims["cost"].sort().to_list() == [1, 20, 300]


@pytest.mark.parametrize("delivery", ["", SNAPSHOTS])
def test_corrected_settings_reach_files_that_have_gone(site, delivery):
    header = "claim_id,unit_id,repair_date,cost,paid"
    rows = [f"C{n},U{n},05/06/2024,1,{n}" for n in (1, 2, 4)]
    site.set(claims=f'{delivery}\ndate_format = "%m/%d/%Y"')
    site.write("claims-1.csv", header, rows[:2])
    site.write("claims-2.csv", header, rows)
    assert site.night().data.as_of == date(2024, 5, 6)
    for path in site.folder.glob("*.csv"):
        path.unlink()
    site.set(claims=f'{delivery}\ndate_format = "%d/%m/%Y"\ncolumns = {{ cost = "paid" }}')
    night = site.night()
    assert (night.data.as_of, cost(night)) == (date(2024, 6, 5), 7)
    site.set(claims=f'{delivery}\ncolumns = {{ cost = "payd" }}')
    with pytest.raises(SettingsError, match="payd"):
        site.night()


def test_old_exports_survive_a_new_layout(site):
    site.claims([])
    site.night()
    site.write("sales-2.csv", "Kennung,sale_date,plant", ["N1,2024-04-01,North"])
    site.set(sales='columns = { unit_id = "Kennung" }', rest='[analysis]\ngroup_by = ["plant"]')
    night = site.night()
    units = night.data.cohorts.group_by("group_0").agg(pl.sum("units"))
    assert dict(units.rows()) == {"(blank)": 100, "North": 1}
    assert [note.code for note in night.provenance.notes] == ["earlier_settings"]


@pytest.mark.parametrize("delivery", ["", SNAPSHOTS])
def test_a_mistaken_file_can_be_taken_out_and_put_back(site, delivery):
    site.set(claims=delivery)
    site.claims(claim_rows(5))
    before = site.night()
    site.claims([claim_row(0, 900), *claim_rows(5, 1)])
    mistaken = site.night()
    withdrawn = site.night(withdraw=["claims.csv"])
    assert_same_data(withdrawn.data, before.data)
    assert withdrawn.changes("claims") == (0, 1, 1)
    sha256 = mistaken.provenance.files[-1].sha256
    assert_same_data(site.night(restore=[sha256[:12]]).data, mistaken.data)


def test_a_file_that_the_settings_leave_out_stops_counting(site):
    site.claims(claim_rows(2), "claims-a.csv")
    site.claims(claim_rows(3, 2), "claims-b.csv")
    site.night()
    settings = site.folder / "fieldlife.toml"
    settings.write_text(settings.read_text().replace("claims*", "claims-b"))
    night = site.night()
    assert (cost(night), "file_unlisted" in night.warnings) == (300, True)
    site.set()
    assert cost(site.night()) == 500


def test_too_many_bad_rows_refuse_a_file_once_and_change_nothing(site):
    site.set(max_rejected=0.05)
    site.claims([*claim_rows(18), claim_row(500), "C19,U19,soon,1,pump,5"])
    with pytest.raises(DataError, match=r"(?s)2 of 20 rows.*line 20, unit_id 'U500'.*'soon'"):
        site.night()
    assert not list(site.folder.glob("*warehouse*"))

    assert "many_rejected" in site.night(force=True).warnings
    site.claims([*claim_rows(19, 20), claim_row(501)], "claims-2.csv")
    site.claims([claim_row(502)], "claims-3.csv")  # ahead of its sale
    assert site.night().counts("claims") == (37, 0, 0, 4)

    stored = site.warehouse.read_bytes()
    site.set(claims='columns = { unit_id = "claim_id", claim_id = "" }', max_rejected=0.05)
    with pytest.raises(DataError, match="unknown unit"):
        site.night()
    assert site.warehouse.read_bytes() == stored


def test_a_snapshot_that_shrank_or_is_cut_short_needs_force(site):
    site.set(claims=SNAPSHOTS)
    site.claims(claim_rows(40))
    site.night()
    site.claims(claim_rows(20))
    with pytest.raises(DataError, match=r"shrank from 40 rows to 20.*--force"):
        site.night()
    site.claims(claim_rows(41))
    path = site.folder / "claims.csv"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(DataError, match="cut short"):
        site.night()
    assert site.night(force=True).counts("claims") == (40, 0, 0, 1)


def test_a_pattern_that_matches_nothing_is_a_wrong_setting(site):
    with pytest.raises(SettingsError, match=r"no file matches claims\*"):
        site.night()
