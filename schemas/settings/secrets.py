"""Secrets in a URL, which are written as ${VARIABLE} and come from the environment."""

import os
import re
from urllib.parse import quote, unquote

from fieldlife.schemas.errors import SettingsError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# Up to the last @, unless what follows the colon is a port, a path and a query.
_PASSWORD = re.compile(r"^[\w+]+://[^:/?]*:(?!\d+(?:/[^@?;]*)?[?;]\w+=)(.*)@", re.DOTALL)
# The options that may follow a secret. Anything else after a & or ; may be the rest of it.
_OPTION = (
    r"(?:user\w*|host\w*|port|dbname|database|schema|warehouse|role|options|\w*ssl\w*|\w*timeout"
    r"|application_name|target_session_attrs|client_encoding|keepalives\w*|session_id|x-[\w-]+)="
)
_SECRET_OPTION = re.compile(
    rf"(?i)(?:pass|pwd|token|secret|key)\w*=((?:(?![&;]{_OPTION}).)+)", re.DOTALL
)


def with_secrets(url: str) -> str:
    """The URL with its variables filled in. In a login or a query, their text is escaped."""

    def fill(variable: re.Match[str]) -> str:
        if not (value := os.environ.get(variable[1], "").strip("\r\n")):
            raise SettingsError(f"the environment variable {variable[1]} is not set")
        before, after = url[: variable.start()], url[variable.end() :]
        in_login = "://" in before and re.match(r"[^/?]*@", after)
        in_value = "?" in before and not before.endswith(("?", "&"))
        if in_login or in_value:
            return quote(value, safe="")
        # Spark's options follow a ; and a value for them may have been escaped already.
        return quote(value, safe="%") if re.search(r"^sc://.*;[\w-]+=$", before) else value

    return _VARIABLE.sub(fill, url)


def has_unescaped_password(url: str) -> bool:
    """Whether a driver would take a part of the password for the host, the path or an option."""
    password = _PASSWORD.match(url)
    separator = ";" if url.startswith("sc://") else "&"
    rest = (part for value in _SECRET_OPTION.findall(url) for part in value.split(separator)[1:])
    return bool(password and set(password[1]) & set("@/?#")) or any(
        part and "=" not in part for part in rest
    )


def without_secrets(text: str, url: str) -> str:
    """The text with *** for the URL's password and tokens, escaped or not, whole or in pieces."""
    filled = with_secrets(url)
    found = {*_PASSWORD.findall(filled), *_SECRET_OPTION.findall(filled)}
    found |= set(map(unquote, found))
    for secret in sorted(found - {""}, key=len, reverse=True):
        text = text.replace(secret, "***")
    # A driver cuts a URL at these signs, and quotes the piece that it does not understand.
    pieces = {piece for secret in found for piece in re.split(r"[&;=#?@/:,\s]", secret)}
    for piece in sorted(pieces - {""}, key=len, reverse=True):
        text = re.sub(rf"(?i)(?<![^\W_]){re.escape(piece)}(?![^\W_])", "***", text)
    return text
