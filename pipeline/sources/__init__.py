"""Reads files as people save them, and gives typed rows.

`open_table` gives a file's cells as text. The other three steps need only the header and that
text, so corrected settings can be applied to rows that are already stored.
"""

from .columns.casting import cast_rows
from .columns.formats import Formats, infer_formats
from .columns.placement import COLUMNS, Placement, place_columns
from .files.table import NOT_DATA, TextTable
from .layouts.source_table import open_table

__all__ = [
    "COLUMNS",
    "NOT_DATA",
    "Formats",
    "Placement",
    "TextTable",
    "cast_rows",
    "infer_formats",
    "open_table",
    "place_columns",
]
