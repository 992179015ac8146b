"""The [sales], [claims] and [readings] tables of fieldlife.toml."""

import re
from datetime import date, datetime
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_serializer,
    field_validator,
    model_validator,
)

from fieldlife.schemas.base import Section
from fieldlife.schemas.selection import Range, Selection

from .notify import masked

SourceKind = Literal["sales", "claims", "readings"]
DecimalMark = Literal[".", ","]


def _as_selections(stated: object) -> object:
    """Validated as the one form that it can be, so that a fault is told once."""
    form = list[Selection] if isinstance(stated, list) else Selection
    return TypeAdapter(form).validate_python(stated)


def _is_an_encoding(name: str) -> str:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise ValueError('name an encoding, such as "cp1250" or "shift_jis"') from None
    return name


def _is_a_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('name a time zone, such as "Europe/Athens" or "UTC"') from None
    return name


def _has_no_login(files: str | list[str]) -> str | list[str]:
    if re.search(r"\w\w://.*[@=]", str(files)):
        raise ValueError("give paths here; a database takes `url` and `query` in place of `files`")
    return files


Files = Annotated[str | list[str], AfterValidator(_has_no_login)]
Encoding = Annotated[str, AfterValidator(_is_an_encoding)]
Selections = Annotated[Selection | list[Selection], BeforeValidator(_as_selections)]
# The keys that say where a source's rows come from, and not how they are read.
ORIGIN_KEYS = {"files", "url", "query", "push_down", "timeout_seconds"}
# The values of date_format for dates that are written as one number.
NUMBER_FORMATS = ("CYYDDD", "YYYYDDD", "CYYMMDD", "unix", "julian-day")
JOINABLE = ("cost", "comment", "sale_date", "build_date")


class Lookup(Section):
    """A table whose other columns are joined to a source's rows."""

    files: Files
    # The key's columns; as a table, the source's name for each and the lookup's.
    on: str | list[str] | dict[str, str]
    sheet: str | None = None
    encoding: Encoding | None = None

    @property
    def key_columns(self) -> dict[str, str]:
        names = [self.on] if isinstance(self.on, str) else self.on
        return names if isinstance(names, dict) else {name: name for name in names}

    @model_validator(mode="after")
    def _has_a_key(self) -> Self:
        if not self.key_columns:
            raise ValueError("`on` must name the column by which the rows are joined")
        return self


class Source(Section):
    files: Files = []
    url: str | None = Field(default=None, min_length=1, repr=False)
    query: str | None = Field(default=None, pattern=r"\S")
    push_down: bool | None = None  # by default, only on Spark
    timeout_seconds: float = Field(default=3600, gt=0, le=7 * 86400)
    columns: dict[str, str | list[str]] = {}
    date_format: str | None = None
    time_zone: Annotated[str, AfterValidator(_is_a_zone)] | None = None
    # In any source, "numbers" holds for all of them.
    unit_ids: Literal["text", "numbers"] = "text"
    decimal: DecimalMark | None = None
    encoding: Encoding | None = None
    # What the mileage column holds, whatever its header says.
    mileage_unit: str | None = None
    delivery: Literal["increments", "snapshots"] = "increments"
    sheet: str | None = None
    # Read from [claims], when its file is a Nevada chart.
    nevada_ages: Literal["interval", "exact"] = "interval"
    cumulative: bool = False  # whether a chart's cells are running totals
    keep: Selection = Selection()
    drop: Selections = Selection()
    campaigns: Selections = Selection()
    unknown_units: Literal["reject", "exclude"] = "reject"
    lookups: list[Lookup] = []
    # Read from [claims]: no claim repaired before this day is known.
    records_from: date | None = Field(default=None, strict=False)

    def selections(self, key: str) -> list[Selection]:
        """Those of `keep`, of which a row must fit all; or of `drop` or `campaigns`, where one is
        enough. In a table with no range each column stands alone, as it always has."""
        stated = getattr(self, key)
        if isinstance(stated, list):
            return list(filter(None, stated))
        ranged = any(isinstance(each, Range) for _, options in stated.items() for each in options)
        if ranged and key != "keep":
            return [stated]
        return [Selection({column: options}) for column, options in stated.items()]

    def has_rows_of(self, other: "Source | None") -> bool:
        """Whether both read the same files, or the same query."""
        return other is not None and (self.files, self.query) == (other.files, other.query)

    @field_serializer("url")
    def _without_secrets(self, url: str | None) -> str | None:
        """Settings are stored and published, so no dump of them holds a password."""
        return url and masked(url)

    @model_validator(mode="before")
    @classmethod
    def _has_files_or_a_query(cls, stated: object) -> object:
        if not isinstance(stated, dict) or stated.keys() - cls.model_fields.keys():
            return stated  # an error of its own follows
        if stated.get("url") is None and stated.get("query") is None:
            if "files" not in stated:
                raise ValueError("`files` is needed, or for a database `url` and `query`")
            if stated.get("push_down"):
                raise ValueError("push_down is for a database, with `url` and `query`")
            return stated
        if stated.get("files"):
            raise ValueError("give either `files`, or `url` and `query`")
        if not {"url", "query"} <= stated.keys():
            raise ValueError("a database needs both `url` and `query`")
        if stated.get("delivery") == "increments":
            raise ValueError("a query's result is always a whole snapshot; leave out `delivery`")
        return {"delivery": "snapshots"} | stated

    @field_validator("columns")
    @classmethod
    def _lists_can_be_joined(cls, columns: dict[str, str | list[str]]) -> object:
        for ours, theirs in columns.items():
            if isinstance(theirs, list) and len(theirs) > 1 and ours not in JOINABLE:
                raise ValueError(f"{ours} takes one column; only {', '.join(JOINABLE)} take a list")
            if isinstance(theirs, list) and len(set(theirs) - {""}) < len(theirs):
                raise ValueError(f"the list for {ours} must name each of its columns once")
        return columns

    @field_validator("date_format")
    @classmethod
    def _spells_a_date(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern in NUMBER_FORMATS:
            return pattern
        try:
            written = datetime.fromisoformat("2024-11-23T00:00Z").strftime(pattern)
            read = datetime.strptime(written, pattern).date()
        except Exception:  # strptime lets a regular expression's error through
            read = date.min
        if (read.year, read.month) != (2024, 11):
            raise ValueError(
                'write it with %d, %m and %Y, such as "%d/%m/%Y" or "%m/%d/%Y"; or give one of '
                + ", ".join(f'"{name}"' for name in NUMBER_FORMATS)
            )
        return pattern
