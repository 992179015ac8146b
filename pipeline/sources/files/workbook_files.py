"""Looks inside a workbook's file for what its loader does not say, or would crash on.

The loader holds a sheet as a full rectangle, however few of its cells are used, so one far cell
can ask for more memory than the machine has. So can one long text that many cells repeat.
"""

import re
import struct
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from io import BytesIO
from xml.etree import ElementTree

from fieldlife.schemas.errors import DataError

from .grid import MAX_TEXT_BYTES, Merge, too_much_text

MAX_WORKBOOK_BYTES = 1 << 30
MAX_SHEET_CELLS = 50_000_000
_NO_SECTOR = -1
_CHUNK_BYTES = 4 << 20
_CELL_WITH_VALUE = re.compile(rb""" r=["']([A-Za-z]+)(\d+)["'][^>/]*>(?!</)""")
_FAR_CELL = re.compile(rb""" r=["'](?:[A-Za-z]{2}|[A-Za-z]\d{7})""")
_ROW_PAST_100 = re.compile(rb"""<(?:\w+:)?row r=["']\d{3}""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_FORMULA = re.compile(
    rb"""(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v>([^<]*)|<(?:\w+:)?v ?/>|</)"""
)
_TEXT_FORMULA = re.compile(rb"""t=["']str["'][^>]*>\s*<(?:\w+:)?f\b""")
# Shared texts up to this length cannot add much to the cells' own size.
_LONG_TEXT = 200
_TAG_BYTES = 30
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class WorkbookFile:
    name: str
    content: bytes
    dates_from_1904: bool = False
    sheet_parts: dict[str, str] = field(default_factory=dict)  # of an xlsx file, by sheet
    merges: dict[str, list[Merge]] = field(default_factory=dict)  # of an ods file, by sheet

    long_texts: dict[bytes, int] = field(default_factory=dict)  # their lengths, by their numbers
    uncalculated: Counter[str] = field(default_factory=Counter)  # formulas with no value, by sheet
    to_calculate: bool = False  # whether the program that wrote it asks for a calculation

    @property
    def most_text(self) -> int:
        """The limit on a sheet's size as text, in bytes."""
        return max(MAX_TEXT_BYTES, 50 * len(self.content))

    def oversize(self, sheet: str) -> DataError | None:
        """The error for a sheet that is too large to load, if it is."""
        if sheet not in self.sheet_parts:
            return None
        with zipfile.ZipFile(BytesIO(self.content)) as archive:
            part = archive.getinfo(self.sheet_parts[sheet])
            if error := _too_many_bytes(self.name, part.file_size):
                return error
            # The <dimension> element may be absent or wrong, so the cells themselves are read.
            rows, columns, rest, size = 0, {b"A"}, b"", 0
            results, worded = Counter[bytes](), 0
            with archive.open(part) as xml:
                while chunk := xml.read(_CHUNK_BYTES):
                    # Rows come in order, so with no far cell among them only the last matters.
                    text, find = rest + chunk, _CELL_WITH_VALUE.findall
                    start = 0 if _FAR_CELL.search(text) else max(len(text) - 10_000, 0)
                    if cells := find(text, start) or find(text):
                        letters, numbers = zip(*cells, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        columns.update(letters)
                    rest = chunk[-200:]
                    size += _text_bytes(chunk)
                    if self.long_texts:
                        size += sum(self.long_texts.get(n, 0) for n in _SHARED_TEXT.findall(chunk))
                    if size > self.most_text:
                        return too_much_text(self.name, self.most_text)
                    if b"f>" in chunk:
                        results.update(
                            v if v in (b"", b"0") else b"1" for v in _FORMULA.findall(chunk)
                        )
                        worded += len(_TEXT_FORMULA.findall(chunk))
        # A formula may give an empty text. Some programs write 0 for each one that they leave.
        zeros = results[b"0"] * (self.to_calculate and not results[b"1"])
        self.uncalculated[sheet] = max(results[b""] - worded, 0) + zeros
        width = max(_column_number(letters.upper()) for letters in columns)
        return _too_many_cells(self.name, sheet, rows, width)

    def with_top_only(self, sheet: str) -> bytes:
        """A copy of an xlsx file with a sheet's first rows only, and nothing in the others."""
        copy = BytesIO()
        with zipfile.ZipFile(BytesIO(self.content)) as old, zipfile.ZipFile(copy, "w") as new:
            with old.open(self.sheet_parts[sheet]) as xml:
                start = _ROW_PAST_100.split(xml.read(_CHUNK_BYTES))[0]
            rows = start[: start.rfind(b"row>") + 4] if b"row>" in start else b"<sheetData>"
            new.writestr(self.sheet_parts[sheet], rows + b"</sheetData></worksheet>")
            for part in filter(_is_shared, old.namelist()):
                new.writestr(part, old.read(part))
        return copy.getvalue()


def inspect_workbook(content: bytes, name: str) -> WorkbookFile:
    """The workbook's file, unless it is one that the loader cannot safely open."""
    if not content.startswith(b"PK"):
        if not _is_whole_xls(content):
            raise DataError(
                f"{name} is an xls workbook that is cut short. Copy or export it again."
            )
        return WorkbookFile(name, content, dates_from_1904=_xls_counts_from_1904(content))
    with zipfile.ZipFile(BytesIO(content)) as archive:
        parts = archive.namelist()
        if not any(part.startswith("xl/") or part == "content.xml" for part in parts):
            raise DataError(f"{name} is a zip archive, not a workbook. Unpack it first.")
        size = sum(entry.file_size for entry in archive.infolist() if _is_shared(entry.filename))
        if error := _too_many_bytes(name, size):
            raise error
        if "content.xml" in parts:
            return _inspect_ods(WorkbookFile(name, content), archive)
        if "xl/workbook.xml" in parts:
            return _inspect_xlsx(WorkbookFile(name, content), archive)
    return WorkbookFile(name, content)


def _text_bytes(xml: bytes) -> int:
    """Roughly, the bytes that are not markup."""
    return max(len(xml) - _TAG_BYTES * xml.count(b"<"), 0)


def _is_shared(part: str) -> bool:
    """Whether the loader may read this part of the archive, whichever sheet is wanted."""
    return not re.match(r"xl/(worksheets/.*\.xml$|media|pivotCache|embeddings|drawings)", part)


def _inspect_xlsx(file: WorkbookFile, archive: zipfile.ZipFile) -> WorkbookFile:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {part.lower(): part for part in archive.namelist()}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = "xl/" + targets.get(link, "").lstrip("/").removeprefix("xl/")
        if path.lower() in parts:
            file.sheet_parts[sheet.get("name", "")] = parts[path.lower()]
    settings = book.iterfind("{*}workbookPr")
    file.dates_from_1904 = any(found.get("date1904") in ("1", "true") for found in settings)
    file.to_calculate = any(found.get("fullCalcOnLoad") for found in book.iterfind("{*}calcPr"))
    if shared := parts.get("xl/sharedstrings.xml"):
        if archive.getinfo(shared).file_size > 2 * file.most_text:
            raise too_much_text(file.name, file.most_text)
        texts = re.split(rb"<(?:\w+:)?si\b", archive.read(shared))[1:]
        file.long_texts = {b"%d" % n: len(t) for n, t in enumerate(texts) if len(t) > _LONG_TEXT}
    return file


def _inspect_ods(file: WorkbookFile, archive: zipfile.ZipFile) -> WorkbookFile:
    """The file with its merged ranges. The loader opens all its sheets, so all must fit."""

    def number(element: ElementTree.Element, name: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{name}", 1))

    merges: list[Merge] = []
    row = height = width = size = formulas = 0
    with archive.open("content.xml") as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag == f"{_ODS_TABLE}null-date":
                file.dates_from_1904 = element.get(f"{_ODS_TABLE}date-value", "")[:4] == "1904"
            elif element.tag == f"{_ODS_TABLE}table-row":
                column, repeats = 0, number(element, "rows-repeated")
                for cell in element:
                    down, across = number(cell, "rows-spanned"), number(cell, "columns-spanned")
                    if down * across > 1:
                        merges.append(Merge(range(row, row + down), range(column, column + across)))
                    column += number(cell, "columns-repeated")
                    if len(cell) or any(key.endswith("}value-type") for key in cell.attrib):
                        height, width = row + repeats, max(width, column)
                        size += _ods_length(cell) * repeats * number(cell, "columns-repeated")
                    elif cell.get(f"{_ODS_TABLE}formula"):
                        formulas += 1
                if size > file.most_text and height * width <= MAX_SHEET_CELLS:
                    raise too_much_text(file.name, file.most_text)
                row += repeats
                element.clear()
            elif element.tag == f"{_ODS_TABLE}table":
                sheet = element.get(f"{_ODS_TABLE}name", "")
                if error := _too_many_cells(file.name, sheet, height, width):
                    raise error
                file.uncalculated[sheet], formulas = formulas, 0
                file.merges[sheet], merges, row, height, width = merges, [], 0, 0, 0
    return file


def _ods_length(cell: ElementTree.Element) -> int:
    """The length of a cell's text, which may be in an attribute, or be a count of spaces."""
    length = sum(map(len, cell.itertext()))
    for key, value in (item for part in cell.iter() for item in part.items()):
        length += int(value) if key.endswith("}c") else len(value) * key.endswith("}string-value")
    return length


def _too_many_bytes(name: str, size: int) -> DataError | None:
    if size <= MAX_WORKBOOK_BYTES:
        return None
    return DataError(
        f"{name} unpacks to {size >> 20:,} MiB; the limit for a workbook is "
        f"{MAX_WORKBOOK_BYTES >> 20:,} MiB. Export it as CSV, which has no such limit."
    )


def _too_many_cells(name: str, sheet: str, rows: int, columns: int) -> DataError | None:
    if rows * columns <= MAX_SHEET_CELLS:
        return None
    letters = ""
    while columns:
        columns, letter = divmod(columns - 1, 26)
        letters = chr(65 + letter) + letters
    return DataError(
        f'{name} has a sheet, "{sheet}", that reaches cell {letters}{rows}; the limit is '
        f"{MAX_SHEET_CELLS:,} cells. Delete unused rows and columns, or export CSV."
    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _xls_counts_from_1904(content: bytes) -> bool:
    """Whether the DATEMODE record, the first to follow the workbook's BOF record, is set."""
    start = re.search(rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06]\x05\x00", content)
    at = content.find(b"\x22\x00\x02\x00", start.start() if start else 0)
    return at >= 0 and content[at + 4 : at + 6] == b"\x01\x00"


def _is_whole_xls(content: bytes) -> bool:
    """Whether the sectors that the file's allocation table lists are all there."""
    try:
        (shift,) = struct.unpack_from("<H", content, 30)
        size = 4096 if shift == 12 else 512
        last_used = 0
        # The header lists the first 109 sectors of the table, each of which describes size / 4.
        for index, sector in enumerate(struct.unpack_from("<109i", content, 76)):
            if sector >= 0:
                entries = struct.unpack_from(f"<{size // 4}i", content, (sector + 1) * size)
                used = [at for at, entry in enumerate(entries) if entry not in (_NO_SECTOR, 0)]
                last_used = index * len(entries) + used[-1] if used else last_used
    except struct.error:
        return False
    return last_used > 0 and len(content) >= (last_used + 2) * size
