"""What makes a large load quick must not change what it finds."""

import hashlib
import os
from datetime import date

import duckdb
import pytest

from fieldlife.loading import listing
from fieldlife.project.folder import open_project
from fieldlife.sources.files import decoding
from fieldlife.warehouse import database, spellings
from tests.projects import Site, claim_rows, day, sales_rows

BY_PLANT = '[analysis]\ngroup_by = ["plant"]'


@pytest.mark.parametrize("remembered", [1, 100])
def test_each_unit_keeps_its_group_from_file_to_file(tmp_path, monkeypatch, remembered):
    monkeypatch.setattr(spellings, "MOST_REMEMBERED", remembered)
    monkeypatch.setattr(database, "MOST_FREE_SHARE", -1)
    site, plants = Site(tmp_path, rest=BY_PLANT), {}
    site.claims(claim_rows(1))
    for number, names in enumerate((["West", "", "East"], ["Aa", "West", "East"], ["", "Aa"])):
        new = {f"U{len(plants) + at}": name for at, name in enumerate(names)}
        rows = [f"{unit},{day(0)},{name}" for unit, name in new.items()]
        site.write(f"sales-{number}.csv", "unit_id,sale_date,plant", rows)
        plants |= new
        night = site.night(compact=True)
    assert sorted(night.data.cohorts["units"]) == [2, 2, 2, 2]
    # As an analyst would, under a name of their own.
    with duckdb.connect() as own:
        own.execute(f"ATTACH '{site.warehouse}' AS theirs (READ_ONLY); USE theirs")
        found = own.sql("SELECT unit_id, coalesce(groups[1], '') FROM current_sales").fetchall()
    assert dict(found) == plants


def test_a_file_that_repeats_a_unit_in_another_group_amends_it(tmp_path):
    site = Site(tmp_path, rest=BY_PLANT)
    site.claims(claim_rows(1))
    site.write("sales-1.csv", "unit_id,sale_date,plant", [f"U{n},{day(0)},West" for n in (0, 1)])
    site.night()
    site.write("sales-2.csv", "unit_id,sale_date,plant", [f"U0,{day(0)},WEST", f"U1,{day(0)},East"])
    assert site.night().changes("sales") == (0, 1, 0)


def test_the_last_batch_of_a_long_file_still_decides_its_date_order(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 200)
    site = Site(tmp_path)
    site.sales([*(f"U{n},03/02/2024" for n in range(100)), "U100,13/02/2024"])
    site.claims(claim_rows(1))
    cohorts = site.night().data.cohorts
    assert cohorts["sale_date", "units"].rows() == [(date(2024, 2, 3), 100), (date(2024, 2, 13), 1)]


def test_the_day_of_a_build_is_kept_for_a_claim_that_gives_nothing_else(tmp_path):
    site = Site(tmp_path)
    sales = ["A,2024-03-01,2024-01-10", "B,2024-04-01,2024-01-20"]
    site.write("sales.csv", "unit_id,sale_date,build_date", sales)
    site.write("claims.csv", "build_date,repair_date", ["2024-01-20,2024-06-01"])
    data = site.night().data
    claims = data.claims.join(data.cohorts, on="cohort", suffix="_of_cohort")
    assert claims["sale_date_of_cohort", "count"].rows() == [(date(2024, 4, 1), 1)]


def test_a_hash_made_early_serves_only_while_its_file_is_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "HASH_BYTES", 64)
    site = Site(tmp_path)
    site.sales(sales_rows(30))
    site.claims(claim_rows(2))
    hashed = listing.hash_new_files(open_project(tmp_path))
    expected = {p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in tmp_path.glob("*.csv")}
    assert {entry.name: entry.sha256 for entry in hashed} == expected

    site.sales(sales_rows(31))
    expected["sales.csv"] = hashlib.sha256((tmp_path / "sales.csv").read_bytes()).hexdigest()
    night = site.night(hashed=hashed)
    assert {file.name: file.sha256 for file in night.provenance.files} == expected

    later = (tmp_path / "sales.csv").stat().st_ctime + 1
    os.utime(site.warehouse, (later, later))
    assert listing.hash_new_files(open_project(tmp_path)) == []
