"""Times of day and their zones, and dates that are written as one number."""

import polars as pl

from fieldlife.schemas.settings.sources import NUMBER_FORMATS

_CLOCK = (
    r"(?i)(?:T|,?\s+|:)(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<name>Z|[A-Z]{3,4}|[A-Z]+/[A-Z_/]+)?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_m>\d\d))?)?"
    r"(?: ?\[[\w/]+\]| [A-Z]{3,4}| \(.*\))?$"
)
# Other programs' stamps, and each as `_CLOCK` takes it.
_OTHER_CLOCKS = (
    (r"(\d\d)[ T-](\d\d?)\.(\d\d)\.(\d\d)\b", "${1} ${2}:${3}:${4}"),  # Oracle, Db2
    (r"(\d{4}) (\d\d?)[.h](\d\d)$", "${1} ${2}:${3}"),  # 15.05, 15h05
    (r"(:\d\d:\d\d):(\d{3})", "${1}.${2}"),  # SQL Server
    (r"^(\D+\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$", "${1} ${3} ${2}"),  # C, Java
)
_UNIX_JULIAN_DAY = 2440587.5
SECONDS_A_DAY = 86_400


def _usual_clock(text: pl.Series) -> pl.Series:
    if text.str.contains("|".join(pattern for pattern, _ in _OTHER_CLOCKS)).any():
        for pattern, usual in _OTHER_CLOCKS:
            text = text.str.replace(pattern, usual)
    return text


def without_time(text: pl.Series) -> pl.Series:
    """The text without a time of day. The date stays as written, whatever its time zone."""
    days = _usual_clock(text).str.replace(_CLOCK, "").str.strip_chars_start("'")
    # The time of an Excel serial, and of 20240305143000.
    return days.str.replace(r"^(\d{5})[.,]\d+$|^(\d{8})(?:T?\d{6}Z?|\.0)$", "${1}${2}")


def clock_hours(text: pl.Series) -> pl.DataFrame:
    """Each cell's `hours` since midnight as written, and its `offset` from UTC if it gives one."""
    h, m, s, zone_h, zone_m = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0)
        for name in ("h", "m", "s", "zone_h", "zone_m")
    )
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(h).otherwise(h % 12 + 12 * (half == "p"))
    offset = (zone_h + zone_m / 60) * pl.when(sign="-").then(-1).otherwise(1)
    in_utc = pl.col("name").str.to_uppercase().is_in(["Z", "UTC", "GMT"])
    parts = _usual_clock(text).str.extract_groups(_CLOCK).struct.unnest()
    return parts.select(
        hours=hour + m / 60 + s / 3600,
        offset=pl.when(pl.col("sign").is_not_null() | in_utc).then(offset),
    )


def in_zone(days: pl.Series, text: pl.Series, zone: str) -> pl.Series:
    """The days that were read from the text, as those of a zone wherever it gives an offset."""
    hours, offset = clock_hours(text)
    seconds = days.cast(pl.Int64) * SECONDS_A_DAY + ((hours - offset) * 3600).cast(pl.Int64)
    instants = (seconds * 1000).cast(pl.Datetime("ms", "UTC"))
    return instants.dt.convert_time_zone(zone).dt.date().fill_null(days)


def numbers_as_stamps(text: pl.Series, date_format: str | None) -> pl.Series:
    """The text with its numbers as ISO dates, under one of NUMBER_FORMATS. 0 is no date."""
    if date_format not in NUMBER_FORMATS:
        return text
    number = text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
    if date_format in ("unix", "julian-day"):
        seconds = ((number - _UNIX_JULIAN_DAY) * SECONDS_A_DAY).round()
        if date_format == "unix":
            seconds = number
            for _ in ("milliseconds", "microseconds", "nanoseconds"):
                seconds = (seconds / 1000).zip_with(seconds.abs() >= 1e10, seconds)
        millis = (seconds * 1000).set(~(seconds.abs() < 1e10).fill_null(False), None)
        stamps = millis.cast(pl.Int64).cast(pl.Datetime("ms")).dt.to_string("%FT%TZ")
    else:
        rest, pattern = (10_000, "%Y%m%d") if date_format == "CYYMMDD" else (1000, "%Y%j")
        century = 1900 * rest * date_format.startswith("C")
        digits = (number + century).cast(pl.Int64, strict=False).cast(pl.String)
        whole = digits.str.contains(rf"^(18|19|2\d)\d{{{len(str(rest)) + 1}}}$").fill_null(False)
        stamps = digits.set(~whole, None).str.to_date(pattern, strict=False).cast(pl.String)
    # A number that is no such date must not pass for one of another kind.
    stamps = stamps.fill_null("(" + text + ")").zip_with(number.is_not_null(), text)
    return stamps.set(number.eq_missing(0), None)
