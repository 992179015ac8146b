"""The [sales], [claims] and [readings] tables of fieldlife.toml."""

from typing import Literal

from .base import Section

SourceKind = Literal["sales", "claims", "readings"]


class Source(Section):
    files: str | list[str]
    columns: dict[str, str] = {}
    date_format: str | None = None
    delivery: Literal["increments", "snapshots"] = "increments"
    sheet: str | None = None
