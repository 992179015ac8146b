"""Opens a file by its content, whatever its name."""

import re
from dataclasses import replace
from pathlib import Path

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.names import Recogniser, Stated

from .delimited import open_delimited
from .header import note_title, with_units_row
from .not_data import mark_non_data
from .table import TextTable

_MARKUP = (
    rb"(?is)\s*(<\?xml|<!doctype|<!--|<(html|head|meta|body|table|style|div|workbook)\b"
    rb"|([\w-]+: [^\n]*\n)*mime-version:)"
)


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
            start = file.read(2048)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise SettingsError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    if start[:4] == b"PAR1":
        from .parquet import open_parquet  # its libraries are slow to load

        table = open_parquet(path)
    elif start[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from .workbooks import open_workbook

        table = open_workbook(path, known, sheet, kind, stated or {})
    elif re.match(_MARKUP, start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")):
        from .markup import open_markup

        table = open_markup(path, known, sheet, encoding, stated or {})
    else:
        table = open_delimited(path, known, encoding, allow_truncated)
    note_title(table, path.name)
    titles = [cells for _, cells in table.top[: table.header_index]]
    cleaned = replace(
        table,
        header=[name.strip() for name in table.header],
        batches=lambda: (
            rows
            for batch in table.batches()
            if (rows := mark_non_data(batch, table.header, titles)).height
        ),
    )
    return with_units_row(cleaned)
