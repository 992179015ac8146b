"""Reads one sheet of an xlsx, xls or ods workbook as text."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import ParseError

import polars as pl
import python_calamine as calamine

from fieldlife.diagnostics.reading import (
    DAMAGED_SHEET,
    DATE_1904,
    SHEET,
    UNCALCULATED_FORMULAS,
)
from fieldlife.schemas.base import Notice, label_key
from fieldlife.schemas.errors import DataError, EmptyFileError, SettingsError
from fieldlife.sources.names import SOURCE_NAMES, Recogniser, Stated, candidates, quoted, words

from .grid import Merge, grid_table
from .header import find_header
from .table import (
    BATCH_CELLS,
    MAX_COLUMNS,
    TOP_ROWS,
    Row,
    TextTable,
    cell_column,
    check_width,
    damaged,
    filled,
    is_figure,
)
from .typed_cells import cell_text, with_exact_digits
from .workbook_files import WorkbookFile, inspect_workbook

_FAILURES = (
    *(calamine.CalamineError, zipfile.BadZipFile, zlib.error, ParseError),
    *(KeyError, ValueError, RuntimeError, OSError, EOFError),
)


class SeveralSheetsError(SettingsError):
    """More than one sheet could hold the data."""

    def __init__(self, name: str, sheets: list[str], fitting: list[str]) -> None:
        super().__init__(
            f"{name} has several sheets that could hold the data. "
            f"Set `sheet` to one of {quoted(sheets)}."
        )
        self.fitting = fitting  # the likeliest first


def open_workbook(
    path: Path, known: Recogniser, sheet: str | None, kind: str | None, stated: Stated
) -> TextTable:
    """The sheet named, or else the one whose columns fit, as text."""
    try:
        file = inspect_workbook(path.read_bytes(), path.name)
        book = _open(file.content)
        name, notes = _choose_sheet(file, book, known, sheet, kind)
        if error := file.oversize(name):
            raise error
        loaded = book.get_sheet_by_name(name)
        check_width(path.name, loaded.width)
        cells, merges = _cells(loaded, path.name), _merges(loaded, file)
    except _FAILURES as error:
        raise damaged(path.name, "a workbook", error) from None
    if file.dates_from_1904:
        notes.append(DATE_1904(file=path.name))
    if formulas := file.uncalculated.get(name):
        notes.append(UNCALCULATED_FORMULAS(file=path.name, count=formulas))
    table = grid_table(path.name, cells, merges, known, stated)
    chosen = name if len(book.sheet_names) > 1 else None
    return replace(table, notes=notes + table.notes, sheet=chosen)


def _open(content: bytes) -> calamine.CalamineWorkbook:
    # From bytes, the format is told by the content and not by the file's name.
    return calamine.CalamineWorkbook.from_filelike(BytesIO(content))


def _choose_sheet(
    file: WorkbookFile,
    book: calamine.CalamineWorkbook,
    known: Recogniser,
    sheet: str | None,
    kind: str | None,
) -> tuple[str, list[Notice]]:
    names, listed = book.sheet_names, quoted(book.sheet_names)
    if sheet is not None:
        for name in names:
            if label_key(name) == label_key(sheet):
                return name, []
        raise SettingsError(f'{file.name} has no sheet "{sheet}". Set `sheet` to one of {listed}.')
    if len(names) == 1:
        return names[0], []
    tops, notes = _sheet_tops(file, book)
    if not tops:
        raise DataError(notes[0].message) if notes else EmptyFileError(file.name)
    if len(tops) == 1:
        return next(iter(tops)), notes
    headers = {name: top[find_header(top, known)][1] for name, top in tops.items()}
    counts = {name: sum(map(known, row)) * (filled(row) > 1) for name, row in headers.items()}
    fitting = (
        [name for name, count in counts.items() if count > 1]
        or [name for name, count in counts.items() if count]
        or [name for name in tops if any(sum(map(is_figure, row)) > 1 for _, row in tops[name])]
    )
    fitting = [n for n in fitting if kind in words(n) or _may_hold(kind, headers[n])] or fitting
    if len(fitting) == 1:
        return fitting[0], [*notes, SHEET(file=file.name, sheets=listed, sheet=fitting[0])]
    # A workbook with one sheet named for each source needs no setting.
    kinds = {name: SOURCE_NAMES.keys() & words(name) for name in fitting or tops}
    named = [name for name in kinds if kind in kinds[name]]
    if len(named) == 1 and all(kinds.values()):
        return named[0], notes
    likeliest = sorted(kinds, key=lambda name: (name not in named, -counts[name]))
    raise SeveralSheetsError(file.name, names, likeliest)


def _may_hold(kind: str | None, header: list[str]) -> bool:
    """Whether a sheet may hold a source. Sales and claims both name units and their dates."""
    found = {
        ours for ours, each in SOURCE_NAMES["claims"].items() if candidates(header, each, set())
    }
    if kind == "claims":
        return bool(found & {"repair_date", "report_date", "mileage"})
    return kind != "sales" or "repair_date" not in found


def _sheet_tops(
    file: WorkbookFile, book: calamine.CalamineWorkbook
) -> tuple[dict[str, list[Row]], list[Notice]]:
    """The first rows of each visible sheet that has any, and a warning for each damaged sheet."""
    tops, notes = {}, []
    for sheet in book.sheets_metadata:
        visible = sheet.visible == calamine.SheetVisibleEnum.Visible
        if not visible or sheet.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        try:
            source = _open(file.with_top_only(sheet.name)) if file.oversize(sheet.name) else book
            rows = islice(_rows(source.get_sheet_by_name(sheet.name), file.name), TOP_ROWS)
            texts = ([cell_text(cell) or "" for cell in row[:MAX_COLUMNS]] for row in rows)
            if top := [(line, row) for line, row in enumerate(texts, 1) if filled(row)]:
                tops[sheet.name] = top
        except _FAILURES:
            notes.append(DAMAGED_SHEET(file=file.name, sheet=sheet.name))
    return tops, notes


def _rows(sheet: calamine.CalamineSheet, name: str) -> Iterator[Sequence[object]]:
    done = 0
    try:
        for row in sheet.iter_rows():
            yield row
            done += 1
    except BaseException as error:
        # The loader panics on some, and its PanicException cannot be imported.
        if type(error).__name__ not in ("OverflowError", "PanicException"):
            raise
        raise DataError(
            f'{name}, sheet "{sheet.name}", row {done + 1}: a cell is formatted as a duration, but '
            "is far too large to be one. Correct it, or format its column as numbers."
        ) from None


def _cells(sheet: calamine.CalamineSheet, name: str) -> pl.DataFrame:
    """The sheet as text, from its first row and its first column that is used."""
    schema = {cell_column(at): pl.String for at in range(sheet.width)}
    parts, rows = [pl.DataFrame(schema=schema)], _rows(sheet, name) if schema else iter(())
    while batch := list(islice(rows, BATCH_CELLS // max(sheet.width, 1))):
        columns = zip(*(row[-sheet.width :] for row in batch), strict=True)
        parts.append(pl.DataFrame(dict(zip(schema, map(_column_text, columns), strict=True))))
    return pl.DataFrame(map(with_exact_digits, pl.concat(parts)))


def _column_text(cells: tuple[object, ...]) -> pl.Series:
    types = set(map(type, cells))
    if types == {str}:
        return pl.Series(cells, dtype=pl.String).replace("", None)
    # Values repeat, so each is written once; but as keys, True and 1 would be one.
    text = cell_text if bool in types else {cell: cell_text(cell) for cell in set(cells)}.get
    return pl.Series([text(cell) for cell in cells], dtype=pl.String)


def _merges(sheet: calamine.CalamineSheet, file: WorkbookFile) -> list[Merge]:
    """The merged ranges, with their columns counted as in `_cells`."""
    merges = file.merges.get(sheet.name) or [
        Merge(range(top, bottom + 1), range(left, right + 1))
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or []
    ]
    _, first = sheet.start or (0, 0)
    return [
        Merge(rows, range(columns.start - first, columns.stop - first))
        for rows, columns in merges
        if columns.start >= first
    ]
