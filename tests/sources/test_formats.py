from datetime import date

import pytest
from pydantic import ValidationError

from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import Source
from fieldlife.sources.files import decoding


def test_dates_that_speak_for_themselves(column):
    spellings = [
        *("2024-03-05", "2024/3/5", "2024-03-05T23:30:00-06:00", "2024-03-05 00:00:00.000"),
        *("05-Mar-24", "5 March 2024", "Mar 5, 2024 1:30 PM", "05MAR2024:00:00:00", "20240305"),
        *(
            "Tuesday, March 5th, 2024",
            "5. März 2024",
            "45356",
            "45356.75",
            "20240305143000",
            "２０２４-03-05",
        ),
    ]
    found = column("repair_date", spellings)
    assert found.rows["repair_date"].to_list() == [date(2024, 3, 5)] * len(spellings)
    assert found.notes.keys() <= {"zoned_stamps"}


def test_months_alone_are_taken_at_mid_month(column):
    found = column("repair_date", ["Dec-09", "2009-12", "12/2009", "December 2009", "200912"])
    assert set(found.rows["repair_date"]) == {date(2009, 12, 15)}
    assert found.formats.month_columns == ["repair_date"]
    stray = column("repair_date", ["2024-01-01", "2024-01-02", "2024-01"])
    assert stray.formats.month_columns == []
    assert "mid-month" in stray.notes["mid_month"]


@pytest.mark.parametrize(
    ("values", "first"),
    [
        (["03/04/2024", "13/04/2024"], date(2024, 4, 3)),
        (["03/04/2024 10:00", "4/13/2024 9:00"], date(2024, 3, 4)),
        (["03.04.24", "13.04.24"], date(2024, 4, 3)),
        (["04/04/2024", "2024-01-02"], date(2024, 4, 4)),
    ],
)
def test_the_whole_column_gives_the_order(column, values, first):
    assert column("repair_date", values).rows["repair_date"][0] == first


def test_one_column_gives_the_order_of_another(read):
    rows = read("vin,repair_date,report_date\nA,03/04/2024,13/04/2024\n").rows
    assert rows["repair_date"].item() == date(2024, 4, 3)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["03/04/2024", "01/02/2024"], {}, 'date_format = "%d/%m/%Y"'),
        (["03/04/24"], {"date_format": "%Y-%m-%d"}, "day first or month first"),
        (["13/04/2024", "04/13/2024", "01/02/2024"], {}, "cannot be trusted"),
        (["24-03-05", "24-03-17", "24-04-28"], {}, "year first"),
        (["04/13/2024", "04/05/2024"], {"date_format": "%d/%m/%Y"}, "says day first"),
    ],
)
def test_dates_in_doubt_are_not_guessed(column, values, options, message):
    with pytest.raises(DataError, match=message):
        column("repair_date", values, **options)


def test_a_stated_format_settles_doubt_and_lets_iso_through(column):
    values = ["03/04/2024", "3/4/24 10:15", "2024-04-03"]
    rows = column("repair_date", values, date_format="%d/%m/%Y").rows
    assert rows["repair_date"].to_list() == [date(2024, 4, 3)] * 3
    rows = column("repair_date", ["24-04-03"], date_format="%y-%m-%d").rows
    assert rows["repair_date"].item() == date(2024, 4, 3)


def test_a_doubtful_date_after_a_long_run_of_iso_is_rejected(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1 << 20)
    rows = read(
        "vin,sale_date\n" + f"{'A' * 60},2024-01-01\n" * 120_000 + "B,03/04/2024\n", "sales"
    )
    assert "date_format" in rows.rows["bad_reason"][-1]


def test_a_large_column_of_something_else_is_refused_at_once(read):
    with pytest.raises(DataError, match="are not dates"):
        read("vin,sold\n" + "".join(f"A,x{n}\n" for n in range(61_000)), "sales")


def test_bad_dates_are_row_problems(column):
    values = ["13/04/2024"] * 20 + ["04/13/2024", "2024-02-30", "24_11_3", "731", "n/a"]
    rows = column("repair_date", values).rows.tail(5)
    assert rows["repair_date"].is_null().all()
    assert rows["bad_value"].to_list() == [*values[20:24], None]
    assert rows["bad_column"][0] == "repair_date"
    assert "order" in rows["bad_reason"][0]


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        (["12,345", "800"], [12345, 800]),
        (["12.345,6", "1.234", "7"], [12345.6, 1234, 7]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "12345"], [1.234, 12345]),
        (["12 345", "12\u00a0345", "12'345", "1,23,456", "1e3"], [12345] * 3 + [123456, 1000]),
        (["$1,200.50", "(45.10)", "-$3", "$-3", "4-", "−5"], [1200.5, -45.1, -3, -3, -4, -5]),
        (["1.200,50 €", "EUR 3"], [1200.5, 3]),
        (["n/a", "-", "—", "NULL", "", "$ -", "NaN"], [None] * 7),
    ],
)
def test_numbers(column, values, numbers):
    rows = column("cost", values).rows
    assert rows["cost"].to_list() == numbers
    assert rows["bad_reason"].is_null().all()


def test_a_mark_in_doubt_needs_the_setting(column, read):
    with pytest.raises(DataError, match='decimal = ","'):
        column("mileage", ["12.345", "800"])
    with pytest.raises(DataError, match="decimal"):
        column("quantity", ["1,000"])
    with pytest.raises(DataError, match="decimal"):
        read("vin;repair_date;cost\nA;31.12.2024;1,250\n")
    assert column("mileage", ["12.345"], decimal=",").rows["mileage"].item() == 12345
    assert column("mileage", ["12.5"], decimal=",").rows["mileage"].item() == 12.5


def test_bad_numbers_are_row_problems(column):
    bad = ["12,5", "inf", "1e999", "1 2", "12k", "#DIV/0!"]
    rows = column("cost", ["1.5", "2.5", *bad]).rows
    assert rows["bad_value"].to_list() == [None, None, *bad]
    assert rows["cost"].null_count() == len(bad)


def test_a_cost_names_its_currency(column):
    assert column("cost", ["€5", "7 usd", "9"]).rows["currency"].to_list() == ["€", "USD", None]


def test_identifiers_and_labels(column):
    rows = column("unit_id", ["00731", " ab 12 ", '="007"', "N/A", "1.23457E+16"]).rows
    assert rows["unit_id"].to_list() == ["00731", "AB12", "007", None, None]
    assert "rounded" in rows["bad_reason"][4]
    modes = column("failure_mode", [" head  gasket", "-", "NA"]).rows["failure_mode"]
    assert modes.to_list() == ["head gasket", None, "NA"]


@pytest.mark.parametrize("setting", [{"date_format": "DD/MM/YYYY"}, {"encoding": "ansi-ish"}])
def test_settings_that_cannot_work_are_refused(setting):
    with pytest.raises(ValidationError, match="such as"):
        Source(files="a", **setting)
