"""The [quality] and [operation] tables of fieldlife.toml."""

from pydantic import Field

from .base import Section


class Quality(Section):
    max_rejected: float = Field(0.05, ge=0, le=1)


class Operation(Section):
    keep_reports: int | None = Field(None, ge=1)
    memory: str | None = None
    threads: int | None = Field(None, ge=1)
