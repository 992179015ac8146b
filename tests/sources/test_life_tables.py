import subprocess
import sys

import polars as pl
import pytest

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.layouts.life_data.tables import read_life_table


@pytest.mark.parametrize(
    "text",
    [
        "time,status\n150,F\n340,S\n",
        "Hours;Event\n150,0;failed\n340;CENSORED\n",
        "time,status\n150,1\n340,0.0\n",
        "time,censored\n150,0\n340,1\n",
        "time,censored,type\n150,F,a\n340,T,b\n",
        "time,censored\n150,Failed\n340,Censored\n",
        "time\n150\n340+\n",
        "Anything\n150\n340 *\n",
        "time,status\n150,F\n340+,\nTotal,\n",
        "start,end\n150,150\n340,*\n",
        "lower,upper,event\n150,150,Exact\n340,340,Right\n",
        "time,status,left\n150,F,a\n340,S,b\n",
    ],
)
def test_spellings_of_one_failure_and_one_suspension(life, text):
    assert life(text).data.rows() == [(150, 150, 1), (340, None, 1)]


def test_a_censored_column_keeps_its_sense_when_named_as_the_status(life):
    found = life("t,Censored\n1,1\n", columns={"status": "censored"})
    assert found.data.rows() == [(1, None, 1)]
    assert [note.serious for note in life("t,Censor\n1,1\n").notes] == [True]


def test_intervals(life):
    data = life("start,end,count\n,5,2\n5,10,0.5\n10,,3\n10,Inf,1\n").data
    assert data.rows() == [(None, 5, 2), (5, 10, 0.5), (10, None, 3), (10, None, 1)]


def test_modes_that_differ_in_case_or_spacing_are_one(life):
    data = life("time,mode\n1,Oil seal\n2,oil  SEAL\n3,Oil seal \n4,\n5,censored\n").data
    assert data["mode"].to_list() == ["Oil seal"] * 3 + [None, None]
    assert data["end"].to_list() == [1, 2, 3, None, None]


def test_an_identifier_alone_makes_no_repair_history(life):
    assert "unit" not in life("id,time,status\n1,5,F\n2,6,S\n").data
    assert "unit" in life("id,time,status\n1,5,F\n1,6,S\n").data


def test_a_column_that_may_be_the_status_or_the_count_is_not_passed_over(life):
    flagged = "time,flag\n1,1\n2,0\n"
    with pytest.raises(SettingsError, match='--column status="flag"'):
        life(flagged)
    assert life(flagged, columns={"censored": "flag"}).data["end"].to_list() == [None, 2]
    assert life(flagged, columns={"status": ""}).data["end"].to_list() == [1, 2]
    with pytest.raises(SettingsError, match='--column suspensions="Survivors so far"'):
        life("time,Survivors so far\n1,30\n")
    with pytest.raises(SettingsError, match='--column count="No'):
        life("time,status,No. of items\n1,F,4\n")


def test_the_decimal_mark(life):
    assert life("time,status\n1.234,F\n").data["start"].item() == 1.234
    assert life('time,status\n"1,234",F\n').data["start"].item() == 1234
    with pytest.raises(DataError, match="--decimal"):
        life("time;status\n1,234;F\n")
    assert life("time;status\n1,234;F\n", decimal=",").data["start"].item() == 1.234


def test_a_point_that_only_another_column_shows_to_be_decimal_is_warned_of(life):
    [warning] = life("time;status;count\n1000;F;1\n2000;S;2.102\n").notes
    assert warning.serious
    assert '"2.102" was taken to mark decimals' in warning.message
    assert life("time;status\n1000;F\n2.102;S\n").notes == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,status\n", "header but no rows"),
        ("150,F\n340,S\n", "no header"),
        ("time,status\n1,F\n\n2,X\n", 'line 4, column "status": "X" is not a known status'),
        ("time,status\n1,1\n2,2\n", "not a known status"),
        ("time,status\n1,\n", "whether the unit failed"),
        ("time,status\n-1,F\n", "is negative"),
        ("time,status\nabc,F\n", "not a number"),
        ("time,status\n1+,F\n", "unlike its status"),
        ("time,status\n1,F\n2,F\n1,200,F\n", "line 4: the row has 3 cells"),
        ("time,status,count\n1,F,\n", "no count"),
        ("start,end\n5,3\n", "before the start"),
        ("start,end,status\n0,3,S\n", "start of a suspension"),
        ("time,mode\n" + "".join(f"1,m{n}\n" for n in range(1001)), "limit for a mode"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_pointed_at(life, text, message):
    with pytest.raises(DataError, match=message):
        life(text)


@pytest.mark.parametrize(
    ("name", "units", "failures"),
    [
        ("bearing-cage", 1703, 6),
        ("circuits", 4156, 28),
        ("defective-sample", 13645, 1350),
        ("electronics", 4082, 10),
        ("heat-exchanger", 300, 11),
        ("shock-absorbers", 38, 11),
        ("valve-seats", 41 + 48, 48),
    ],
)
def test_public_files_read_as_they_are(life, field_data, name, units, failures):
    data = life(field_data / f"{name}.csv").data
    assert data["count"].sum() == units
    assert data.filter(pl.col("end").is_not_null())["count"].sum() == failures


def test_left_and_right_rows_with_equal_bounds(life, field_data):
    data = life(field_data / "heat-exchanger.csv", columns={"group": "plant"}).data
    assert data.rows()[-2:] == [(None, 1, 1, "Plant3"), (1, None, 99, "Plant3")]


def test_reading_a_csv_file_imports_nothing_slow(examples):
    code = (
        "import sys, pathlib;"
        "from fieldlife.sources.layouts.life_data.tables import read_life_table;"
        "read_life_table(pathlib.Path(sys.argv[1]));"
        "print({'duckdb', 'pandera', 'python_calamine'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, examples / "vanes.csv"]
    assert subprocess.check_output(command, text=True) == "set()\n"


def test_a_column_of_survivors_is_not_passed_over(tmp_path):
    (tmp_path / "life.csv").write_text("hours,status,survived\n10,1,5\n20,0,7\n")
    with pytest.raises(SettingsError, match="may count the units that did not fail"):
        read_life_table(tmp_path / "life.csv")
