"""The one form of a selection. The expected rows are picked out by eye."""

from datetime import date

import polars as pl
import pytest

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.selection import Selection, check_values

DAYS = ["2024-08-31", "2024-09-01", "2024-10-31", "2024-11-01", None]
ROWS = pl.DataFrame(
    {
        "Plant Name": ["South", " south ", "West  End", "North", None],
        "unit_id": ["A9", "A10", "a100", "B2X7", "A0011"],
        "built": pl.Series(DAYS).str.to_date(),
        "built_text": DAYS,
        "engine": [2.0, 1.6, 10.0, -1.0, None],
        "engine_text": ["2.0", "1.60", "10", "-1", ""],
    }
).with_row_index()


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        ([], [0, 1, 2, 3, 4]),
        (["plant_name=SOUTH"], [0, 1]),
        (["plant name=North", "Plant Name=We* end"], [2, 3]),
        (["plant_name="], [4]),
        (["plant_name=(blank)"], [4]),
        (["plant_name=south", "unit_id=A10.."], [1]),
        (["unit_id=A10..A99"], [1, 4]),
        (["unit_id=..a10"], [0, 1]),
        (["unit_id=B2X6..B10"], [3]),
        *(([f"{c}=2024-09..2024-10"], [1, 2]) for c in ("built", "built_text")),
        *(([f"{c}=..2024"], [0, 1, 2, 3]) for c in ("built", "built_text")),
        *(([f"{c}=2024-10-31.."], [2, 3]) for c in ("built", "built_text")),
        *(([f"{c}=1.55..2"], [0, 1]) for c in ("engine", "engine_text")),
        *(([f"{c}=-2..1.6"], [1, 3]) for c in ("engine", "engine_text")),
        (["built=2024-10", "built=2024-08-31"], [0, 2]),
        (["engine=2", "engine=1*"], [0, 1, 2]),
    ],
)
def test_the_rows_selected(arguments, rows):
    selection = Selection.parse(arguments)
    assert ROWS.filter(selection.expression(ROWS.columns))["index"].to_list() == rows


def test_settings_and_arguments_are_one_form():
    stated = {"plant": ["South", "We*"], "built": {"from": date(2024, 9, 1)}, "year": 2022}
    selection = Selection.of(stated)
    assert selection.arguments()[1::2] == [
        *("plant=South", "plant=We*", "built=2024-09-01..", "year=2022")
    ]
    assert selection.model_dump() == stated | {"built": {"from": "2024-09-01"}, "year": ["2022"]}
    assert Selection.model_validate_json(selection.model_dump_json()) == selection


@pytest.mark.parametrize("text", ["wait...", "a=b", ".5", "5.", r"a\.b", "1.5"])
def test_any_text_survives_the_command_line(text):
    selection = Selection.of({"x=y": [text, {"from": text, "to": text}]})
    assert Selection.parse(selection.arguments()[1::2]) == selection


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("plant", "write COLUMN=VALUE"),
        ("plnt name=South", 'no column "plnt name". Did you mean "Plant Name"'),
        ("built=..", "needs `from`, `to` or both"),
        ("built=2024-10..2024-09", "runs backwards"),
        ("built=2024-02-30..", "2024-02-30 is not a date"),
        ("built=March..", 'holds dates, and "March" is none'),
        ("engine=big", 'holds numbers, and "big" is none'),
    ],
)
def test_a_fault_is_named(argument, message):
    with pytest.raises(SettingsError, match=message):
        ROWS.filter(Selection.parse([argument]).expression(ROWS.columns))


def test_an_unknown_value_gets_the_nearest():
    check_values(ROWS["Plant Name"], ["north", "W*"], "plant")
    with pytest.raises(SettingsError, match=r'plant = "Nort"\. Did you mean "North"'):
        check_values(ROWS["Plant Name"], ["South", "Nort"], "plant")
