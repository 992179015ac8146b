"""Converts columns of text to numbers, dates, identifiers and labels."""

import polars as pl

from fieldlife.schemas.settings.sources import DecimalMark

from .dates import DATE_CELL, Order, interpretations, read_date
from .stamps import in_zone, numbers_as_stamps, without_time

DAYS_FROM_1900_TO_1904 = 1462  # between the two date systems of workbooks
_EMPTY_LABEL = r"(?i)^(?:[-–—]*|#?n/a|n\.a\.?|null|nan|\\N|\(null\)|<na>)$"
# "NA" may be a region and "None" an option, but neither is a figure or a serial number.
_EMPTY = rf"{_EMPTY_LABEL}|^(?:na|nat|none|\.|\?|[$€£]\s*-|0000-00-00|00[./]00[./]0000)$"
CURRENCY = r"(?i)(?:US|[ACR])?\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|SEK|NOK|DKK|PLN|kr\.?|zł"
_PLAIN = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_/-"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_NUMBER: dict[DecimalMark, str] = {
    ".": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+)|[1-9]\d?(?:,\d\d)+,\d{3})"
    rf"(?:\.\d*)?|\.\d+){_EXPONENT}$",
    ",": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:(?:\.\d{3})+|(?: \d{3})+))"
    rf"(?:,\d+)?|,\d+){_EXPONENT}$",
}


def trimmed(text: pl.Series) -> pl.Series:
    """The text without padding or full-width forms; null where a cell says that it is empty."""
    if text.str.contains("[！-～]").any():
        text = text.str.replace_many({chr(code + 0xFEE0): chr(code) for code in range(33, 127)})
    return _unless_empty(text, _EMPTY)


def _unless_empty(text: pl.Series, empty: str) -> pl.Series:
    text = text.str.replace_all(r"[\x00\u200b\u200e\u200f\ufeff]", "").str.strip_chars()
    return text.set(text.str.contains(empty).fill_null(False), None)


def as_text(column: pl.Series) -> pl.Series:
    """Any column as trimmed text, working on each distinct value once."""
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        return column.is_null().replace_strict({True: None, False: "(no text)"})
    if column.dtype == pl.Duration:
        return column.dt.to_string("polars")
    text = column.cast(pl.String)
    distinct = text.drop_nulls().unique()
    cleaned = trimmed(distinct)
    return text if cleaned.equals(distinct) else text.replace(distinct, cleaned)


def bare_numbers(text: pl.Series) -> pl.Series:
    """The text without currency, with a space between thousands and the sign in front."""
    return (
        trimmed(text)
        .str.replace(CURRENCY, "")
        .str.strip_chars()
        .str.strip_chars_start("'")
        .str.replace_all(r"[\s'’]+", " ")
        .str.replace(r"^[-−–] ?", "-")
        .str.replace(r"^\( ?(.*?) ?\)$|^(.*\d)-$", "-${1}${2}")
    )


def fits(bare: pl.Series, decimal: DecimalMark) -> pl.Series:
    return bare.str.contains(_NUMBER[decimal]).fill_null(False)


def to_numbers(text: pl.Series, decimal: DecimalMark) -> pl.Series:
    """The numbers; null where a cell is empty or no number."""
    numbers = text.cast(pl.Float64, strict=False)
    if decimal == "," or numbers.null_count() > text.null_count():
        bare = bare_numbers(text)
        thousands = "[ ,]" if decimal == "." else "[ .]"
        digits = bare.str.replace_all(thousands, "").str.replace(",", ".")
        numbers = digits.cast(pl.Float64, strict=False).set(~fits(bare, decimal), None)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def iso_dates(text: pl.Series) -> pl.Series:
    """The dates written YYYY-MM-DD, else null. polars alone would take 24-03-05 for year 24."""
    dates = text.str.to_date("%Y-%m-%d", strict=False)
    wrong_length = text.str.len_bytes() != 10
    return dates.set(wrong_length.fill_null(False), None) if wrong_length.any() else dates


def to_dates(
    text: pl.Series,
    order: Order | None,
    date_format: str | None,
    *,
    from_1904: bool = False,
    zone: str | None = None,
    swapped: bool = False,
) -> pl.Series:
    """The dates; null where a cell is empty or no date.

    With `swapped`, a spreadsheet's own dates have their day and month exchanged.
    """
    if not (swapped or (date_format or "").startswith("%Y-%d")):
        dates = iso_dates(text)
        if dates.null_count() == text.null_count():
            return dates
    distinct = text.drop_nulls().unique()
    stamps = numbers_as_stamps(trimmed(distinct), date_format)
    days = without_time(stamps)
    found = {day: read_date(day, order, date_format) for day in days.drop_nulls().unique()}
    meanings = {day: parsed.day for day, parsed in found.items() if parsed}
    if not meanings:
        return text.clear(text.len()).cast(pl.Date)
    read = days.replace_strict(meanings, default=None, return_dtype=pl.Date)
    if from_1904:
        serial = days.str.contains(r"^\d{5}$")
        read = (read.cast(pl.Int32) + serial.cast(pl.Int32) * DAYS_FROM_1900_TO_1904).cast(pl.Date)
    if swapped:
        back = read.dt.to_string("%Y-%d-%m").str.to_date("%Y-%m-%d", strict=False).fill_null(read)
        read = back.zip_with(days.str.contains(DATE_CELL).fill_null(False), read)
    if zone:
        read = in_zone(read, stamps, zone)
    return text.replace_strict(distinct, read, default=None, return_dtype=pl.Date)


def holds_dates(
    column: pl.Series, named_a_date: bool = False, date_format: str | None = None
) -> bool:
    """Whether most cells are dates. A number such as 45000 is one only under a date's name."""
    if column.dtype.is_float() and not named_a_date:
        return False
    text = as_text(column.drop_nulls().head(200)).drop_nulls().head(50)
    text = numbers_as_stamps(text, date_format if named_a_date else None).drop_nulls()
    plain = text.str.contains(r"^[\d.,]+$") & ~text.str.contains(r"\..*\.|^(19|20)\d{6}$")
    if text.is_empty() or (plain.any() and not named_a_date):
        return named_a_date and text.is_empty()
    dates = [
        interpretations(day) or read_date(day, None, date_format) for day in without_time(text)
    ]
    return 2 * sum(map(bool, dates)) > len(dates)


def _are_plain_identifiers(text: pl.Series) -> bool:
    """Whether no cell needs cleaning, or could be a word for an empty one, such as N/A."""
    # One pass over all the bytes is about twice as quick as a pattern for each cell.
    joined = (part.str.join("").cast(pl.Binary).item() for part in text.get_chunks())
    if any(part.translate(None, _PLAIN) for part in joined):
        return False
    return not text.filter(text.str.len_bytes() <= 4).str.contains("^[^0-9]*$").any()


def to_identifiers(text: pl.Series) -> pl.Series:
    """The identifiers in capitals and without spaces, so that files join. Leading zeros stay."""
    if _are_plain_identifiers(text):
        return text
    unguarded = trimmed(text).str.replace(r"""^="(.*)"$|^'(.*)$""", "${1}${2}")
    return unguarded.str.replace_all(r"\s", "").str.to_uppercase().replace("", None)


def without_padding(ids: pl.Series) -> pl.Series:
    """The identifiers with 000123 and 123.0 as 123."""
    return ids.str.replace(r"^0*(\d+)(?:[.,]0+)?$", "${1}")


def to_labels(text: pl.Series) -> pl.Series:
    """The labels with single spaces. Their case is kept: compare them by `label_key`."""
    distinct = text.drop_nulls().unique()
    spaced = distinct.str.replace_all("\x1f", " ", literal=True)
    labels = _unless_empty(spaced, _EMPTY_LABEL).str.replace_all(r"\s+", " ").str.normalize("NFC")
    return text if labels.equals(distinct) else text.replace(distinct, labels)
