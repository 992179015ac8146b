"""The [notify] table of fieldlife.toml."""

import re
from typing import Literal

from pydantic import Field, field_serializer

from fieldlife.schemas.base import Section


def masked(url: str) -> str:
    """The service's name alone. Many services keep their token where others have the host."""
    service = re.match(r"[A-Za-z][A-Za-z0-9]{0,19}://", url)
    return f"{service[0] if service else ''}***"


class Notify(Section):
    urls: list[str] = Field(default=[], max_length=20, repr=False)
    when: Literal["change", "always"] = "change"

    @field_serializer("urls")
    def _without_secrets(self, urls: list[str]) -> list[str]:
        """Settings are stored and published, so no dump of them holds a password or token."""
        return [masked(url) for url in urls]
