import csv
import json
import re
from datetime import datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from fieldlife.reports import write_reports
from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.reports.writers.tables import COLUMNS, result_tables

NAMES = ("=1+1", "007", "<r>seal</r>", "{=2+2}", "mailto:a", "漏水")


@pytest.fixture(scope="module")
def written(named, tmp_path_factory):
    folder, results = tmp_path_factory.mktemp("out"), named(*NAMES, days_apart=11)
    write_reports(results, folder, pdf=False, logo=None)
    return folder, results


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_formulas_are_disarmed_and_numbers_are_not(tmp_path):
    texts = ["=1+1", "+a", "-a", "@a", " =a", "\tb", "-120", "-1-1", "a=b", None]
    write_csv(pl.DataFrame({"text": texts, "number": -1.5}), tmp_path / "a.csv")
    rows = rows_of(tmp_path / "a.csv")
    assert [row["text"] for row in rows] == [
        *("'=1+1", "'+a", "'-a", "'@a", "' =a", "'\tb", "-120", "'-1-1", "a=b", "")
    ]
    assert {row["number"] for row in rows} == {"-1.5"}
    assert (tmp_path / "a.csv").read_bytes().startswith(b"text,number")


def test_the_workbook_has_text_numbers_and_dates(written):
    folder, results = written
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert book.sheetnames == ["summary", *COLUMNS]
    assert {book[name].freeze_panes for name in COLUMNS} == {"A2"}
    names = book["modes"]["A"][2:]
    assert {(cell.value, cell.data_type) for cell in names} == {(name, "s") for name in NAMES}
    assert [cell.value for cell in book["modes"]["C"]] == ["claims", 30, *[5] * 6]
    month, claims = book["forecast"][2][:2]
    assert month.value == datetime(2026, 1, 1)
    assert claims.value == pytest.approx(results.forecast[0].claims)


def test_the_workbook_opens_on_a_summary_that_explains_each_empty_sheet(written):
    book = openpyxl.load_workbook(written[0] / "results.xlsx")
    rows = {first: rest for first, *rest in book.active.iter_rows(values_only=True)}
    assert "Field reliability, as of 2025-12-31: 200 units, 30 claims." in rows
    for name in COLUMNS:
        count, why = rows[name]
        assert (count, bool(why)) == (book[name].max_row - 1, book[name].max_row == 1)
    assert rows["fixes"] == [0, "The settings have no [[fixes]]."]


def test_the_tables_have_fixed_names_and_mark_their_encoding(written):
    folder, _ = written
    assert {path.stem for path in (folder / "tables").iterdir()} == set(COLUMNS)
    assert (folder / "tables" / "modes.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = [row for row in rows_of(folder / "tables" / "life_tables.csv") if row["mode"] == ""]
    assert float(rows[-1]["reliability"]) == pytest.approx(170 / 200)


def test_every_column_is_filled_from_the_results(demo):
    empty = {
        f"{name}.{column.name}"
        for name, frame in result_tables(demo).items()
        for column in frame
        if frame.height and not column.count()
    }
    # Each of these is filled only by a case that the demo lacks, or when its file is written.
    assert empty <= {
        *("targets.no_figure", "fits.flag", "targets.product", "target_history.product"),
        *("fixes.enough_evidence_by", "alerts.claims_file", "alerts.units_file"),
        "alerts.worst_ratio",
    }


def test_the_json_is_strict_and_the_files_repeat(written, tmp_path):
    folder, results = written
    found = json.loads((folder / "results.json").read_bytes(), parse_constant=pytest.fail)
    assert {mode["mode"] for mode in found["modes"]} == set(NAMES)
    write_reports(results, tmp_path, pdf=False, logo=None)
    for name in ("report.html", "results.json", "results.xlsx"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_the_manual_names_every_table_column_and_key(written):
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8")
    words = {word for code in re.findall(r"`(.*?)`", manual) for word in re.findall(r"\w+", code)}
    wanted = {*COLUMNS, *" ".join(COLUMNS.values()).split(), *written[1].model_dump()}
    assert wanted - words == set()
