"""Writes the typed cells of workbooks, Parquet and databases as text that reads only one way.

A number that is too large to be exact is written like 3.52E+17, which is still a number but is
refused as an identifier. A duration is written in hours, like 100:30:00.
"""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import polars as pl

# A further zero keeps 1.234 from being taken for a thousand and more.
_THREE_DECIMALS = r"^(-?[1-9]\d{0,2}\.\d{3})$"
SPREADSHEET_DIGITS = 15
_EXACT_BELOW: dict[pl.DataType, int] = {pl.Float32(): 2**24, pl.Float64(): 2**53}
# By PostgreSQL's names and Spark's.
_FLOATS: dict[str, pl.DataType] = {
    **dict.fromkeys(("float4", "float"), pl.Float32()),
    **dict.fromkeys(("float8", "double"), pl.Float64()),
}
NUMBER_TYPES = {"numeric", "decimal", *_FLOATS}


def cell_text(value: object) -> str | None:
    """The text of a workbook's cell; None if it is empty."""
    if isinstance(value, str):
        return value or None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int):
        return _number_text(value)
    if isinstance(value, timedelta):
        return _duration_text(value.total_seconds())
    if isinstance(value, datetime | time):
        return str(value.replace(microsecond=0))
    return f"{value} 00:00:00" if isinstance(value, date) else None


def _number_text(number: float) -> str:
    size = abs(number)
    if size >= 10**SPREADSHEET_DIGITS:
        return f"{number:.15E}"
    if number % 1 == 0:
        return str(int(number))
    if size < 1e-3:
        return f"{number:.9e}"
    text = f"{number:.9f}".rstrip("0").removesuffix(".")
    return text + "0" * (1 <= size < 1000 and text[-4:-3] == ".")


def _duration_text(span: float) -> str:
    minutes, seconds = divmod(round(abs(span), 6), 60)
    exact = f"{seconds:09.6f}".rstrip("0").removesuffix(".")
    return f"{'-' * (span < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{exact}"


def with_exact_digits(text: pl.Series) -> pl.Series:
    """A workbook's column with its 16-digit numbers in full, if they were never rounded.

    A spreadsheet keeps 15 digits, so a sixteenth that is not 0 shows that a program wrote them.
    """
    if not text.str.contains(r"^[1-8]\.\d{14}[1-9]E\+15$").any():
        return text
    return text.str.replace(r"^([1-8])\.(\d{15})E\+15$", "${1}${2}")


def column_text(column: pl.Series) -> pl.Series:
    """The text of a Parquet column of any type."""
    dtype = column.dtype
    if isinstance(dtype, pl.BaseExtension):
        return column_text(column.ext.storage())
    if dtype.is_nested():
        return column.is_not_null().replace_strict({True: "(a list or a record)", False: None})
    if dtype == pl.Duration:
        spans = column.drop_nulls().unique()
        texts = pl.Series(
            map(_duration_text, spans.dt.total_seconds(fractional=True)), dtype=pl.String
        )
        return column.replace_strict(spans, texts, default=None, return_dtype=pl.String)
    if dtype in (pl.Date, pl.Datetime):
        # Databases write "infinity" for no date.
        column = column.set(~column.dt.year().is_between(1, 9999).fill_null(False), None)
        zone = "%:z" if getattr(dtype, "time_zone", None) else ""
        return column.dt.to_string("%Y-%m-%d" + f" %H:%M:%S{zone}" * (dtype == pl.Datetime))
    try:
        text = column.cast(pl.String, strict=False)
    except pl.exceptions.ComputeError:  # bytes that are not text, such as a UUID or a picture
        return column.bin.encode("hex")
    if not (dtype.is_float() or dtype.is_decimal()):
        return text
    text = _plain_number(text)
    if dtype in _EXACT_BELOW and (rounded := column.abs() >= _EXACT_BELOW[dtype]).any():
        text = text.scatter(rounded.arg_true(), [f"{n:.15E}" for n in column.filter(rounded)])
    return text


def server_text(text: pl.Series, type_name: str) -> pl.Series:
    """The text that a server has written for a column, as `column_text` would write it."""
    if type_name in _FLOATS:
        return column_text(text.cast(_FLOATS[type_name]))
    if type_name in ("date", "timestamp", "timestamptz"):
        return text.replace(["infinity", "-infinity"], None)
    return _plain_number(text) if type_name in NUMBER_TYPES else text


def mixed_text(cells: Sequence[object]) -> pl.Series:
    """The text of a column of SQLite, whose cells each have a type of their own."""
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) < 2:
        return column_text(pl.Series(cells))
    parts = [mixed_text([cell if type(cell) is kind else None for cell in cells]) for kind in kinds]
    return pl.select(pl.coalesce(parts)).to_series()


def _plain_number(text: pl.Series) -> pl.Series:
    # An identifier becomes a float wherever its column has a gap.
    return text.str.replace(r"\.0+$", "").str.replace(_THREE_DECIMALS, "${1}0")
