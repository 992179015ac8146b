"""One message to one of Apprise's services: as plain text, in pieces that fit, and only once."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings.secrets import with_secrets

from .outbox import Message, short_hash

# After this many runs a message goes without its PDF, in case that is what the service refuses.
TRIES_WITH_PDF = 3

# A space of no width goes after each match. People see the same text, but no service acts on it.
_DOMAINS = "com|net|org|info|biz|gov|edu|app|dev|xyz|top|site|shop|online|link|(?!db|gz|py)[a-z]{2}"
_LINK = rf":(?=//)|\b(?:mailto|tel):(?=\S)|\bwww(?=\.)|\w(?=\.(?:{_DOMAINS})\b|\.[a-z]+/)"
_MENTION = r"@(?!\u200b)|<(?=[!#]|users/|at\b|a\s)|&(?=#)"
_MARKDOWN_LINK = r"\](?=[(\[:])"


def service_at(url: str) -> Any:
    """Apprise's object for the URL. No server is asked."""
    try:
        from apprise import Apprise, AppriseAsset, OverflowMode
    except ImportError:
        raise SettingsError('Apprise is missing. Run: pip install "fieldlife[notify]"') from None
    # With a time limit of its own, Apprise would use threads that the process waits for.
    asset = AppriseAsset(
        app_id="fieldlife",
        app_desc="fieldlife",
        async_mode=False,
        interpret_emojis=False,
        service_timeout=0,
    )
    filled, service = with_secrets(url), None
    with suppress(Exception):
        service = Apprise.instantiate(filled, asset=asset)
    if not service:
        raise SettingsError("it is not a URL that Apprise understands")
    if not re.search("(?i)[?&;]overflow=", filled):
        service.overflow_mode = OverflowMode.SPLIT
    if _is_mail(service):
        _address_copies_apart(service)
    return service


def _is_mail(service: Any) -> bool:
    return bool(service.protocol == "mailto")


def _address_copies_apart(mail: Any) -> None:
    """Give each cc and bcc a mail of their own. A shared one fails if any of them is refused."""
    if mail.cc:
        mail.headers["Cc"] = ", ".join(sorted(mail.cc - mail.bcc))
    copies = (mail.cc | mail.bcc) - {address for _, address in mail.targets}
    mail.targets += [(False, address) for address in sorted(copies)]
    mail.cc, mail.bcc = set(), set()


class Sender:
    """Sends messages to one URL, and passes over the pieces and recipients that are done.

    Apprise's services ask `is_delivered` and tell `mark_delivered` for each recipient, but Apprise
    remembers the answers for one call only. Here they are answered from the outbox.
    """

    def __init__(self, url: str) -> None:
        self._service = service = service_at(url)
        self._piece = ""
        self._done: set[str] = set()
        self._record: Callable[[str], None] = self._done.add
        service.is_delivered, service.mark_delivered = self._is_done, self._mark_done
        for name in ("send", "send_text", "send_markdown", "send_html"):
            if hasattr(service, name):
                setattr(service, name, self._by_piece(getattr(service, name)))

    def send(
        self, message: Message, folder: Path, done: set[str], record: Callable[[str], None]
    ) -> bool:
        """Whether all of it has arrived. `done` are the parts that `record` was given before."""
        from apprise import Apprise
        from apprise.attachment.memory import AttachMemory

        service, attach = self._service, None
        self._done, self._record = done, record
        if message.pdf and service.attachment_support and message.tries < TRIES_WITH_PDF:
            with suppress(OSError):  # there was no PDF, or it has been pruned
                content = (folder / message.pdf).read_bytes()
                attach = AttachMemory(content, "report.pdf", "application/pdf")  # type: ignore[no-untyped-call]
        if _is_mail(service):
            subject, body = message.subject, _inert(message.body, _LINK)
        else:
            # Apprise escapes a body that it sends as Markdown, but Discord reads any text as such.
            escaped = service.resolve_format("text") == "markdown"
            subject = _inert(message.subject, _LINK, _MENTION, _MARKDOWN_LINK)
            body = _inert(message.body, _LINK, _MENTION, *([] if escaped else [_MARKDOWN_LINK]))
        sender = Apprise(service, asset=service.asset)
        return bool(sender.notify(body, subject, message.level, body_format="text", attach=attach))

    def _by_piece(self, send: Callable[..., bool]) -> Callable[..., bool]:
        def send_piece(*arguments: Any, **named: Any) -> bool:
            if self._piece:  # one of these methods has called another
                return send(*arguments, **named)
            self._piece = repr((named.get("index"), named.get("body")))
            try:
                if sent := self._is_done(None) or send(*arguments, **named):
                    self._mark_done(None)
                return sent
            finally:
                self._piece = ""

        return send_piece

    def _part(self, recipient: object, per_message: bool) -> str:
        return ":" + short_hash(repr(("" if per_message else self._piece, recipient)), 10)

    def _is_done(self, key: object, per_message: bool = False) -> bool:
        return bool(self._piece) and self._part(key, per_message) in self._done

    def _mark_done(self, key: object, per_message: bool = False) -> None:
        if self._piece and (part := self._part(key, per_message)) not in self._done:
            self._done.add(part)
            self._record(part)


def _inert(text: str, *patterns: str) -> str:
    return re.sub("|".join(patterns), "\\g<0>\u200b", text, flags=re.IGNORECASE)
