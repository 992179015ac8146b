"""Files that other programs write: printed lists, web pages, odd stamps and odd life tables."""

import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

import fieldlife
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources import NOT_DATA

CASES = Path(__file__).parents[1] / "analyze" / "cases"
DAY = date(2022, 1, 30)
ROWS = "A1,2022-01-30,seal,100\nA2,2022-01-30,seal,100\n"
LIST = "unit_id,repair_date,failure_mode,cost\n" + ROWS
HTML_ROW = "<tr><td>{}<td>2022-01-30<td>seal<td>100"
HTML_HEAD = "<tr><th>unit_id</th><th>repair_date</th><th>mode</th><th>cost</th></tr>"


def xml_row(*cells):
    return "<Row>" + "".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in cells) + "</Row>"


@pytest.mark.parametrize(
    "content",
    [
        LIST + "\nCopyright 2024, Example Ltd\nConfidential\nPage 1\nBy:,me\nAll rights",
        LIST + "1/31/2024 9:15 AM\n- 1 -\n* continued *\n\f31.01.2024,Claims,,Page 2\n",
        LIST + "Row count: 2\n=========\n(2 rows affected)\n",
        "Claims,,,Page 1\n" + LIST.replace("A2", "Claims,,,Page 2\nNorth region,,,\nA2"),
        "+----+----+\n| unit_id | repair_date | mode | cost |\n+====+====+\n"
        "| A1 | 2022-01-30 | seal | 100 |\n+----+\n| A2 | 2022-01-30 | seal | 100 |\n+----+\n",
        "| unit_id | repair_date | mode | cost |\n|:--|---|---|--:|\n"
        "| A1 | 2022-01-30 | seal | 100 |\n| A2 | 2022-01-30 | seal | 100 |\n",
        " unit_id | repair_date | mode | cost\n---------+----+---+---\n"
        " A1 | 2022-01-30 | seal | 100\n A2 | 2022-01-30 | seal | 100\n(2 rows)\n",
        "┌────┬────┐\n│ unit_id │ repair_date │ mode │ cost │\n├────┼────┤\n"
        "│ A1 │ 2022-01-30 │ seal │ 100 │\n│ A2 │ 2022-01-30 │ seal │ 100 │\n└────┴────┘\n",
        "UNIT_ID REPAIR_DATE MODE       COST\n------- ----------- ---- ----------\n"
        "A1      30-JAN-22   seal        100\n"
        "A2      30-JAN-22   seal        100\n\n2 rows selected.\n",
        f"<html><table><tr><td>Claims of 2022</table><table>{HTML_HEAD}{HTML_ROW.format('A1')}"
        f"</table><table>{HTML_HEAD}{HTML_ROW.format('<b>A2</b>&nbsp;')}</table>",
        f"<table>{HTML_HEAD}<tr><td>A1<td rowspan=2>2022-01-30<td>seal<td>100"
        "<tr><td>A2<td>seal<td>100</table>".encode("utf-16"),
        '<?xml version="1.0"?><Workbook><Worksheet ss:Name="a"><Table>'
        + xml_row("unit_id", "repair_date", "mode", "cost")
        + "".join(xml_row(unit, "2022-01-30T00:00:00.000", "seal", 100) for unit in ("A1", "A2"))
        + "</Table></Worksheet></Workbook>",
    ],
    ids=range(12),
)
def test_only_the_two_claims_are_data(read, content):
    rows = read(content).rows.filter(pl.col("bad_reason").ne_missing(NOT_DATA))
    assert rows["unit_id", "repair_date", "failure_mode", "cost", "bad_reason"].rows() == [
        (unit, DAY, "seal", 100, None) for unit in ("A1", "A2")
    ]


@pytest.mark.parametrize(
    "line",
    ["A3", "Pump 12,,,", "A3;2022-01-30;water pump seal;100", "A3 2022-01-30 water pump 100"],
)
def test_a_broken_row_is_not_taken_for_a_remark(read, line):
    assert read(f"{LIST}{line}\n").rows["bad_reason"][-1] != NOT_DATA


def test_a_phrase_alone_is_a_row_where_the_first_column_holds_phrases(read):
    content = "unit_id,sale_date\nPump Alpha,2022-01-30\nPump Beta,2022-01-30\nPump Gamma,\n"
    assert NOT_DATA not in read(content, "sales").rows["bad_reason"]


def test_one_month_of_swapped_dates_is_swapped_back(column):
    values = [*(f"2022-{day:02}-01 00:00:00" for day in (3, 4, 5, 7)), "13/01/2022", "20/01/2022"]
    days = column("repair_date", values, date_format="%d/%m/%Y").rows["repair_date"]
    assert days.to_list() == [date(2022, 1, day) for day in (3, 4, 5, 7, 13, 20)]
    # An export that changed its format in the middle of a month is sound.
    values[:4] = (f"2022-01-{day:02}" for day in (3, 4, 5, 7))
    assert column("repair_date", values).rows["repair_date"].equals(days)


@pytest.mark.parametrize(
    ("value", "options"),
    [
        ("30-JAN-22 03.05.00.000000 PM +01:00", {}),
        ("30-JAN-22 03.05.00.000000 PM EUROPE/ATHENS", {}),
        ("2022-01-30-15.05.00.000000", {}),
        ("Sun Jan 30 15:05:00 UTC 2022", {}),
        ("Jan 30 2022  3:05:00:000PM", {}),
        ("30.01.2022 15.05", {}),
        ("2022-01-30T15:05:00+01:00[Europe/Paris]", {}),
        ("2022-01-29T22:30:00Z", {"time_zone": "Europe/Athens"}),
        ("2022-01-31 02:00:00+00", {"time_zone": "America/Chicago"}),
        ("2022-01-29 20:00:00 -0500", {"time_zone": "UTC"}),
        ("2022-01-30 23:30:00", {"time_zone": "Asia/Tokyo"}),
        ("122030.0", {"date_format": "CYYDDD"}),
        ("2022030", {"date_format": "YYYYDDD"}),
        ("1220130", {"date_format": "CYYMMDD"}),
        ("1643500800", {"date_format": "unix"}),
        ("1643500800000", {"date_format": "unix"}),
        ("1643497200", {"date_format": "unix", "time_zone": "Europe/Athens"}),
        ("2459609.5", {"date_format": "julian-day"}),
        ("2459610", {"date_format": "julian-day"}),
    ],
)
def test_a_stamp_or_a_number_is_its_date(column, value, options):
    assert column("repair_date", [value], **options).rows["repair_date"].to_list() == [DAY]


def test_a_number_that_is_no_such_date_is_rejected(column):
    rows = column("repair_date", ["122030", "122031", "122366", "45400"], date_format="CYYDDD").rows
    assert rows["bad_reason"].to_list() == [None, None, "not a date", "not a date"]


@pytest.mark.parametrize(
    ("value", "name"),
    [
        *[("2022030", "YYYYDDD"), ("1643500800", "unix"), ("2459609.5", "julian-day")],
        *[("22030", "%y%j"), ("220130", "%y%m%d")],
    ],
)
def test_dates_as_numbers_get_a_hint(column, value, name):
    with pytest.raises(DataError, match=f'date_format = "{name}" if "{value}" is 2022-01-30'):
        column("repair_date", [value])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp850", "Gehäuse Kühler Dichtung_groß Zündkerze Ölpumpe"),
        ("cp850", "étanchéité boîte câble démarreur"),
        ("iso8859-2", "łożysko śruba sprzęgło wiązka świeca chłodnica"),
        ("cp852", "łożysko śruba sprzęgło wiązka świeca chłodnica"),
        ("koi8-r", "насос прокладка двигатель подшипник сцепление"),
        ("cp866", "насос прокладка двигатель подшипник сцепление"),
        ("cp1251", "насос прокладка двигатель подшипник сцепление"),
        ("mac-roman", "Gehäuse Kühler Zündkerze Ölpumpe"),
    ],
)
def test_a_rarer_code_page_is_read(read, encoding, words):
    rows = "".join(f"A,2022-01-30,{word}\n" for word in words.split())
    found = read(f"unit_id,repair_date,mode\n{rows}".encode(encoding))
    assert found.rows["failure_mode"].to_list() == words.split()


def workbook(path, *rows, number_format=None):
    with xlsxwriter.Workbook(path) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format or "0"})
        for at, row in enumerate([("unit_id", "repair_date", "cost"), *rows]):
            sheet.write_row(at, 0, row, style)
    return path


def test_formulas_that_were_written_as_zero_are_warned_of(read, tmp_path):
    found = read(workbook(tmp_path / "a.xlsx", ("A", "2022-01-30", "=2*50")))
    assert "formulas (1) have no stored value" in found.notes["uncalculated_formulas"]


@pytest.mark.parametrize("days", [1e10, -1e15])
def test_a_huge_duration_is_explained(read, tmp_path, days):
    path = workbook(tmp_path / "a.xlsx", ("A", "2022-01-30", days), number_format="[h]:mm:ss")
    with pytest.raises(DataError, match=r"row 2: a cell .* far too large"):
        read(path)
    spans = pl.Series([2**62]).cast(pl.Duration("ms"))
    pl.DataFrame({"unit_id": "A", "mileage": 5, "idle": spans}).write_parquet(path)
    assert read(path).rows["mileage"].to_list() == [5]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_one_long_text_in_every_cell_is_refused_within_a_gigabyte(tmp_path, kind):
    path, text = tmp_path / f"a.{kind}", "x" * 32_000
    if kind == "xlsx":
        workbook(path, *[[text] * 50] * 1000)
    else:
        with zipfile.ZipFile(path, "w") as file:
            file.writestr(
                "content.xml",
                '<a xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><t:table>'
                '<t:table-row t:number-rows-repeated="9000"><t:table-cell '
                f't:number-columns-repeated="50"><p>{text}</p></t:table-cell></t:table-row>'
                "</t:table></a>",
            )
    script = (
        "import pathlib, resource, sys; from fieldlife.sources.files import opening, workbooks;"
        "resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30));"
        "opening.open_text(pathlib.Path(sys.argv[1]), bool)"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "DataError: The cells of a." in done.stderr
    assert "128 MiB as text" in done.stderr


@pytest.mark.parametrize(
    ("name", "options", "at", "reliability"),
    [
        ("status-1-2", {"statuses": {"2": "failed"}}, 300, 0.8 * 2 / 3),
        ("status-1-2", {"statuses": {"1": "suspended"}}, 300, 0.8 * 2 / 3),
        ("censor-codes", {}, 300, 0.8 * 2 / 3),
        ("minus-one", {}, 300, 0.8 * 2 / 3),
        ("lower-upper-entry", {"columns": {"entry": "T"}}, 30, 0.625),
        ("running-totals", {"cumulative": True}, 5, 0.95),
    ],
)
def test_a_life_table_has_its_reliability(life, name, options, at, reliability):
    data = life(CASES / f"{name}.csv", **options).data
    found = fieldlife.analyze_life(data, targets=[(at, 0.5)])
    assert found.targets[0].reliability == pytest.approx(reliability, abs=1e-4)


def test_years_in_front_are_asked_about(life):
    with pytest.raises(DataError, match=r"--date-format %y-%m-%d \(year first"):
        life(CASES / "year-first.csv")
    lives = life(CASES / "year-first.csv", date_format="%y-%m-%d").data["end"]
    assert sorted(lives) == [163, 283, 316, 435]


def test_running_totals_are_warned_of(life):
    notes = {note.code: note for note in life(CASES / "running-totals.csv").notes}
    assert notes["nevada_running_totals"].serious
    with pytest.raises(DataError, match="fall from 9 to 4"):
        life("Month,Shipped,2023-02,2023-03\n2023-01,99,9,4\n2023-02,99,,1\n", cumulative=True)


@pytest.mark.parametrize(
    ("content", "question"),
    [
        (CASES / "lower-upper-entry.csv", '"T" may be the age at which'),
        ("time,code\n1,1\n2,2\n3,2\n", '"code" may say which units failed'),
        ("time,Zustand\n1,kaputt\n2,läuft\n3,läuft\n", '"Zustand" may say which'),
        ("time,x\n1,5\n2,inf\n3,8\n", '"x" may be the upper end'),
    ],
)
def test_an_unused_column_is_asked_about_where_all_would_fail(life, content, question):
    with pytest.raises(SettingsError, match=question):
        life(content)


def test_a_label_is_not_asked_about(life):
    assert life("time,batch\n1,A\n2,B\n3,B\n").data["end"].to_list() == [1, 2, 3]
