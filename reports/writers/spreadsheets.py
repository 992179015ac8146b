"""Tables as CSV files and as a workbook. A user's text never becomes a formula."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

WIDEST_COLUMN, SUMMARY_WIDTH = 60, 120
# The downloads of explore.html use these too, so they must also be JavaScript patterns.
NEGATIVE = r"^-[0-9]+([.,][0-9]+)*$"
FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write a CSV file. Text that a spreadsheet would run gets a leading apostrophe."""
    text = pl.col(pl.String)
    escaped = text.str.replace(FORMULA, "'${1}")
    safe = frame.with_columns(pl.when(text.str.contains(NEGATIVE)).then(text).otherwise(escaped))
    # Excel reads a file with no byte-order mark in the local code page.
    texts = [*frame.columns, *(c.str.join("").item() for c in frame.select(text))]
    # Given a name, polars would take some for URLs, and refuse any that is not UTF-8.
    with path.open("wb") as file:
        safe.write_csv(file, include_bom=not all(map(str.isascii, texts)))


class Summary(NamedTuple):
    """A workbook's first sheet."""

    lines: list[str]  # the title, and then the findings
    why_empty: Callable[[str], str]  # by a table's name


def write_workbook(
    tables: dict[str, pl.DataFrame], path: Path, as_of: date, summary: Summary | None = None
) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as book:
        # Not the clock's date, so that the same results give the same bytes.
        book.set_properties({"created": datetime(as_of.year, as_of.month, as_of.day)})
        heading = book.add_format({"bold": True, "font_color": "white", "bg_color": "#14324f"})
        if summary:
            _write_summary(book, summary, tables, heading)
        for name, frame in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, frame.height, frame.width - 1)
            for position, column in enumerate(frame):
                style = book.add_format({"num_format": _number_format(column)})
                sheet.set_column(position, position, _width(column), style)
                sheet.write_string(0, position, column.name, heading)
                _write_column(sheet, position, column, style)


def _write_summary(
    book: Any, summary: Summary, tables: dict[str, pl.DataFrame], heading: Any
) -> None:
    sheet, (title, *findings) = book.add_worksheet("summary"), summary.lines
    for position, width in enumerate((22, 10, SUMMARY_WIDTH - 32)):
        sheet.set_column(position, position, width)
    _write_text(sheet, 0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, line in enumerate(findings, 2):
        # A spreadsheet does not fit the height of merged cells by itself.
        sheet.set_row(row, 15 * (1 + len(line) // SUMMARY_WIDTH) + 4)
        sheet.merge_range(row, 0, row, 2, "", wrapped)
        _write_text(sheet, row, 0, line, wrapped)
    start = len(findings) + 3
    sheet.write_row(start, 0, ["sheet", "rows", "why it is empty"], heading)
    for row, name in enumerate(sorted(tables, key=lambda n: tables[n].is_empty()), start + 1):
        sheet.write_url(row, 0, f"internal:{name}!A1", string=name)
        sheet.write_number(row, 1, tables[name].height)
        if tables[name].is_empty():
            sheet.write_string(row, 2, summary.why_empty(name))


def _write_text(sheet: Any, row: int, position: int, text: str, style: Any) -> None:
    if text.startswith("<r>"):
        # XlsxWriter would take this for its own markup.
        sheet.write_rich_string(row, position, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, position, text, style)


def _write_column(sheet: Any, position: int, column: pl.Series, style: Any) -> None:
    write = sheet.write_number if column.dtype.is_numeric() else sheet.write
    for row, value in enumerate(column.to_list(), 1):
        if isinstance(value, str):
            _write_text(sheet, row, position, value, style)
        elif value is not None:
            write(row, position, value, style)


def _number_format(column: pl.Series) -> str:
    if column.dtype == pl.Date:
        return "yyyy-mm" if column.name.endswith("month") else "yyyy-mm-dd"
    if not column.dtype.is_numeric():
        return "General"
    values = column.drop_nulls().cast(pl.Float64).abs()
    if (values == values.round()).all():
        return "#,##0"
    if (values < 0.001).all():
        return "0.000E+00"
    return "0.00000" if (values <= 1).all() else "#,##0.00"


def _width(column: pl.Series) -> int:
    texts = column.drop_nulls().to_list() if column.dtype == pl.String else []
    return min(max(10, len(column.name) + 2, *map(len, texts)) + 2, WIDEST_COLUMN)
