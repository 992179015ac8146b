"""Finds the lines of a printed list or a report that are not data."""

import re

import polars as pl

from .table import NOT_DATA, TOP_ROWS, cell_column

_TOTALS = (
    r"(?:(?:grand|sub|overall|report)[ -]?)?(?:totals?|sum|summe|gesamt|gesamtergebnis|totaa?le?)"
    r"(?: (?:rows|records|units|claims|sales|cost|count|general|général|result))?"
    r"(?:[\s:(=][\W\d]*)?\W*"
    r"(?:(?:rows|records|units|claims)\W*)?"
)
_PAGE = r"(?:page|seite|p[aá]gina) ?:? ?\d+(?: ?(?:of|von|de|/) ?\d+)?"
_FOOTER = (
    r"\(?[\d,.]+ (?:rows?|records?|row\(s\))(?:\W.*)?|end of (?:report|file|data|export).*"
    r"|(?:generated|exported|printed|created) (?:on|by|at|from)\b.*|(?:source|notes?): .*"
    rf"|{_PAGE}|- \d+ -|\W*continued\W*|# .*|confidential"
    r"|(?:©|copyright\b).*|[\d,.]+ (?:items|entries)"
    r"|(?:elapsed|completion time|time): .*|(?:row|record) ?count\W+[\d,.]+"
)
SUMMARY = re.compile(rf"(?i)^[\s*]*(?:{_TOTALS}|{_FOOTER})\s*$")
RULE = r"^[\s+|:]*(?:[-=_*~#`─-╿][\s+|:]*){3,}$"
_DATE = r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}(\s|T|$)"
_WORDS = r"(?:^|\s)[^\W\d_]{2,}[:,.]?\s+(?:\W\s+)?[^\W\d_]{2,}(?:[\s:,.]|$)|^[^\W\d_]{2,}:"


def is_remark(text: pl.Expr, width: int) -> pl.Expr:
    """Whether a text is a phrase, and not a whole row with another separator."""
    separators = text.str.count_matches(r"[,;\t|]")
    spaced_row = text.str.contains(r"^\S*\d\S*\s+\d+[-/.]\w+[-/.]")
    return text.str.contains(_WORDS) & (separators < max(width - 1, 2)) & ~spaced_row


def mark_non_data(batch: pl.DataFrame, header: list[str], titles: list[list[str]]) -> pl.DataFrame:
    """The batch without its blank rows, and with the other lines that are not data so marked.

    `titles` are the rows above the header, which each page of a list may repeat.
    """
    first, width = batch["c0"].fill_null(""), len(header)
    # Nearly every row is cleared by its first cells, which keeps clean files quick.
    suspect = (
        first.str.contains(rf"^\s*$|^\x0c|{RULE}|{SUMMARY.pattern}") | batch["flaw"].is_not_null()
    )
    suspect |= first.is_in([cells[0] for cells in (header, *titles)])
    if width > 1:
        suspect |= batch["c1"].is_null() & first.str.contains_any([" ", ":"])
    if not suspect.any():
        return batch
    cells = [pl.col(cell_column(at)).str.strip_chars().replace("", None) for at in range(width)]
    opening, whole = pl.coalesce(cells), pl.concat_str(cells, separator=" ", ignore_nulls=True)
    used = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    repeats_header = pl.all_horizontal(
        cell.fill_null("") == name.strip() for cell, name in zip(cells, header, strict=True)
    )
    # A page's title differs from the first in its figures.
    worded = [title for row in titles if re.search(r"[^\W\d]{3}", title := " ".join(row))]
    repeats_title = whole.str.replace_all(r"[\d\s]", "").is_in(
        [re.sub(r"[\d\s]", "", title) for title in worded]
    )
    # A dealer may be called Total, but a row of totals has no dates.
    undated = ~pl.any_horizontal(cell.str.contains(_DATE) for cell in cells).fill_null(False)
    alone = (used == 1) | (2 * used <= width) & (
        opening.str.ends_with(":") | undated & pl.col("flaw").is_not_null()
    )
    # Where the first column holds phrases, such as "Still running", one alone is a row with gaps.
    usual = first.head(TOP_ROWS).filter(~suspect.head(TOP_ROWS))
    if 10 * usual.str.contains(_WORDS).sum() > usual.len():
        alone &= pl.col("flaw").is_not_null()
    numbers_page = pl.any_horizontal(cell.str.contains(f"(?i)^{_PAGE}$") for cell in cells)
    # The date of printing, alone under a column of something else.
    dateline = (used == 1) & cells[0].str.contains(r"^\d+[-/.]\w+[-/.]\d+( [\d:]+( ?[AP]M)?)?$")
    dateline &= usual.len() > 0 and not usual.str.contains(_DATE).any()
    not_data = (
        (opening.str.contains(SUMMARY.pattern) & undated)
        | (alone & is_remark(cells[0] if header[0] else opening, width) & (width > 1))
        | whole.str.contains(RULE)
        | repeats_header
        | ((repeats_title | numbers_page) & (used < width))
        | dateline
    )
    examined = (
        batch.filter(suspect)
        .filter(pl.coalesce("flaw", *cells).is_not_null())
        .with_columns(flaw=pl.when(not_data).then(pl.lit(NOT_DATA)).otherwise("flaw"))
    )
    return batch.filter(~suspect).merge_sorted(examined, "line")
