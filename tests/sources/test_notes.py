"""The smallest input that brings each note on reading and on rows."""

from datetime import date

import pytest
import xlsxwriter

from tests.projects import CLAIMS_HEADER, Site, claim_rows, sales_rows

CHART = "Month,Shipped,2024-02,2024-03\n2024-01,100,4,3\n2024-02,100,,5\n"
BAND = "Month,Shipped,1 month later\n" + "".join(f"2024-0{n},100,2\n" for n in range(1, 6))


@pytest.mark.parametrize(
    ("code", "content", "words"),
    [
        ("durations", "time\n100:30\n200:15\n", '"100:30" was read as hours and minutes'),
        ("unused_columns", "time,status,colour\n1,F,red\n", 'not used: "colour"'),
        ("zero_counts", "unit,time,count\nA,1,0\nB,2,1\n", "a count of 0"),
        ("repeated_units", "serial,time,status\nA,1,F\nA,2,F\n", '"serial" repeat'),
        ("no_status", "time\n1\n2\n", "every row is taken for a failure"),
        ("censored_column", "time,censor\n1,0\n2,1\n", "1 was read as a suspension"),
        ("two_dates", "Installed,Failed\n2024-01-01,2024-02-01\n", 'from "Installed" to "Failed"'),
        ("two_lists", "Failures,Suspensions\n10,30\n20,\n", "lists of times"),
        ("suspended_inside", "start,end,failures,suspensions\n0,10,2,3\n", "midpoint"),
        ("no_header", "10\n20\n", "has no header"),
        ("not_data", "time,status\n1,F\nTotal,\n", "line 3"),
        ("one_column", "Lebensdauer\n1\n2\n", '"Lebensdauer" is taken'),
        ("title_rows", "Pump test\n\ntime,status\n1,F\n2,S\n", "on line 3"),
        ("nevada", CHART, "is a Nevada chart"),
        ("nevada_late_entry", CHART.replace("2024-01", "2023-10"), "only from 2024-02"),
    ],
)
def test_a_life_table_brings_its_note(life, code, content, words):
    assert words in {note.code: note.message for note in life(content).notes}[code]


def test_a_status_that_no_row_has_is_noted(life):
    notes = life("time,status\n1,F\n", statuses={"Brokn": "failed"}).notes
    assert [note.code for note in notes] == ["unused_status"]


@pytest.mark.parametrize(
    ("code", "kind", "content"),
    [
        ("periods", "sales", "sale_date,quantity\n2024-Q1,5\n"),
        ("thousands", "claims", 'unit_id,mileage\nA,"12,345"\n'),
        ("column_tie", "claims", "unit_id,mileage,Built,Produced\nA,1,2024-01-01,2024-01-01\n"),
        ("nevada_band", "claims", BAND),
    ],
)
def test_a_source_brings_its_note(read, code, kind, content):
    assert code in read(content, kind).notes


def test_a_workbook_brings_its_notes(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": True}) as book:
        book.add_worksheet("Cover").write(0, 0, "Warranty")
        sheet = book.add_worksheet("Data")
        sheet.write_row(0, 0, ["unit_id", "mileage"])
        sheet.merge_range(1, 0, 2, 0, "A")
        sheet.write_column(1, 1, [10, 20])
    assert read(tmp_path / "a.xlsx").notes.keys() == {"sheet", "date_1904", "merged_cells"}


def codes(night):
    return night.warnings | {note.code for note in night.provenance.notes}


@pytest.mark.parametrize(
    ("code", "header", "rows", "rest"),
    [
        ("unused_costs", "unit_id,repair_date,Parts Cost", ["U1,2024-05-01,5"], ""),
        ("failed_flag", "unit_id,Seen,Failed", ["U1,2024-05-01,yes"], ""),
        ("no_currency", CLAIMS_HEADER, claim_rows(2), "[currencies]\nEUR = 2"),
        ("currencies", "unit_id,repair_date,cost", ["U1,2024-05-01,€5"], "[currencies]\nEUR = 2"),
        ("reported_early", "unit_id,repair_date,report_date", ["U1,2024-05-03,2024-05-01"], ""),
        ("future_dates", CLAIMS_HEADER, [*claim_rows(5), "C9,U9,2204-05-01,1,pump,1"], ""),
    ],
)
def test_claims_bring_their_note(tmp_path, code, header, rows, rest):
    site = Site(tmp_path, rest=rest)
    site.sales(sales_rows(20))
    site.write("claims.csv", header, rows)
    assert code in codes(site.night())


def test_files_that_overlap_bring_their_notes(tmp_path):
    site = Site(tmp_path, claims='unknown_units = "exclude"')
    for region in "NS":
        site.write(f"sales{region}.csv", "sale_date,quantity,region", [f"2024-01-10,500,{region}"])
    for copy in range(4):
        rows = [f"C{n},2024-01-{10 + n % 2},2024-05-01,{copy}" for n in range(20)]
        site.write(f"claims{copy}.csv", "claim_id,sale_date,repair_date,cost", rows)
    assert {"quantities_added", "whole_exports", "other_products"} <= codes(site.night())


def test_many_withdrawn_rows_and_silent_readings_are_warned_of(tmp_path):
    site = Site(tmp_path, claims='delivery = "snapshots"', rest='[readings]\nfiles = "read.csv"')
    site.sales(sales_rows(20))
    site.write("read.csv", "unit_id,reading_date,mileage", ["U1,2024-02-01,100"])
    site.claims(claim_rows(20))
    site.night()
    site.claims(claim_rows(10))
    assert {"many_withdrawn", "stale_readings"} <= codes(site.night(date(2025, 1, 1), force=True))
