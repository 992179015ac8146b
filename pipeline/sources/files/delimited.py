"""Reads CSV and other delimited text.

polars parses only lines that are shown to be whole, well-formed rows. Any other line goes through
the csv module, so that every line is accounted for and keeps its number.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from fieldlife.diagnostics.reading import QUOTED_ROWS
from fieldlife.schemas.errors import DataError, EmptyFileError
from fieldlife.sources.names import Recogniser

from .decoding import TextFile
from .header import commonest, find_header
from .not_data import RULE, SUMMARY, is_remark
from .table import TOP_ROWS, Row, TextTable, check_width, filled, numbered, text_schema

SEPARATORS = ",;\t|"
MAX_ROW_LINES = 500
_BAD_QUOTE = "a quotation mark is not closed where its cell ends"


@dataclass(frozen=True)
class _Layout:
    separator: str
    top: list[Row]
    header_index: int
    header: list[str]  # as wide as a row must be
    body_start: int  # the number of lines before the first data row
    score: tuple[int, float, int]  # the separator with the highest is the file's


def open_delimited(
    path: Path, known: Recogniser, encoding: str | None, allow_truncated: bool
) -> TextTable:
    file = TextFile(path, encoding, allow_truncated)
    lines = _first_lines(file)
    if recut := _as_delimited(lines):
        file.recut = recut
        lines = _first_lines(file)
    separators = SEPARATORS
    if stated := re.fullmatch(r'(?i)"?sep=([\t!#-~])"?[,;\s]*', lines[0]):
        separators, lines[0] = stated[1], ""
    if re.match(r"(?i)\s*(<\?xml|<!doctype|<html|<table|\[?\s*\{\s*\")", "".join(lines[:3])):
        raise DataError(f"{path.name} holds HTML, XML or JSON. Export it as CSV or xlsx.")
    layouts = [_layout(lines, separator, known) for separator in separators]
    if None in layouts:
        raise EmptyFileError(path.name)
    layout = max(filter(None, layouts), key=lambda layout: layout.score)
    check_width(path.name, len(layout.header))
    return TextTable(
        header=layout.header,
        batches=lambda: _batches(file, layout),
        notes=file.notes,
        top=layout.top,
        header_index=layout.header_index,
        separator=layout.separator if len(layout.header) > 1 else None,
    )


def _first_lines(file: TextFile) -> list[str]:
    blocks = islice(file.blocks(), 2)  # a last line with no line end comes by itself
    start = b"".join(islice(chain.from_iterable(map(io.BytesIO, blocks)), 2 * TOP_ROWS))
    return [line.decode() for line in start.split(b"\n", 2 * TOP_ROWS)[: 2 * TOP_ROWS]]


def _as_delimited(lines: list[str]) -> Callable[[str], str] | None:
    """What puts separators into a list that is drawn in boxes, or set in columns under dashes."""
    if sum(bool(re.search("[│┃║].*[│┃║]", line)) for line in lines[:20]) > 1:
        return lambda text: re.sub("[│┃║┆]", "|", text)
    for above, rule in pairwise(lines[:20]):
        if re.fullmatch(r" *[-=]{2,}( +[-=]+)+ *", rule) and not re.search(
            f"[{SEPARATORS}]", above
        ):
            starts = [0, *(run.start() for run in list(re.finditer(r"\S+", rule))[1:])]
            return lambda text: "\n".join(_cut(line, starts) for line in text.split("\n"))
    return None


def _cut(line: str, starts: list[int]) -> str:
    """A line's cells with tabs between them. One that runs across the columns stays whole."""
    line = line.lstrip("\f").expandtabs()
    if not line.strip() or any(line[at - 1 : at].strip() for at in starts[1:]):
        return line
    cells = (line[start:end].strip() for start, end in pairwise([*starts, len(line)]))
    return "\t".join('"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in cells)


def _layout(lines: list[str], separator: str, known: Recogniser) -> _Layout | None:
    top: list[Row] = []
    ends, at = [], 0
    while at < len(lines) and len(top) < TOP_ROWS:
        cells, span, _ = _record(lines, at, separator)
        if filled(cells):
            top.append((at + 1, cells))
            ends.append(at + span)
        at += span
    if not top:
        return None
    index = find_header(top, known)
    header = top[index][1]
    # Rules, page titles and footers may outnumber the rows of a short list.
    below = [cells for _, cells in top[index + 1 :] if not re.match(RULE, "".join(cells))]
    many = [cells for cells in below if len(cells) > 1]
    body = (many if len(header) > 1 and 4 * len(many) > len(below) else below) or [header]
    # A separator at the end of the header alone, or of every row but the header, is harmless.
    width = commonest([len(cells) for cells in body])
    spare_cells_used = any(filled(cells[len(header) :]) for cells in body if len(cells) == width)
    if filled(header[width:]) or spare_cells_used:
        width = len(header)
    header = (header + [""] * width)[:width]
    regular = sum(len(cells) == width for cells in below or body) / len(below or body)
    score = (sum(map(known, header)), regular - (width == 1) / 2, width)
    return _Layout(separator, top, index, header, ends[index], score)


def _record(lines: list[str], at: int, separator: str) -> tuple[list[str], int, str]:
    """The cells of the row that starts at a line, the lines it spans, and its quotes' state."""
    line = lines[at]
    if '"' not in line:
        return line.split(separator), 1, "sound"
    end = min(at + MAX_ROW_LINES, len(lines))
    following = (lines[index] + "\n" for index in range(at, end))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num, "sound"
    except csv.Error as error:
        if "end of data" in str(error) and end == len(lines):
            return line.split(separator), 1, "open"
    if line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():  # as in `"a" ,b`
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)), 1, "sound"
    return line.split(separator), 1, "stray"


def _batches(file: TextFile, layout: _Layout) -> Iterator[pl.DataFrame]:
    done, held = 0, b""
    for block in chain(file.blocks(), [None]):
        text = held + (block or b"")
        while done < layout.body_start and text:
            text, done = text.partition(b"\n")[2], done + 1
        if not text:
            continue
        last = block is None or not text.endswith(b"\n")
        if last or (batch := _parse_regular(text, layout, done + 1)) is None:
            batch, used, held = _parse_irregular(text, layout, done + 1, file, last)
        else:
            used, held = batch.height, b""
        done += used
        yield batch


def _row_pattern(layout: _Layout) -> str:
    """The pattern of a line that is one whole row, which polars and csv read alike."""
    separator = rf"\x{ord(layout.separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{separator}]*)'
    return rf"{cell}(?:{separator}{cell}){{{len(layout.header) - 1}}}"


def _read(text: bytes, layout: _Layout) -> pl.DataFrame:
    names = text_schema(len(layout.header)).names()[2:]
    # polars takes "x^" for the mark of a compressed file, and needs a first line that is not blank.
    # A header of our own prevents both, at the cost of a copy.
    if headed := text[:1] in (b"x", b"\n", b""):
        text = layout.separator.join(names).encode() + b"\n" + text
    return pl.read_csv(
        text,
        has_header=headed,
        schema=dict.fromkeys(names, pl.String),
        separator=layout.separator,
        quote_char='"' if b'"' in text else None,
    )


def _count(text: bytes, mark: str) -> int:
    """As `text.count`, but quicker, and without holding up the other threads."""
    parts = np.array_split(np.frombuffer(text, np.uint8), 1 + len(text) // 2**20)
    return sum(int(np.count_nonzero(part == ord(mark))) for part in parts)


def _parse_regular(text: bytes, layout: _Layout, first_line: int) -> pl.DataFrame | None:
    """The rows by the fast path; None unless each line is one row of the right width."""
    lines = _count(text, "\n")
    if b'"' in text:
        rows = rf"\A(?:{_row_pattern(layout)}\n)*\z"
        if not pl.Series([text.decode()]).str.contains(rows).item():
            return None
    # polars refuses a long row, so with the right total no row is short either.
    elif _count(text, layout.separator) != lines * (len(layout.header) - 1):
        return None
    try:
        cells = _read(text, layout)
    except pl.exceptions.PolarsError:
        return None
    if cells.height != lines:
        return None
    return numbered(cells, first_line)


def _parse_irregular(
    text: bytes, layout: _Layout, first_line: int, file: TextFile, last: bool
) -> tuple[pl.DataFrame, int, bytes]:
    """The rows, the number of lines that they used, and the text of an unfinished last row."""
    width = len(layout.header)
    lines = text.decode().removesuffix("\n").split("\n")
    series = pl.Series(lines, dtype=pl.String)
    regular = series.str.contains(rf"^{_row_pattern(layout)}$").to_numpy(writable=True)
    unended = not text.endswith(b"\n")
    regular[-1] &= not (unended and file.stream_broke)
    rows, used, resume = [], len(lines), 0
    for at in np.flatnonzero(~regular).tolist():
        if at < resume:
            continue
        cells, span, quotes = _record(lines, at, layout.separator)
        if quotes == "open" and not last:
            regular[at:], used = False, at
            break
        resume = at + span
        flaw = _shape_flaw(cells, width) if quotes == "sound" else _BAD_QUOTE
        if span > 1 and all(
            line.count(layout.separator) == width - 1 > 1 for line in lines[at:resume]
        ):
            _note_swallowed_rows(file, first_line + at, span)
        # Whole rows after an open quote show a typing error, not a file that is cut short.
        if quotes == "open" and not regular[resume:].any():
            file.cut_short(f"the quotation mark opened on line {first_line + at} is never closed")
        elif unended and resume == len(lines) and filled(cells):
            flaw = _last_row_flaw(cells, width, first_line + at, file) or flaw
        regular[at:resume] = False
        if filled(cells):
            rows.append([first_line + at, flaw, *(cells + [None] * width)[:width]])
    kept = pl.Series(regular)
    body = (series.filter(kept) + "\n").str.join("").item().encode()
    batch = numbered(_read(body, layout), first_line, kept.arg_true())
    odd = pl.DataFrame(rows, schema=text_schema(width), orient="row")
    held = "".join(line + "\n" for line in lines[used:]).encode()
    return batch.merge_sorted(odd, "line"), used, held


def _note_swallowed_rows(file: TextFile, line: int, span: int) -> None:
    if not any(note.code == QUOTED_ROWS.code for note in file.notes):
        file.note(QUOTED_ROWS, first=line, last=line + span - 1)


def _shape_flaw(cells: list[str], width: int) -> str | None:
    if len(cells) == width:
        return None
    hint = "; a cell that holds the separator needs quotation marks" if len(cells) > width else ""
    return f"the row has {len(cells)} cell{'s' * (len(cells) > 1)} where {width} are expected{hint}"


def _last_row_flaw(cells: list[str], width: int, line: int, file: TextFile) -> str | None:
    """What is wrong with a last row that has no line end, if anything."""
    remark = filled(cells) == 1 and pl.select(is_remark(pl.lit(cells[0]), width)).item()
    if len(cells) < width and not (remark or SUMMARY.match(cells[0]) or re.match(RULE, cells[0])):
        file.cut_short(f"its last row, on line {line}, has {len(cells)} of {width} cells")
    elif not file.stream_broke:
        return None
    return "the file is cut short in this row"
