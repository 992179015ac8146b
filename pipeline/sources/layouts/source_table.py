"""Opens a project's source, whether it is a list of rows or a Nevada chart."""

from pathlib import Path

from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.files.opening import open_text
from fieldlife.sources.files.table import TextTable
from fieldlife.sources.names import SOURCE_NAMES, candidates, recogniser

from .chart_grid import find_chart
from .nevada import chart_as_source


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
    if may_be_chart and (
        chart := find_chart(table, path.name, source.date_format, source.cumulative)
    ):
        return chart_as_source(chart, kind, table)
    return table
