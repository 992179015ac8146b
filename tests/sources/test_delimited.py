import csv
import gzip
import io
from datetime import date

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import Source
from fieldlife.sources import NOT_DATA, open_table
from fieldlife.sources.files import decoding

CLEAN = "unit_id,repair_date,failure_mode\n00731,2024-03-05,Ölpumpe\nB2,2024-01-31,seal\n"
ROWS = [("00731", date(2024, 3, 5), "Ölpumpe"), ("B2", date(2024, 1, 31), "seal")]
FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolon": CLEAN.replace(",", ";"),
    "tab": CLEAN.replace(",", "\t"),
    "bar": CLEAN.replace(",", "|"),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "titles": "Claims; all plants, 2024\nDate:,2024-04-01,\n\n" + CLEAN,
    "title of known words": "Vehicle,Part,Failed\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n , ,\n"),
    "padding": CLEAN.replace(",", " , "),
    "quotes after a space": CLEAN.replace(",seal", ', "seal"'),
    "separator ends the header": CLEAN.replace("mode\n", "mode,\n"),
    "separator ends the rows": CLEAN.replace("\n", ",\n").replace("mode,", "mode"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(read, form):
    rows = read(FORMS[form]).rows
    assert rows.select("unit_id", "repair_date", "failure_mode").rows() == ROWS
    assert rows["bad_reason"].is_null().all()


def test_lines_are_the_physical_ones(read):
    text = 'Title\n\nvin,mileage,remark\nA,1,"two\n\nbreaks"\n\nB,2,\nC,3,"x"\n'
    assert read(text).rows.select("line", "unit_id").rows() == [(4, "A"), (8, "B"), (9, "C")]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.text('ab",\n;é', max_size=6), st.text('x^"\n,', max_size=4)), max_size=12
    ),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(24, 60),
)
def test_what_the_csv_module_writes_comes_back_at_any_block_size(
    saved, monkeypatch, pairs, ending, block
):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    out, expected = io.StringIO(), []
    writer = csv.writer(out, lineterminator=ending)
    writer.writerow(["vin", "mileage", "remark"])
    for first, last in pairs:
        expected.append((out.getvalue().count("\n") + 1, "", first, "7", last))
        writer.writerow([first, "7", last])
    table = open_table(saved(out.getvalue()), Source(files=""), "claims")
    assert [row for batch in table.batches() for row in batch.fill_null("").rows()] == expected


def test_ragged_rows_and_stray_quotes_are_flawed_alone(read):
    lines = ["A,1,", "B,1,200,", "C,3", 'D,4,"open', 'E,5,12" pipe', "F,6,", "G,7,"]
    rows = read("vin,mileage,remark\n" + "\n".join(lines) + "\n").rows
    assert rows["line"].to_list() == [2, 3, 4, 5, 6, 7, 8]
    reasons = dict(rows.select("unit_id", "bad_reason").drop_nulls().rows())
    assert list(reasons) == ["B", "C", "D"]
    assert "4 cells where 3" in reasons["B"]
    assert "quotation mark" in reasons["D"]


def test_rows_swallowed_by_two_stray_quotes_are_pointed_out(read):
    found = read('vin,mileage,remark\nA,1,"x\nB,2,y\nC,3,12"\nD,4,z\n')
    assert "lines 2 to 4" in found.notes["quoted_rows"]


def test_a_first_cell_that_looks_like_a_compressed_stream_is_read(read):
    assert read("vin,mileage\nx^1,5\n").rows["unit_id"].to_list() == ["X^1"]


def test_totals_and_footers_are_marked_but_a_dealer_called_total_is_not(read):
    header = "dealer,vin,repair_date,cost\n"
    body = "Total,A,2024-01-01,5\nSUM-12,B,45000,6\n"
    rows = read(header + body + header + "Grand Total:,,,11\n,,TOTAL,11\nEnd of report").rows
    assert rows["bad_reason"].to_list() == [None, None, *[NOT_DATA] * 4]


def test_late_values_of_another_kind_are_not_altered(read):
    whole = "".join(f"{1000 + n},2024-01-01,{n},24_11_3\n" for n in range(25_000))
    rows = read("serial,repair_date,odometer,code\n" + whole + "00731,2024-01-02,1200.6,x\n").rows
    assert rows.height == 25_001
    last = rows.select("line", "unit_id", "repair_date", "mileage").row(-1)
    assert last == (25_002, "00731", date(2024, 1, 2), 1200.6)


def test_other_encodings(read):
    mixed = "vin,mileage,mode\nA,1,Süd\n".encode() + "B,2,Süd\n".encode("cp1252")
    found = read(mixed)
    assert found.rows["failure_mode"].to_list() == ["Süd", "Süd"]
    assert "Windows-1252" in found.notes["encoding"]
    russian = "vin,mileage,mode\nA,1,насос\n".encode("cp1251")
    assert read(russian, encoding="cp1251").rows["failure_mode"].item() == "насос"


LONG = "vin,mileage,mode\n" + "".join(f"A{n},{n * 7919},x\n" for n in range(2000))


@pytest.mark.parametrize(
    "content",
    [
        LONG + "B,1",
        LONG + 'B,1,"wat',
        LONG + 'B,1,"wat\ner\n',
        gzip.compress(LONG.encode())[:-2000],
    ],
    ids=["short row", "open quote", "open quote over lines", "gzip"],
)
def test_a_file_cut_short_is_refused_unless_allowed(read, content):
    with pytest.raises(DataError, match="cut short"):
        read(content)
    found = read(content, allow_truncated=True)
    good = found.rows.filter(found.rows["bad_reason"].is_null())
    assert good.height > 1000
    assert good["mileage"].to_list() == [n * 7919 for n in range(good.height)]
    assert "truncated_file" in found.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n \n", "is empty"),
        (bytes(range(256)) * 9, "binary"),
        (b"<html><table>", "HTML"),
        (b"A1,2024-01-01\nA2,2024-01-02\n", "no header"),
        (b"vin,mileage\n" + b"x" * 1_100_000 + b",1\n", "line longer"),
        (b"vin,mileage" + b",x" * 2000 + b"\n", "2,002 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_header_alone_is_a_file_of_no_rows(read):
    assert read("vin,repair_date").rows.is_empty()


@pytest.mark.parametrize(
    ("cell", "unit"), [("N/A", None), ("--", None), ("b 7", "B7"), ("Ｂ7", "B7"), ("7", "7")]
)
def test_one_odd_identifier_among_plain_ones_is_still_cleaned(read, cell, unit):
    rows = read("vin,mileage\n" + "1FTFW1E50,5\n" * 50 + f"{cell},5\n").rows
    assert rows["unit_id"].to_list() == ["1FTFW1E50"] * 50 + [unit]
