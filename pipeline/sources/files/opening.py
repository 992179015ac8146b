"""Opens a file by its content, whatever its name."""

from dataclasses import replace
from pathlib import Path

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.layouts.nevada import chart_as_source, find_chart
from fieldlife.sources.names import SOURCE_NAMES, Recogniser, candidates, recogniser

from .delimited import open_delimited
from .header import note_title, with_units_row
from .merged_cells import Stated
from .table import TextTable, mark_non_data


def open_table(
    path: Path, source: Source, kind: SourceKind, *, allow_truncated: bool = False
) -> TextTable:
    """A project's source file as text. A Nevada chart becomes ordinary sales or claims rows.

    The error for a file that is cut short may come only as its batches are read.
    """
    known = recogniser(SOURCE_NAMES[kind], source.columns)
    table = open_text(
        path, known, source.sheet, source.encoding, allow_truncated, kind, source.columns
    )
    # Among rows that name their units, a word such as "sold" beside two dates opens no chart.
    names_units = candidates(table.header, SOURCE_NAMES[kind]["unit_id"][:2], set())
    may_be_chart = kind != "readings" and not names_units
    if may_be_chart and (chart := find_chart(table, path.name, source.date_format)):
        return chart_as_source(chart, kind, table)
    return table


def open_text(
    path: Path,
    known: Recogniser,
    sheet: str | None = None,
    encoding: str | None = None,
    allow_truncated: bool = False,
    kind: SourceKind | None = None,
    stated: Stated | None = None,
) -> TextTable:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise SettingsError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    if start == b"PAR1":
        from .parquet import open_parquet  # its libraries are slow to load

        table = open_parquet(path)
    elif start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from .workbooks import open_workbook

        table = open_workbook(path, known, sheet, kind, stated or {})
    else:
        table = open_delimited(path, known, encoding, allow_truncated)
    note_title(table, path.name)
    cleaned = replace(
        table,
        header=[name.strip() for name in table.header],
        batches=lambda: (
            rows for batch in table.batches() if (rows := mark_non_data(batch, table.header)).height
        ),
    )
    return with_units_row(cleaned)
