"""Reads the tables that web programs export as "xls": HTML, a web archive, or Excel 2003 XML."""

import email
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from pathlib import Path

import polars as pl

from fieldlife.schemas.base import Notice, label_key
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.names import Recogniser, Stated, quoted

from .code_pages import detect_code_page
from .decoding import marked_encoding, note_code_page
from .grid import Merge, grid_table
from .table import MAX_COLUMNS, TextTable, cell_column
from .typed_cells import cell_text
from .workbook_files import MAX_SHEET_CELLS
from .workbooks import SeveralSheetsError

MAX_MARKUP_BYTES = 256 << 20


@dataclass
class _Table:
    sheet: str | None
    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    covered: dict[int, int] = field(default_factory=dict)  # by column, the last row of its merge
    row: int = -1
    column: int = 0
    width: int = 0
    open_cell: tuple[int, int] | None = None
    is_number: bool = False


class _Tables(HTMLParser):
    """Collects a page's tables. Excel's XML differs in little but the names of its tags."""

    def __init__(self) -> None:
        super().__init__()
        self.open: list[_Table] = []
        self.closed: list[_Table] = []
        self._sheet: str | None = None
        self._hidden: str | None = None  # the tag whose text is no cell's

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {key.rpartition(":")[2]: value or "" for key, value in attrs}

        def number(name: str, usual: int = 0) -> int:
            return int(given[name]) if re.fullmatch(r"[0-9]{1,7}", given.get(name, "")) else usual

        if tag == "worksheet":
            self._sheet = given.get("name")
        elif tag in ("script", "style", "comment"):
            self._hidden = tag
        elif tag == "table":
            self.open.append(_Table(self._sheet))
        elif self.open and tag in ("tr", "row"):
            table = self.open[-1]
            table.row, table.column = number("index", table.row + 2) - 1, 0
        elif self.open and tag in ("td", "th", "cell"):
            table = self.open[-1]
            row, column = max(table.row, 0), number("index", table.column + 1) - 1
            while table.covered.get(column, -1) >= row:
                column += 1
            across = min(max(number("colspan"), number("mergeacross") + 1), MAX_COLUMNS)
            down = max(number("rowspan"), number("mergedown") + 1)
            if across * down > 1:
                table.merges.append(Merge(range(row, row + down), range(column, column + across)))
                table.covered |= dict.fromkeys(range(column, column + across), row + down - 1)
            table.open_cell, table.column = (row, column), column + across
            table.width, table.is_number = max(table.width, column + 1), False
        elif self.open and tag == "data" and not self._hidden:
            self.open[-1].is_number = given.get("type") == "Number"
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == self._hidden:
            self._hidden = None
        elif self.open and tag == "table":
            self.closed.append(self.open.pop())
        elif self.open and tag in ("td", "th", "cell", "tr", "row"):
            self.open[-1].open_cell = None

    def handle_data(self, data: str) -> None:
        if self.open and not self._hidden and (at := (table := self.open[-1]).open_cell):
            if table.is_number and re.fullmatch(r"-?\d+\.\d+", data):
                data = cell_text(float(data)) or ""
            table.cells[at] = table.cells.get(at, "") + data


def open_markup(
    path: Path, known: Recogniser, sheet: str | None, encoding: str | None, stated: Stated
) -> TextTable:
    """The table whose columns fit, as text. A row's `line` is its number in that table."""
    if path.stat().st_size > MAX_MARKUP_BYTES:
        raise DataError(
            f"{path.name} is HTML or XML of over {MAX_MARKUP_BYTES >> 20} MiB. Export it as CSV."
        )
    parser, notes = _Tables(), list[Notice]()
    for page, charset in _pages(path.read_bytes()):
        parser.feed(_decoded(page, encoding or charset, path.name, notes))
    if parser.open:
        raise DataError(
            f"{path.name} seems to be cut short: its HTML or XML ends inside a table. Copy it "
            "again."
        )
    # The pages of a report, and a header that is kept apart, are tables of the same width.
    parts = defaultdict[str, list[_Table]](list)
    for table in parser.closed:
        if "".join(table.cells.values()).strip():
            parts[table.sheet or f"{table.width} columns"].append(table)
    if not parts:
        raise DataError(f"{path.name} holds HTML or XML with no table. Export it as CSV or xlsx.")
    tables = {
        n: grid_table(path.name, *_joined(p, path.name), known, stated) for n, p in parts.items()
    }
    fit = {name: sum(map(known, table.header)) for name, table in tables.items()}
    fitting = [name for name in fit if fit[name] >= min(max(fit.values()), 2)]
    if sheet is not None:
        fitting = [name for name in tables if label_key(name) == label_key(sheet)]
    if not fitting:
        raise SettingsError(
            f'{path.name} has no sheet "{sheet}". Set `sheet` to one of {quoted([*tables])}.'
        )
    if len(fitting) > 1:
        raise SeveralSheetsError(path.name, [*tables], sorted(fitting, key=lambda n: -fit[n]))
    found = tables[fitting[0]]
    return replace(found, notes=notes + found.notes, sheet=sheet if len(tables) > 1 else None)


def _pages(content: bytes) -> list[tuple[bytes, str | None]]:
    """The file's pages with their stated encodings: those of a web archive, or else itself."""
    if marked_encoding(content) or content.lstrip().startswith(b"<"):
        return [(content, None)]
    parts = (
        p for p in email.message_from_bytes(content).walk() if p.get_content_subtype() == "html"
    )
    pages = [(part.get_payload(decode=True), part.get_content_charset()) for part in parts]
    return [(page, charset) for page, charset in pages if isinstance(page, bytes)]


def _decoded(page: bytes, encoding: str | None, name: str, notes: list[Notice]) -> str:
    declared = re.search(rb"""(?i)(?:charset|encoding)=["']?([\w-]+)""", page[:2048])
    # A page that claims a code page is often UTF-8 all the same.
    for each in (marked_encoding(page), encoding, "utf-8", declared and declared[1].decode()):
        try:
            return page.decode(each or "ascii")
        except (UnicodeError, LookupError):
            continue
    code_page = detect_code_page(page)
    notes.append(note_code_page(name, code_page))
    return code_page.decode(page)


def _joined(tables: list[_Table], name: str) -> tuple[pl.DataFrame, list[Merge]]:
    """The tables' cells and merged ranges, one table below the other."""
    heights = [max(table.row, *(row for row, _ in table.cells)) + 1 for table in tables]
    width, first, merges = max(table.width for table in tables), 0, []
    if width > MAX_COLUMNS or width * sum(heights) > MAX_SHEET_CELLS:
        raise DataError(f"{name} has a table of {sum(heights):,} by {width:,} cells. Export CSV.")
    columns: list[list[str | None]] = [[None] * sum(heights) for _ in range(width)]
    for table, height in zip(tables, heights, strict=True):
        for (row, column), text in table.cells.items():
            columns[column][first + row] = " ".join(text.split()) or None
        merges += [Merge(range(r.start + first, r.stop + first), c) for r, c in table.merges]
        first += height
    cells = (pl.Series(cell_column(at), column, pl.String) for at, column in enumerate(columns))
    return pl.DataFrame(cells), merges
