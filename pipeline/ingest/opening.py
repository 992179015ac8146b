"""Open a file by what it holds, whatever it is called."""

from pathlib import Path

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.sources import Source, SourceKind

from .delimited import open_delimited
from .names import SOURCE_NAMES, recogniser
from .nevada import chart_as_source, find_chart
from .table import Recogniser, TextTable
from .typed import open_parquet, open_workbook


def open_table(
    path: Path, source: Source, kind: SourceKind, *, allow_truncated: bool = False
) -> TextTable:
    """A project's source file as text. A file cut short may show only as its batches are read."""
    known = recogniser(SOURCE_NAMES[kind], source.columns)
    table = open_text(path, known, source.sheet, source.encoding, allow_truncated)
    if kind != "readings" and (chart := find_chart(table, path.name, source.date_format)):
        return chart_as_source(chart, kind, table)
    return table


def open_text(
    path: Path,
    known: Recogniser,
    sheet: str | None = None,
    encoding: str | None = None,
    allow_truncated: bool = False,
) -> TextTable:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise SettingsError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    if start == b"PAR1":
        return open_parquet(path)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return open_workbook(path, known, sheet)
    return open_delimited(path, known, encoding, allow_truncated)
