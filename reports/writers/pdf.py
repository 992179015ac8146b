"""HTML to PDF. Only what the page itself holds is loaded: no file, and nothing from the network."""

import io
import logging
import shutil
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

from fieldlife.diagnostics.report import MISSING_FONT
from fieldlife.reports.wording.figures import listed
from fieldlife.schemas.base import Notice

_FONT_FACES = """
@font-face { font-family: "Report Sans"; font-weight: 400; src: url(font:Regular) }
@font-face { font-family: "Report Sans"; font-weight: 600; src: url(font:Semibold) }
"""
_LATIN = {*map(chr, range(256)), *"–‘’“”…€"}
_PANGO = {
    "apt-get": "sudo apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
    "dnf": "sudo dnf install pango",
    "apk": "sudo apk add pango",
    "pacman": "sudo pacman -S pango",
}
# By the first word of a character's Unicode name.
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
# Standard output and WeasyPrint's log, which we divert, belong to the whole process.
_ONE_AT_A_TIME = Lock()


class NoPangoError(Exception):
    """Says what is missing, and how to install it."""


def write_pdf(html: str, path: Path) -> list[Notice]:
    """Write the page as a PDF. Returns a warning if some characters have no font."""
    with _laid_out(html, shared_cut=False) as (document, missing):
        path.write_bytes(document.write_pdf())
    return [_missing_font(sorted(missing))] if missing else []


def write_one_page(choices: Sequence[Callable[[], str]], path: Path) -> list[Notice]:
    """As `write_pdf`, for the first of these pages that fits on one sheet, or else the last.

    A run may write hundreds, and cutting the typeface down takes longer than laying out a page.
    So they share one cut.
    """
    for choice in choices:
        html = choice()
        shared_cut = set(html) <= _LATIN
        with _laid_out(html, shared_cut) as (document, missing):
            if len(document.pages) == 1 or choice is choices[-1]:
                path.write_bytes(document.write_pdf(full_fonts=shared_cut))
                break
    return [_missing_font(sorted(missing))] if missing else []


def is_one_page(html: str) -> bool:
    with _laid_out(html, shared_cut=False) as (document, _):
        return len(document.pages) == 1


@contextmanager
def _laid_out(html: str, shared_cut: bool) -> Iterator[tuple[Any, set[str]]]:
    """WeasyPrint's document, and the characters for which it finds no font."""
    with _ONE_AT_A_TIME:
        try:
            # WeasyPrint prints its own advice to standard output, which is for results.
            with redirect_stdout(io.StringIO()):
                from weasyprint import CSS, HTML
                from weasyprint.text.fonts import FontConfiguration
                from weasyprint.urls import URLFetcher, URLFetcherResponse
        except OSError as error:
            raise NoPangoError(
                "No PDF was written, because the Pango library is missing. "
                f"Install it with: {_pango()}"
            ) from error

        class Typeface(URLFetcher):  # type: ignore[misc]
            def fetch(self, url: str, headers: Any = None) -> Any:
                return URLFetcherResponse(url, _font(url.removeprefix("font:"), shared_cut))

        fonts = FontConfiguration()
        with _characters_without_font() as missing:
            faces = CSS(string=_FONT_FACES, font_config=fonts, url_fetcher=Typeface())
            page = HTML(string=html, url_fetcher=URLFetcher(allowed_protocols={"data"}))
            yield page.render(stylesheets=[faces], font_config=fonts), missing


def _pango() -> str:
    if sys.platform == "darwin":
        return "brew install pango"
    if sys.platform == "win32":
        return "pacman -S mingw-w64-ucrt-x86_64-pango (in MSYS2)"
    return next((line for tool, line in _PANGO.items() if shutil.which(tool)), _PANGO["apt-get"])


@cache
def _font(name: str, latin_only: bool) -> bytes:
    from font_source_sans_pro import font_directory

    font = Path(font_directory, f"SourceSansPro-{name}.otf").read_bytes()
    return _latin(font) if latin_only else font


def _latin(font: bytes) -> bytes:
    """The font with only the characters of _LATIN."""
    from fontTools import subset, ttLib

    face, cutter, file = ttLib.TTFont(io.BytesIO(font)), subset.Subsetter(), io.BytesIO()
    cutter.populate(text="".join(_LATIN))
    cutter.subset(face)
    face.save(file)
    return file.getvalue()


@contextmanager
def _characters_without_font() -> Iterator[set[str]]:
    """WeasyPrint tells of them only in its log. The rest of that log is no use to a reader."""
    missing: set[str] = set()

    def note(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith(".notdef") and isinstance(record.args, tuple):
            missing.add(str(record.args[0]))
        return False

    logger = logging.getLogger("weasyprint")
    logger.addFilter(note)
    try:
        yield missing
    finally:
        logger.removeFilter(note)


def _missing_font(characters: list[str]) -> Notice:
    fonts = sorted({_font_for(character) for character in characters})
    some = " ".join(f"{c} (U+{ord(c):04X})" for c in characters[:3])
    return MISSING_FONT(characters=some, fonts=listed(fonts))


def _font_for(character: str) -> str:
    if unicodedata.name(character, "").startswith(_EAST_ASIAN):
        return "Noto Sans CJK (the package fonts-noto-cjk)"
    if unicodedata.category(character) == "So":
        return "Noto Color Emoji (the package fonts-noto-color-emoji)"
    return "Noto Sans (the package fonts-noto-core)"
