"""Sales that are volumes, batches, years, or units with no identifier."""

from datetime import date

import polars as pl
import pytest

from fieldlife.schemas.errors import DataError
from fieldlife.sources.values.periods import read_period
from tests.projects import Site, day

SUPPLIER = "VIN,Build Date,In-Service Date,Repair Date,Mode,Cost"


def test_a_suppliers_claims_are_placed_by_their_build_month(tmp_path):
    site = Site(tmp_path)
    site.write("sales-1.csv", "Build Month,Quantity", ["2023-01,100", "2023-02,2"])
    units = ["NAMED,2023-01-05,2023-01-20", "UNSOLD,2023-01-06,"]
    site.write("sales-2.csv", "unit_id,build_date,sale_date", units)
    claims = [
        "A,2023-01-03,2023-01-10,2023-03-01,pump,100",
        "A,2023-01-03,,2023-05-01,pump,70",  # the same unit again
        "A,2023-01-03,2023-01-10,2023-05-20,pump,-20",  # a credit
        "B,2023-02-27,2023-02-28,2023-06-01,pump,10",
        "NAMED,2023-01-05,2023-01-20,2023-06-02,pump,20",
        "UNSOLD,2023-01-06,2023-04-01,2023-06-03,pump,30",
        "C,2023-02-01,2023-03-01,2023-02-20,pump,1",  # before its sale
        "D,2022-11-01,2023-01-01,2023-06-01,pump,1",  # no such volume
        "E,2023-02-02,2023-03-01,2023-06-05,pump,40",
        "F,2023-02-03,2023-03-01,2023-06-06,pump,1",  # a third of two units
    ]
    site.write("claims.csv", SUPPLIER, claims)
    night = site.night()
    found = night.data.claims.join(night.data.cohorts, on="cohort", maintain_order="left")
    assert found["unit", "build_date", "units", "sale_date", "cost"].rows() == [
        (0, date(2023, 1, 15), 100, date(2023, 1, 10), 100),
        (0, date(2023, 1, 15), 100, date(2023, 1, 10), 50),
        (1, date(2023, 2, 15), 2, date(2023, 2, 28), 10),
        (2, date(2023, 2, 15), 2, date(2023, 3, 1), 40),
        (3, date(2023, 1, 1), 1, None, 20),
        (4, date(2023, 1, 6), 1, date(2023, 4, 1), 30),
    ]
    assert night.excluded["line"].to_list() == [8]
    assert night.rejected["line", "column"].rows() == [(9, "unit_id"), (11, "sale_date")]
    assert night.data.sales_lags["units"].sum() == 1
    assert site.night(date(2023, 3, 5)).data.claims["cost"].to_list() == [100]


def test_a_build_date_narrows_a_claim_on_a_sale_date(tmp_path):
    site = Site(tmp_path)
    rows = ["2024-03-01,2024-01,10", "2024-03-01,2024-02,30"]
    site.write("sales.csv", "sale_date,build_date,quantity", rows)
    rows = [
        "2024-03-01,2024-01-09,2024-06-01,1",
        ",2024-02-09,2024-06-02,1",
        "2024-03-01,,2024-06-03,4",
    ]
    site.write("claims.csv", "sale_date,build_date,repair_date,quantity", rows)
    claims = site.night().data.claims.sort("repair_date", "cohort")
    assert claims["cohort", "count"].rows() == [(0, 1), (1, 1), (0, 1), (1, 3)]


def test_each_claim_on_a_batch_is_one_of_its_units(tmp_path):
    site = Site(tmp_path, rest='[readings]\nfiles = "readings.csv"')
    rows = [
        "L1,2024-01-01,30",
        "L1,2024-03-01,10",
        "L2,2024-01-01,2",
        "L2,2024-01-01,2",
        "U,2024-01-01,1",
    ]
    site.write("sales.csv", "unit_id,sale_date,quantity", rows)
    rows = [
        "L1,2024-02-01,",
        "L1,2024-02-01,",
        "L1,2024-04-01,8",
        "L2,2024-04-02,3",
        "U,2024-04-03,3",
    ]
    site.write("claims.csv", "unit_id,repair_date,quantity", rows)
    site.write("readings.csv", "unit_id,reading_date,mileage", ["L1,2024-04-01,500"])
    night = site.night()
    assert (night.counts("sales"), night.counts("readings")) == ((4, 1, 0, 0), (0, 0, 1, 0))
    assert night.data.cohorts["units"].to_list() == [33, 10]
    # February's claims cannot be on the units of March.
    assert night.data.claims.sort("repair_date", "cohort")["cohort", "count"].rows() == [
        *[(0, 1), (0, 1), (0, 6), (1, 2), (0, 1)]
    ]
    assert night.data.claims["unit"].n_unique() == 5
    assert "outnumber" in night.rejected["reason"].item()


@pytest.mark.parametrize(
    "text", ["2023-Q2", "Q2 2023", "2023Q2", "q2/23", "2Q23", "2nd Quarter 2023"]
)
def test_the_spellings_of_a_quarter(text):
    assert read_period(text) == (date(2023, 4, 1), 3)
    assert read_period("FY2023") is read_period("2023-Q5") is None


def test_a_year_is_spread_over_its_months_so_far(tmp_path):
    site = Site(tmp_path)
    site.write("sales.csv", "Year,Units", ["2023,1200", "2024,400"])
    rows = ["2023-02-10,2023-03-01,1", "2023,2023-03-20,6", "2023-Q4,2024-04-30,3"]
    site.write("claims.csv", "sale_date,repair_date,quantity", rows)
    night = site.night()
    assert "vague_ages" in night.warnings
    cohorts = night.data.cohorts
    assert cohorts["sale_date"].to_list() == [
        date(2023 + n // 12, n % 12 + 1, 15) for n in range(16)
    ]
    assert cohorts["units"].to_list() == pytest.approx([100] * 16, rel=1e-4)
    assert (cohorts["units"].sum(), night.counts("sales")) == (1600, (2, 0, 0, 0))
    claims = night.data.claims.sort("repair_date", "cohort")
    assert claims["cohort"].to_list() == [1, 0, 1, 2, 9, 10, 11]
    assert claims["count"].to_list() == pytest.approx([1, 2, 2, 2, 1, 1, 1], rel=1e-4)
    assert site.night(date(2023, 6, 30)).data.cohorts["units"].sum() == 600


def test_a_year_beside_a_quarter_and_a_unit_dated_by_its_quarter(tmp_path):
    site = Site(tmp_path)
    site.write("sales.csv", "Serial,Year,Quarter", ["A,2023,1", "B,2023,Q2"])
    site.write("claims.csv", "Serial,repair_date", ["B,2023-09-01", "B,2023-10-01"])
    data = site.night().data
    assert data.cohorts["sale_date"].dt.month().to_list() == [1, 2, 3, 4, 5, 6]
    by_unit = data.claims.group_by("unit", "cohort").agg(pl.sum("count")).sort("cohort")
    assert by_unit["cohort"].to_list() == [3, 4, 5]
    assert by_unit["count"].to_list() == pytest.approx([2 / 3] * 3, rel=1e-4)


@pytest.mark.parametrize("vin", ["1FA6P8CF0G5******", "1FA6P8CF0G5XXXXXX"])
def test_masked_identifiers_are_not_taken_for_one_unit(tmp_path, vin):
    site = Site(tmp_path, max_rejected=0.05)
    site.sales([f"{vin},{day(n % 2)}" for n in range(10)])
    site.write("claims.csv", "VIN,sale_date,repair_date", [f"{vin},{day(0)},{day(50)}"] * 2)
    with pytest.raises(DataError, match=r'masked; if all are, set columns = { unit_id = "" }'):
        site.night()
    site.set(sales='columns = { unit_id = "" }', claims='columns = { unit_id = "" }')
    data = site.night().data
    assert (data.cohorts["units"].to_list(), data.claims["unit"].to_list()) == ([5, 5], [0, 1])


def test_identifiers_that_are_cut_short_are_told(tmp_path):
    site = Site(tmp_path)
    site.sales([f"V{n % 2},{day(0)}" for n in range(10)])
    site.claims([])
    assert "shared_identifiers" in site.night().warnings
    site.set(sales='columns = { unit_id = "" }')
    site.sales([f"V,{day(n % 2)}" for n in range(20)])
    rows = [f"V{n // 2},{day(n % 2)},{day(50)}" for n in range(10)]
    site.write("claims.csv", "VIN,sale_date,repair_date", rows)
    assert "shared_identifiers" in site.night().warnings


@pytest.mark.parametrize(
    ("header", "yes", "no", "ends"),
    [
        ("Failed,Date", "Yes", "No", True),
        ("Status,Last Checked", "Failed", "Running", True),
        ("Failure,Failure Date", "1", "0", False),
    ],
)
def test_one_file_with_a_flag_and_one_date(tmp_path, header, yes, no, ends):
    site = Site(tmp_path)
    (tmp_path / "fieldlife.toml").write_text('[sales]\nfiles = "u.csv"\n[claims]\nfiles = "u.csv"')
    fates = [(yes, day(50)), (no, day(20) if ends else ""), (no, day(200) if ends else "")]
    rows = [f"U{n},{day(0)},{flag},{when}" for n, (flag, when) in enumerate(fates)]
    site.write("u.csv", f"Serial,Installed,{header}", rows)
    night = site.night()
    assert (night.counts("claims"), night.data.as_of) == ((1, 0, 2, 0), day(200 if ends else 50))
    assert night.data.claims["repair_date"].to_list() == [day(50)]
    assert night.data.cohorts["end_date"].to_list() == [day(20), day(50)] * ends + [None]


def test_a_stated_flag_rejects_what_it_cannot_read(tmp_path):
    site = Site(tmp_path, claims='columns = { failed = "Kaputt" }')
    site.sales([f"U{n},{day(0)}" for n in range(4)])
    rows = [f"U0,{day(9)},x", f"U1,{day(9)},", f"U2,{day(9)},perhaps", "U3,,yes"]
    site.write("claims.csv", "unit_id,repair_date,Kaputt", rows)
    assert site.night().counts("claims") == (1, 0, 1, 2)


def test_with_a_flag_and_no_identifier_the_failure_is_of_the_unit_that_it_ends(tmp_path):
    site = Site(tmp_path)
    settings = '[sales]\nfiles = "u.csv"\ncolumns = { unit_id = "" }\n[claims]\nfiles = "u.csv"'
    (tmp_path / "fieldlife.toml").write_text(settings)
    site.write(
        "u.csv", "Installed,Failed,Date", [f"{day(0)},yes,{day(9)}", f"{day(0)},no,{day(99)}"]
    )
    data = site.night().data
    assert (data.cohorts["end_date"][0], data.claims["cohort", "count"].rows()) == (
        day(9),
        [(0, 1)],
    )
