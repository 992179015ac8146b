"""The [sales], [claims] and [readings] tables of fieldlife.toml."""

from datetime import date, datetime
from typing import Literal

from pydantic import field_validator

from .base import Section

SourceKind = Literal["sales", "claims", "readings"]
DecimalMark = Literal[".", ","]


class Source(Section):
    files: str | list[str]
    columns: dict[str, str] = {}
    date_format: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    # What the mileage column holds, whatever its header says.
    mileage_unit: str | None = None
    delivery: Literal["increments", "snapshots"] = "increments"
    sheet: str | None = None
    # Read from [claims], when its file is a Nevada chart.
    nevada_ages: Literal["interval", "exact"] = "interval"

    @field_validator("date_format")
    @classmethod
    def _spells_a_date(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        try:
            written = datetime.fromisoformat("2024-11-23T00:00Z").strftime(pattern)
            read = datetime.strptime(written, pattern).date()
        except Exception:  # strptime lets a regular expression's error through
            read = date.min
        if (read.year, read.month) != (2024, 11):
            raise ValueError('write it with %d, %m and %Y, such as "%d/%m/%Y" or "%m/%d/%Y"')
        return pattern

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('name an encoding, such as "cp1250" or "shift_jis"') from None
        return name
