"""Sending the waiting messages through Apprise, within a time limit and without showing a URL."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from fieldlife.diagnostics.operation import CANNOT_NOTIFY
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings.notify import masked

from .outbox import Message, Outbox, short_hash
from .services import TRIES_WITH_PDF, Sender, service_at

SENDING_SECONDS = 40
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
                service_at(url)
            except SettingsError as error:
                problems.append(CANNOT_NOTIFY(address=_named(number, url), reason=error))

    if urls:
        _start(check).join()
    return problems


def send_waiting(outbox: Outbox, urls: list[str], folder: Path, save: Callable[[], None]) -> None:
    """Send each message to each URL that has not had it. A message waits until all have."""
    deadline = time.monotonic() + SENDING_SECONDS
    hashes = {short_hash(url): url for url in urls}
    # An address, a message and the part that has arrived, or "" for all. None ends an address.
    sent: SimpleQueue[tuple[str, Message, str] | None] = SimpleQueue()

    def record(key: str, message: Message, part: str) -> None:
        sent.put((key, message, part))

    def send_all(key: str, messages: list[Message]) -> None:
        with suppress(Exception):
            sender = Sender(hashes[key])
            for message in messages:
                done = {mark.removeprefix(key) for mark in message.sent_to if mark.startswith(key)}
                arrived = partial(record, key, message)
                if time.monotonic() < deadline and sender.send(message, folder, done, arrived):
                    arrived("")
        sent.put(None)

    busy = 0
    # Messages that are refused night after night must not use up the time of the new ones.
    in_turn = sorted(outbox.waiting, key=lambda message: message.tries >= TRIES_WITH_PDF)
    for key in hashes:
        if due := [message for message in in_turn if key not in message.sent_to]:
            _start(send_all, key, due)
            busy += 1
    with suppress(Empty):
        while busy:
            if (news := sent.get(timeout=max(deadline - time.monotonic(), 0))) is None:
                busy -= 1
                continue
            key, message, part = news
            message.sent_to.append(key + part)
            if not part:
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
        if left := sum(short_hash(url) not in message.sent_to for message in outbox.waiting):
            log.warning(
                "Messages (%s) could not be sent to %s, or to one of its recipients. "
                "The next run tries again.",
                *(left, _named(number, url)),
            )


def _named(number: int, url: str) -> str:
    return f"address {number} of [notify] urls ({masked(url)})"


def _not_from_us(record: logging.LogRecord) -> bool:
    return threading.current_thread().name != THREAD_NAME


def _start(work: Callable[..., None], *arguments: object) -> threading.Thread:
    """A thread whose libraries log nothing, and which cannot keep the process from ending."""
    for name in _TELLING_LOGGERS:
        logging.getLogger(name).addFilter(_not_from_us)
    thread = threading.Thread(target=work, args=arguments, name=THREAD_NAME, daemon=True)
    thread.start()
    return thread
