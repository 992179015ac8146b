"""Decodes a text file to blocks of whole lines in UTF-8, each ended by a line feed."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from fieldlife.diagnostics.diagnostic import Diagnostic
from fieldlife.diagnostics.reading import ENCODING, TRUNCATED_FILE
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError

from .code_pages import NAMES, WESTERN, CodePage, detect_code_page

BLOCK_BYTES = 16 << 20
MAX_LINE_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), 27])


class TextFile:
    def __init__(self, path: Path, encoding: str | None, allow_truncated: bool) -> None:
        self.path = path
        self.encoding = encoding
        self.allow_truncated = allow_truncated
        self.notes: list[Notice] = []
        self.stream_broke = False
        self.recut: Callable[[str], str] | None = None  # rewrites its lines, if they need it
        self._code_page: CodePage | None = None

    def note(self, diagnostic: Diagnostic, **fields: Any) -> None:
        notice = diagnostic(file=self.path.name, **fields)
        if notice not in self.notes:
            self.notes.append(notice)

    def cut_short(self, sign: str) -> None:
        if not self.allow_truncated:
            raise DataError(
                f"{self.path.name} seems to be cut short: {sign}. Copy or export it again. "
                "In a project, `fieldlife run --force` takes the rows that it has."
            )
        self.note(TRUNCATED_FILE, sign=sign)

    def blocks(self) -> Iterator[bytes]:
        """The file's text, in blocks of whole lines. Only the last may lack its line feed."""
        for block in self._blocks():
            yield self.recut(block.decode()).encode() if self.recut else block

    def _blocks(self) -> Iterator[bytes]:
        rest = b""
        for chunk in self._transcoded():
            # A carriage return at the very end may be half of a line end.
            cut = chunk.rfind(b"\n") + 1
            cut = max(cut, chunk.rfind(b"\r", cut, -1) + 1)
            if cut:
                # Where the chunk is whole lines and nothing is left over, this copies nothing.
                yield self._normalised(rest + chunk[:cut])
                rest = b""
            rest += chunk[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise self._long_line()
        if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
            yield self._normalised(rest)

    def _chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                yield from iter(lambda: _read_to_line_end(file), b"")
                return
            # Small reads, since a read that meets the break gives nothing back.
            stream, pending = gzip.GzipFile(fileobj=file), bytearray()
            try:
                while piece := stream.read1(BLOCK_BYTES):
                    pending += piece
                    if len(pending) >= BLOCK_BYTES:
                        yield bytes(pending)
                        pending.clear()
            except EOFError:
                self.cut_short("its gzip stream stops early")
                self.stream_broke = True
            except (gzip.BadGzipFile, zlib.error) as error:
                raise DataError(
                    f"{self.path.name} is a damaged gzip file ({error}). Copy it again."
                ) from None
            yield bytes(pending)

    def _transcoded(self) -> Iterator[bytes]:
        decoder = None
        for index, chunk in enumerate(self._chunks()):
            if index == 0:
                encoding = marked_encoding(chunk) or self.encoding or "utf-8"
                if codecs.lookup(encoding).name != "utf-8":
                    decoder = codecs.getincrementaldecoder(encoding)()
            try:
                chunk = decoder.decode(chunk).encode() if decoder else chunk
            except UnicodeError:
                raise DataError(
                    f"{self.path.name} is not valid {encoding} text. "
                    "Save it as UTF-8, or set `encoding` to what it is."
                ) from None
            if index == 0:
                self._refuse_binary(chunk[:4096])
            yield chunk
        if decoder and decoder.getstate()[0]:
            self.cut_short("it stops in the middle of a character")

    def _refuse_binary(self, start: bytes) -> None:
        controls = len(start) - len(start.translate(None, _CONTROLS))
        if controls * 50 > len(start) or start.startswith(b"%PDF"):
            raise DataError(
                f"{self.path.name} is a binary file, not a table that fieldlife reads. "
                "Export it as CSV, TSV, Parquet, xlsx or xls."
            )

    def _normalised(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        # Any line over the limit covers a whole step, so only a step with no line end is measured.
        step = MAX_LINE_BYTES // 2
        for at in range(0, len(block), step):
            end = block.find(b"\n", at)
            if (len(block) if end < 0 else end) - block.rfind(b"\n", 0, at) > MAX_LINE_BYTES + 1:
                raise self._long_line()
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            if not self._code_page:
                self._code_page = detect_code_page(block)
                self.notes.append(note_code_page(self.path.name, self._code_page))
            block = self._code_page.decode(block).encode()
        return block.replace(codecs.BOM_UTF8, b"")

    def _long_line(self) -> DataError:
        return DataError(
            f"{self.path.name} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
            "Check that it is a table with one row a line."
        )


def note_code_page(file: str, page: CodePage) -> Notice:
    name = NAMES[page.name] + f" ({page.name})" * (page.name != WESTERN)
    doubt = f" It could also be {NAMES[page.rival]} ({page.rival})." if page.rival else ""
    doubt += " The guess is weak." * page.weak
    return ENCODING(
        file=file, page=name, example=page.example[:40], rival=doubt, serious=bool(doubt)
    )


def _read_to_line_end(file: BinaryIO) -> bytes:
    """The next block, and the rest of its last line: cutting it there later would copy it all."""
    start = file.tell()
    file.seek(start + BLOCK_BYTES)
    rest = file.readline(MAX_LINE_BYTES)
    file.seek(start)
    return file.read(BLOCK_BYTES + len(rest))


def marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by a zero in every other byte.
    even, odd = start[0:200:2], start[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * letters.count(0) < len(letters):
            return encoding
    return None
