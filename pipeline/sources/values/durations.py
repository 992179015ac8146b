"""Reads durations, such as 100:30:00 and 4d 4h 30m."""

import polars as pl

_DURATION = (
    r"^(?:(?P<d>\d+)(?: ?d(?:ays?)?,? ?|\.))?"
    r"(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?$"
)
_SPELT_DURATION = (
    r"(?i)^P?(?:(?P<d>\d+) ?d(?:ays?)? ?)?T?(?:(?P<h>\d+) ?h ?)?"
    r"(?:(?P<m>\d+) ?m(?:in)? ?)?(?:(?P<s>\d+(?:\.\d+)?) ?s)?$"
)


def to_hours(text: pl.Series) -> pl.Series:
    """The durations in hours; null where a cell is none."""
    clock = _hours(text.str.extract_groups(_DURATION))
    # Alone, "5m" could be metres or months.
    spelt = text.set(~text.str.contains(r"(?i)\d ?[dh]|^PT|m.*s$").fill_null(False), None)
    return clock.fill_null(_hours(spelt.str.extract_groups(_SPELT_DURATION)))


def _hours(parts: pl.Series) -> pl.Series:
    """The fields d, h, m and s as hours; null where none is filled."""
    fields = parts.struct.unnest().select(pl.all().str.replace(",", ".").cast(pl.Float64))
    d, h, m, s = (pl.col(name).fill_null(0) for name in "dhms")
    filled = pl.any_horizontal(pl.all().is_not_null())
    return fields.select(pl.when(filled).then(24 * d + h + m / 60 + s / 3600)).to_series()
