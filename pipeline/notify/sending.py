"""Sending the waiting messages through Apprise, within a time limit and without showing a URL."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings.notify import masked
from fieldlife.schemas.settings.secrets import with_secrets

from .outbox import Message, Outbox

SENDING_SECONDS = 40
# After this many runs a message goes without its PDF, in case that is what the service refuses.
TRIES_WITH_PDF = 3
MOST_WAITING = 200
THREAD_NAME = "fieldlife-notify"
# These log whole URLs, or their paths.
_TELLING_LOGGERS = ("apprise", "urllib3.connectionpool", "urllib3.connection", "urllib3.util.retry")

log = logging.getLogger(__name__)


def url_problems(urls: list[str]) -> list[Notice]:
    """A warning for each URL that cannot be used. No server is asked."""
    problems = []

    def check() -> None:
        for number, url in enumerate(urls, 1):
            try:
                _service(url)
            except SettingsError as error:
                message = f"No message can go to {_named(number, url)}: {error}."
                problems.append(Notice(code="cannot_notify", message=message))

    if urls:
        _start(check).join()
    return problems


def send_waiting(outbox: Outbox, urls: list[str], folder: Path, save: Callable[[], None]) -> None:
    """Send each message to each URL that has not had it. A message waits until all have."""
    deadline = time.monotonic() + SENDING_SECONDS
    hashes = {_hash(url): url for url in urls}
    sent: SimpleQueue[tuple[str, Message | None]] = SimpleQueue()

    def send_all(key: str, messages: list[Message]) -> None:
        with suppress(Exception):
            service = _service(hashes[key])
            for message in messages:
                if time.monotonic() < deadline and _send(service, message, folder):
                    sent.put((key, message))
        sent.put((key, None))

    busy = 0
    for key in hashes:
        if due := [message for message in outbox.waiting if key not in message.sent_to]:
            _start(send_all, key, due)
            busy += 1
    with suppress(Empty):
        while busy:
            key, message = sent.get(timeout=max(deadline - time.monotonic(), 0))
            if message is None:
                busy -= 1
            else:
                message.sent_to.append(key)
                log.info("Sent to %s: %s", masked(hashes[key]), message.subject)
                save()

    outbox.waiting = [m for m in outbox.waiting if not hashes.keys() <= set(m.sent_to)]
    for message in outbox.waiting[:-MOST_WAITING]:
        log.warning("Too many messages are waiting, and this one is given up: %s", message.subject)
    del outbox.waiting[:-MOST_WAITING]
    for message in outbox.waiting:
        message.tries += 1
    save()
    for number, url in enumerate(urls, 1):
        if left := sum(_hash(url) not in message.sent_to for message in outbox.waiting):
            log.warning(
                "Messages (%s) could not be sent to %s. The next run tries again.",
                *(left, _named(number, url)),
            )


def _named(number: int, url: str) -> str:
    return f"address {number} of [notify] urls ({masked(url)})"


def _hash(url: str) -> str:
    """Enough to tell a few URLs apart, and too little to find a password from."""
    return hashlib.sha256(url.encode()).hexdigest()[:6]


def _not_from_us(record: logging.LogRecord) -> bool:
    return threading.current_thread().name != THREAD_NAME


def _start(work: Callable[..., None], *arguments: object) -> threading.Thread:
    """A thread whose libraries log nothing, and which cannot keep the process from ending."""
    for name in _TELLING_LOGGERS:
        logging.getLogger(name).addFilter(_not_from_us)
    thread = threading.Thread(target=work, args=arguments, name=THREAD_NAME, daemon=True)
    thread.start()
    return thread


def _service(url: str) -> Any:
    try:
        from apprise import Apprise, AppriseAsset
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
    filled = with_secrets(url)
    with suppress(Exception):
        if service := Apprise.instantiate(filled, asset=asset):
            return service
    raise SettingsError("it is not a URL that Apprise understands")


def _send(service: Any, message: Message, folder: Path) -> bool:
    from apprise import Apprise
    from apprise.attachment.memory import AttachMemory

    attach = None
    if message.pdf and service.attachment_support and message.tries < TRIES_WITH_PDF:
        with suppress(OSError):  # there was no PDF, or it has been pruned
            content = (folder / message.pdf).read_bytes()
            attach = AttachMemory(content, "report.pdf", "application/pdf")  # type: ignore[no-untyped-call]
    sender = Apprise(service, asset=service.asset)
    return bool(
        sender.notify(
            message.body, message.subject, message.level, body_format="text", attach=attach
        )
    )
