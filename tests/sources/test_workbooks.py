import re
import subprocess
import sys
import zipfile
from datetime import date, time, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources import NOT_DATA
from fieldlife.sources.files import workbook_files
from tests.projects import Site

CLAIMS = [["VIN", "Repair Date", "Odometer"], ["00731", date(2024, 3, 5), 1.234]]
FAR = {"XFD1000000": 1}
XLS = Path(__file__).parent / "claims.xls"


@pytest.fixture
def workbook(tmp_path):
    def write(merged="", cells=None, epoch=None, **sheets):
        """The merged ranges and further cells are those of the last sheet."""
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for place in merged.split():
            sheet.merge_cells(place)
        for place, value in (cells or {}).items():
            sheet[place] = value
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def main_columns(found):
    return found.rows.select("line", "unit_id", "repair_date", "mileage").rows()


def test_a_sheet_keeps_its_row_numbers(read, workbook):
    found = read(workbook(Data=[[], ["Claims"], *CLAIMS, [], ["Total", None, 1.234]]))
    assert main_columns(found)[0] == (4, "00731", date(2024, 3, 5), 1.234)
    assert found.rows.select("line", "bad_reason").row(1) == (6, NOT_DATA)


def test_a_number_kept_as_text_in_a_sheet_is_still_in_doubt(read, workbook):
    with pytest.raises(DataError, match="decimal"):
        read(workbook(Data=[CLAIMS[0], ["A", date(2024, 3, 5), "1.234"]]))


def test_xls(read):
    assert main_columns(read(XLS)) == [
        (4, "00731", date(2024, 3, 5), 1200.6),
        (5, "412", date(2024, 1, 2), 12345),
    ]


def test_a_sheet_is_chosen_only_where_there_is_no_doubt(read, workbook):
    assert read(workbook(Notes=[["Read me"]], Data=CLAIMS)).table.sheet == "Data"
    sales = [["VIN", "Sold", "Qty"], ["A", date(2024, 1, 1), 1]]
    both = workbook(Sales=sales, Claims=[[*row, "Qty"] for row in CLAIMS])
    assert [read(both, kind).table.sheet for kind in ("sales", "claims")] == ["Sales", "Claims"]
    years = workbook(Claims=CLAIMS, Older=CLAIMS)
    with pytest.raises(SettingsError, match='`sheet` to one of "Claims", "Older"'):
        read(years)
    assert read(years, sheet="older").table.sheet == "Older"
    with pytest.raises(SettingsError, match='no sheet "Newer"'):
        read(years, sheet="Newer")


def test_files_cut_short(read, workbook, tmp_path):
    pl.DataFrame({"vin": ["A"], "mileage": [1]}).write_parquet(tmp_path / "a.parquet")
    for path in (workbook(Data=CLAIMS), tmp_path / "a.parquet", XLS):
        whole = path.read_bytes()
        for length in (60, len(whole) // 2, len(whole) - 100):
            with pytest.raises(DataError, match="cut short"):
                read(whole[:length], allow_truncated=True)


def test_limits_of_a_workbook(read, workbook, monkeypatch):
    with pytest.raises(DataError, match="XFD1000000"):
        read(workbook(Data=CLAIMS, cells=FAR))
    monkeypatch.setattr(workbook_files, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks to"):
        read(workbook(Data=CLAIMS))


def test_a_zip_archive_is_named_as_such(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("claims.csv", "vin,mileage\n")
    with pytest.raises(DataError, match="Unpack it"):
        read(tmp_path / "a.zip")


def rewritten(path, part, pattern, replacement):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts[part], count = re.subn(pattern, replacement, parts[part])
    assert count
    with zipfile.ZipFile(path, "w") as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on a process's memory")
def test_a_far_cell_is_refused_under_a_memory_cap_with_no_dimension(workbook):
    path = workbook(Data=[["time"], [5]], cells=FAR)
    rewritten(path, "xl/worksheets/sheet1.xml", rb"<dimension[^>]*>", b"")
    capped = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31));"
        "from fieldlife.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", capped, "analyze", path], capture_output=True)
    assert (done.returncode, b"XFD1000000" in done.stderr) == (3, True)


def test_a_far_cell_that_is_only_formatted_is_harmless(read, workbook):
    path = workbook(Data=CLAIMS, cells=FAR)
    rewritten(path, "xl/worksheets/sheet1.xml", rb'(XFD1000000")[^>]*><v>1</v></c>', rb"\1/>")
    assert read(path).rows.height == 1


def test_a_sheet_that_is_not_used_never_stops_the_reading(read, workbook):
    for far in (FAR, {"XFD1": "x"}):
        path = workbook(Data=CLAIMS, Notes=[["Read me"]], cells=far)
        assert read(path).rows.height == read(path, sheet="Data").rows.height == 1
    rewritten(path, "xl/worksheets/sheet2.xml", rb"</row>.*", b"<<")
    assert "damaged_sheet" in read(path).notes
    # An oversized sheet that holds the data is not passed over for a smaller one.
    with pytest.raises(DataError, match="XFD1000000"):
        read(workbook(Notes=[["Date", "Remark"]], Data=CLAIMS, cells=FAR))


def test_merged_cells_in_any_column(read, workbook):
    rows = [
        [None, "Claims of 2024"],
        [None, "VIN", "Repair Date", "Mode", "Cost", "Odometer"],
        [None, "A", date(2024, 3, 5), "pump", 90, 1200],
        [None, None, None, "seal"],
        [None, "B", date(2024, 4, 1), None, 40, 700],
    ]
    found = read(workbook(Data=rows, merged="B1:F1 B3:B4 C3:C4 D4:D5 E3:E4 F3:F4"))
    assert found.rows["unit_id", "repair_date", "failure_mode", "cost", "mileage"].rows() == [
        ("A", date(2024, 3, 5), "pump", 90, 1200),
        ("A", date(2024, 3, 5), "seal", 0, 1200),
        ("B", date(2024, 4, 1), "seal", 40, 700),
    ]


def test_a_merged_mode_is_no_suspension(life, workbook):
    rows = [["Hours", "Mode"], [100, "pump"], [200], [300], [400]]
    assert life(workbook(Data=rows, merged="B2:B4")).data["end"].to_list() == [100, 200, 300, None]


def test_a_merged_count_is_not_multiplied(life, workbook):
    with pytest.raises(DataError, match=r"line 3.*merged"):
        life(workbook(Data=[["Hours", "Qty"], [100, 5], [200]], merged="B2:B3"))


def test_a_header_of_two_rows(read, workbook):
    rows = [
        ["VIN", "Repair Date", "Cost"],
        [None, None, "Parts", "Labour"],
        ["A", "2024-03-05", 1, 2],
    ]
    found = read(workbook(Data=rows, merged="A1:A2 B1:B2 C1:D1"))
    assert found.table.header == ["VIN", "Repair Date", "Parts", "Labour"]
    assert found.rows["line"].to_list() == [3]


def ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_ods(life, tmp_path):
    def cell(text, more=""):
        value = f"<text:p>{text}</text:p>"
        return f'<table:table-cell office:value-type="string" {more}>{value}</table:table-cell>'

    def row(cells, more=""):
        return f"<table:table-row {more}>{cells}</table:table-row>"

    rows = (
        row(cell("Hours") + cell("Mode"))
        + row(cell(100) + cell("pump", 'table:number-rows-spanned="2"'))
        + row(cell(200) + "<table:covered-table-cell/>")
    )
    assert life(ods(tmp_path / "a.ods", rows)).data["mode"].to_list() == ["pump", "pump"]
    gap = row("<table:table-cell/>", 'table:number-rows-repeated="999996"')
    far = row('<table:table-cell table:number-columns-repeated="1000"/>' + cell("x"))
    with pytest.raises(DataError, match="ALM1000000"):
        life(ods(tmp_path / "a.ods", rows + gap + far))


def test_the_1904_date_system(read, workbook):
    # 1904-01-01 is day 0, and 119 years with 30 leap days later, 2023-01-01 is day 43465.
    rows = [["VIN", "Repair Date", "Odometer"], [43484, 43484, 43484], [2, date(2023, 2, 6), 1]]
    assert main_columns(read(workbook(Data=rows, epoch=CALENDAR_MAC_1904))) == [
        (2, "43484", date(2023, 1, 20), 43484),
        (3, "2", date(2023, 2, 6), 1),
    ]
    assert read(workbook(Data=rows)).rows["repair_date"][0] == date(2019, 1, 19)
    assert read(XLS.with_name("merged-1904.xls")).rows["repair_date", "failure_mode"].rows() == [
        (date(2023, 1, 20), "pump"),
        (date(2023, 2, 6), "pump"),
    ]


def test_identifiers_of_over_fifteen_digits(read, workbook):
    def rows(*numbers):
        return read(workbook(Data=[["VIN", "Km"], *([number, 1] for number in numbers)])).rows

    found = rows(352099001761480, 3520990017614800, 352099001761480001)
    assert found["unit_id"].to_list() == ["352099001761480", None, None]
    assert all("rounded" in reason for reason in found["bad_reason"][1:])
    # No spreadsheet keeps a sixteenth digit, so these were written whole by a program.
    exact = [3520990017614800, 3520990017614801]
    assert rows(*exact)["unit_id"].to_list() == [str(number) for number in exact]


def test_booleans_times_and_durations_are_no_dates_or_figures(read, workbook):
    odd = [True, time(10, 30), timedelta(hours=100, minutes=30), timedelta(days=45356)]
    found = read(workbook(Data=[["VIN", "Repair Date"], *(["A", value] for value in odd)]))
    assert found.rows["bad_value"].to_list() == ["true", "10:30:00", "100:30:00", "1088544:00:00"]
    found = read(workbook(Data=[["VIN", "Cost", "Km"], ["A", True, 1], ["B", 2e-12, 1]]))
    assert found.rows["cost"].to_list() == [None, 2e-12]


def test_a_project_reads_1904_dates_again_from_the_warehouse(workbook, tmp_path):
    site = Site(tmp_path / "site")
    site.sales(["A,2023-01-10"])
    book = workbook(Data=[["VIN", "Repair Date"], ["A", 43484]], epoch=CALENDAR_MAC_1904)
    book.rename(site.folder / "claims.csv")
    assert site.night().data.claims["repair_date"].item() == date(2023, 1, 20)
    (site.folder / "claims.csv").unlink()
    site.set(claims='decimal = "."')
    assert site.night().data.claims["repair_date"].item() == date(2023, 1, 20)


def test_an_hour_meter_may_be_a_duration(read, workbook):
    rows = [["VIN", "Repair Date", "Usage"], ["A", "2024-03-05", timedelta(hours=1234, minutes=30)]]
    path = workbook(Data=[*rows, ["B", "2024-03-05", 7]])
    assert read(path, project={"usage": {"unit": "h"}}).rows["mileage"].to_list() == [1234.5, 7]
    assert read(path).rows["mileage"].to_list() == [None, 7]
