"""The messages that wait to be sent, and what people have been told already.

It is a file of its own, since a run that cannot open the warehouse must still be able to tell.
"""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from fieldlife.project.folder import OUTBOX_FILE, read_edited, write_whole
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings.notify import masked

LOCK_SECONDS = 10

log = logging.getLogger(__name__)


class Message(BaseModel):
    subject: str
    body: str
    level: str  # Apprise's: "info", "warning" or "failure"
    pdf: str | None = None  # relative to the project
    # The key of each address that has had all of it; with a suffix, of one that has had a part.
    sent_to: list[str] = []
    tries: int = 0


class Address(BaseModel):
    """What is kept of a URL: enough to know it again, and too little to find a password from."""

    key: str
    service: str
    host: str

    @classmethod
    def of(cls, url: str) -> "Address":
        host = re.split("[/?]", url.partition("://")[2])[0].rpartition("@")[2]
        return cls(key=short_hash(url), service=masked(url), host=short_hash(host))


class Outbox(BaseModel):
    waiting: list[Message] = []
    addresses: list[Address] = []
    last_run: int | None = None
    alerts_told: list[str] = []
    verdicts_told: dict[str, str] = {}

    def readdress(self, urls: list[str]) -> None:
        """Let a URL that was edited, as for a new token, keep what it had been sent.

        It takes the place of one that has gone from the same host, or else of the same service.
        Where that could be any of several, it keeps only what all of them had.
        """
        now = [Address.of(url) for url in dict.fromkeys(urls)]
        gone = [address for address in self.addresses if address not in now]
        come = [address for address in now if address not in self.addresses]
        for place in (attrgetter("service", "host"), attrgetter("service")):
            for shared in set(map(place, gone)) & set(map(place, come)):
                old, new = ([a for a in side if place(a) == shared] for side in (gone, come))
                for at, address in enumerate(new):
                    self._inherit(address, [old[at]] if len(old) == len(new) else old)
                gone, come = ([a for a in side if place(a) != shared] for side in (gone, come))
        self.addresses = now

    def _inherit(self, heir: Address, earlier: list[Address]) -> None:
        for message in self.waiting:
            had = [
                {mark.removeprefix(old.key) for mark in message.sent_to if mark.startswith(old.key)}
                for old in earlier
            ]
            message.sent_to += [heir.key + part for part in sorted(set.intersection(*had))]


def short_hash(text: str, length: int = 6) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]


@contextmanager
def open_outbox(folder: Path) -> Iterator[tuple[Outbox, Callable[[], None]]]:
    """The outbox, and a function that saves it. A run refused as a second run uses it too."""
    path = folder / OUTBOX_FILE

    def save() -> None:
        try:
            write_whole(path, outbox.model_dump_json(indent=1))
        except OSError as error:
            # A full disk is a failure to tell of, so the sending goes on.
            log.warning("%s could not be saved: %s.", path, error.strerror)

    with FileLock(folder / f"{OUTBOX_FILE}.lock", timeout=LOCK_SECONDS):
        try:
            outbox = Outbox.model_validate_json(read_edited(path) or "{}")
        except (ValidationError, SettingsError):
            log.warning("%s is damaged, so the open alerts will be sent again.", path)
            outbox = Outbox()
        yield outbox, save
