"""The [quality] and [operation] tables of fieldlife.toml."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from fieldlife.schemas.base import Section

LEAST_MEMORY = 256 * 2**20


def _bytes(amount: str) -> int:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *([MGT])(i?)B?", amount.strip(), re.IGNORECASE)
    if not match:
        raise ValueError('write an amount such as "4GiB" or "800MB"')
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** (2 + "MGT".index(prefix.upper())))


def _enough(amount: str) -> str:
    if _bytes(amount) < 0.95 * LEAST_MEMORY:
        raise ValueError('a run needs at least "256MiB"')
    return amount


class Quality(Section):
    max_rejected: float = Field(default=0.05, ge=0, le=1)
    max_shrink: float = Field(default=0.25, ge=0, le=1)


class Operation(Section):
    keep_reports: int | None = Field(default=None, ge=1)
    memory: Annotated[str, AfterValidator(_enough)] | None = None
    threads: int | None = Field(default=None, ge=1, le=1024)

    @property
    def memory_bytes(self) -> int | None:
        return None if self.memory is None else _bytes(self.memory)
