"""Secrets in a URL, which are written as ${VARIABLE} and come from the environment."""

import os
import re
from urllib.parse import quote, unquote

from fieldlife.schemas.errors import SettingsError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# Up to the last @, unless what follows the colon is a port, a path and a query.
_PASSWORD = re.compile(r"^[\w+]+://[^:/?]*:(?!\d+(?:/[^@?;]*)?[?;]\w+=)(.*)@", re.DOTALL)
_SECRET_OPTION = re.compile(r"(?i)(?:pass|pwd|token|secret|key)\w*=([^&;]+)")


def with_secrets(url: str) -> str:
    """The URL with its variables filled in. In a login or a query, their text is escaped."""

    def fill(variable: re.Match[str]) -> str:
        if not (value := os.environ.get(variable[1], "").strip("\r\n")):
            raise SettingsError(f"the environment variable {variable[1]} is not set")
        before, after = url[: variable.start()], url[variable.end() :]
        in_login = "://" in before and re.match(r"[^/?]*@", after)
        in_value = "?" in before and not before.endswith(("?", "&"))
        return quote(value, safe="") if in_login or in_value else value

    return _VARIABLE.sub(fill, url)


def has_unescaped_password(url: str) -> bool:
    """Whether a driver would take a part of the password for the host or the path."""
    password = _PASSWORD.match(url)
    return bool(password and set(password[1]) & set("@/?#"))


def without_secrets(text: str, url: str) -> str:
    """The text with *** for the URL's password and tokens, escaped or not."""
    filled = with_secrets(url)
    found = {*_PASSWORD.findall(filled), *_SECRET_OPTION.findall(filled)} - {""}
    for secret in sorted({*found, *map(unquote, found)}, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
