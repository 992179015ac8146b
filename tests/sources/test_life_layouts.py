"""Layouts of life data other than time and status, from files and from Python."""

from datetime import date, datetime, timedelta

import duckdb
import polars as pl
import pytest

import fieldlife
from fieldlife.schemas.errors import DataError, FieldlifeError, SettingsError
from fieldlife.sources.layouts.life_data.tables import read_life_frame

TWO_AND_THREE = [(100, 100, 2), (100, None, 3)]


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Failures,Suspensions\n100,2,3\n",
        "Hours,No. failed,No. censored,Units\n100,2,3,5\n",
        "time,failed,survived\n100,2,3\n",
        "time,F,S\n100,2,3\n",
    ],
)
def test_counts_of_failures_beside_counts_of_suspensions(life, text):
    assert life(text).data.rows() == TWO_AND_THREE


def test_two_counts_in_intervals_and_two_lists_of_times(life):
    found = life("from,to,deaths,withdrawn\n0,2,5,4\n2,,,10\n")
    assert found.data.filter(pl.col("count") > 0).rows() == [(0, 2, 5), (1, None, 4), (2, None, 10)]
    lists = life("Failures,Suspensions\n10,30\n20,\n")
    assert lists.data.rows() == [(10, 10, 1), (20, 20, 1), (30, None, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("In service,Last seen,State\n2023-01-01,2023-01-21,F\n2023-01-01,2023-01-31,S\n", {}),
        ("start,end,status\n01.01.2023,21.01.2023,1\n01.01.2023,31.01.2023,0\n", {}),
        ("Fitted on,Taken off,status\n2023-01-01,2023-01-21,F\n2023-01-01,2023-01-31,S\n", {}),
        ("start,end,status\n20230101,20230121,1\n20230101,20230131,0\n", {}),
        ("Sold,Failed,End date\n1/1/2023,1/21/2023,1/31/2023\n1/1/2023,,1/31/2023\n", {}),
        ("Sold,Failure date\n2023-01-01,2023-01-21\n2023-01-01,\n", {"as_of": date(2023, 1, 31)}),
        (
            "a,b,status\n12/01/2023,01/02/2023,F\n02/01/2023,01/02/2023,S\n",
            {"columns": {"start": "a", "end": "b"}, "date_format": "%d/%m/%Y"},
        ),
    ],
)
def test_two_dates(life, text, options):
    found = life(text, **options)
    assert (found.data.rows(), found.time_label) == ([(20, 20, 1), (30, None, 1)], "days")


def test_two_dates_keep_their_time_of_day_and_an_entry_date(life):
    text = "start,end,entry\n2024-03-01 6:00 PM,2024-03-03T02:00:00+02:00,2024-03-02\n"
    assert life(text).data.select("end", "entry").row(0) == (1.25, 0.25)


@pytest.mark.parametrize(
    "cell", ["100:30:00", "100:30", "4 days, 4:30:00", "4d 4h 30m", "PT100H30M"]
)
def test_durations_are_hours(life, cell):
    found = life(f'Time,Status\n"{cell}",F\n')
    assert (found.data["end"].item(), found.time_label) == (100.5, "hours")


def test_minutes_and_seconds_need_their_heading(life):
    found = life("Time (mm:ss),Status\n10:30,F\n")
    assert (found.data["end"].item(), found.time_label) == (10.5, "minutes")


def test_a_column_with_no_header_keeps_its_first_row_and_its_repeats(life):
    assert life("410\n410\n655+\n").data.rows() == [(410, 410, 1), (410, 410, 1), (655, None, 1)]


def test_a_group_may_be_a_date(life):
    assert life("time,status,group\n1,F,2024-01\n").data["group"].item() == "2024-01"


def test_unknown_statuses_are_listed_and_can_be_mapped(life):
    text = "time,status\n1,Scrapped\n2,Parked\n3,Parked\n4,F\n"
    with pytest.raises(DataError, match=r'"Parked" \(2\), "Scrapped" \(1\).*--failed "Scrapped"'):
        life(text)
    found = life(text, statuses={"scrapped": "failed", "PARKED": "suspended"})
    assert found.data["end"].to_list() == [1, None, None, 4]
    coded = life("time,status\n1,2\n2,1\n", statuses={"2": "failed", "1": "suspended"})
    assert coded.data["end"].to_list() == [1, None]


@pytest.mark.parametrize(
    ("heading", "label"),
    [("Time", "time"), ("Age", "time"), ("TTF (h)", "hours"), ("Life [revs]", "revs")],
)
def test_the_unit_of_time_is_named_only_where_the_header_gives_one(life, heading, label):
    assert life(f"{heading},status\n1,F\n").time_label == label


@pytest.mark.parametrize(
    "text",
    [
        "unit,time,count\nA,1,2\nA,2,0\nA,4,0\nB,3,0\n",
        "System,Age,Repairs\nA,1,2\nA,2,0\nA,4,0\nB,3,0\n",
        "unit,time,status,count\nA,1,F,2\nA,4,S,0\nB,3,S,0\n",
    ],
)
def test_a_last_count_of_zero_ends_a_units_observation(life, text):
    rows = life(text).data.filter(pl.col("count") > 0).rows()
    assert rows == [(1, 1, 2, "A"), (4, None, 1, "A"), (3, None, 1, "B")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,failed,survivors\n1,2,98\n2,3,95\n", "all those still running"),
        ("Step,Failures,Suspensions\n1,2,3\n", "no column was recognised as the time"),
        ("Sold,Failure date\n2023-01-01,\n2023-01-01,2023-02-01\n", "--as-of"),
        ("Sold,Removed\n2023-02-01,2023-01-01\n", 'line 2.*is before "Sold"'),
        ("Sold,Removed\n01/02/2023,03/04/2023\n", "--date-format %d/%m/%Y .day first., or"),
        ("time,status\n1:30:00,F\n5,F\n", "line 3.*bare number among durations"),
        ("time,status,Age when it entered\n5,F,2\n", '--column entry="Age when it entered"'),
        ("start,end,status\n0,5,F\n2,9,S\n", '--column entry="start"'),
        ("Installed,start,end\n2023-01-01,2023-05-01,2023-06-01\n", "could start at"),
        ("#DIV/0!\n410\n", "line 1.*is not a number"),
        ("start,end\ninf,5\n", "is not a number"),
        ("Miles,Failures,Suspensions\nNaN,2,10\n2000,3,20\n3000,1,64\n", "gives no time"),
        ("entry,time,status\n9,5,F\n", "line 2.*is after the row's time"),
        ("entry,time,status\n5,5,F\n", "never at risk"),
        ("time,Verdict\n1,Failed\n2,Parked\n", "may say which units failed"),
    ],
)
def test_a_doubt_or_a_fault_is_explained(life, text, message):
    with pytest.raises((DataError, SettingsError), match=message):
        life(text)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": [100, 100], "status": [1, 0], "Qty": [2, 3]},
        {"Hours": [100, 100], "Censored": [False, True], "N": [2, 3], "Plant": ["a", "b"]},
        {"start": [100, 100], "end": [100, 100], "status": ["Failed", "Running"], "count": [2, 3]},
        {"start": [100, 100], "end": [100.0, float("inf")], "count": [2, 3]},
        {"time": [timedelta(hours=100)], "failures": [2], "suspensions": [3]},
        {
            "Installed": [date(2023, 1, 1)] * 2,
            "Removed": [datetime(2023, 4, 11)] * 2,
            "Status": pl.Series(["Broken", "Working"], dtype=pl.Categorical),
            "Quantity": [2, 3],
        },
    ],
)
def test_python_places_columns_as_the_command_does(columns):
    assert fieldlife.turnbull(pl.DataFrame(columns))["reliability"].to_list() == pytest.approx(
        [0.6]
    )


@pytest.mark.parametrize(
    ("extra", "ours"),
    [
        ({"n_items": [1, 99]}, "count"),
        ({"weights": [1, 99]}, "count"),
        ({"tstart": [0, 1]}, "entry"),
    ],
)
def test_python_never_ignores_a_column_that_may_matter(extra, ours):
    with pytest.raises(FieldlifeError, match=f'rename it "{ours}"; if not, drop it'):
        fieldlife.kaplan_meier(pl.DataFrame({"time": [1, 2], "status": [1, 0], **extra}))


def test_python_warns_where_the_command_does():
    with pytest.warns(UserWarning, match="1 was read as a suspension"):
        fieldlife.kaplan_meier(pl.DataFrame({"time": [1, 2], "Censor": [1, 0]}))


def test_an_arrow_stream_and_a_lazy_frame():
    query = "select * from (values (100, 'Failed', 2), (100, 'Running', 3)) t(hours, state, qty)"
    assert read_life_frame(duckdb.sql(query)).data.rows() == TWO_AND_THREE
    assert read_life_frame(pl.DataFrame(duckdb.sql(query)).lazy()).data.rows() == TWO_AND_THREE
    with pytest.raises(DataError, match="polars, pandas or Arrow"):
        read_life_frame([1, 2])


def test_a_pandas_frame():
    pandas = pytest.importorskip("pandas", reason="pandas is no dependency; the bench extra has it")
    counts, modes = pandas.array([2, 3], "Int64"), pandas.Categorical(["seal", None])
    frame = pandas.DataFrame({"start": 100, "end": [100, None], "count": counts, "mode": modes})
    assert read_life_frame(frame).data.rows() == [(100, 100, 2, "seal"), (100, None, 3, None)]
