"""The messages that wait to be sent, and what people have been told already.

It is a file of its own, since a run that cannot open the warehouse must still be able to tell.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from fieldlife.project.folder import OUTBOX_FILE, write_whole

LOCK_SECONDS = 10

log = logging.getLogger(__name__)


class Message(BaseModel):
    subject: str
    body: str
    level: str  # Apprise's: "info", "warning" or "failure"
    pdf: str | None = None  # relative to the project
    sent_to: list[str] = []  # hashes of URLs
    tries: int = 0


class Outbox(BaseModel):
    waiting: list[Message] = []
    alerts_told: list[str] = []
    verdicts_told: dict[str, str] = {}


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
            outbox = Outbox.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            outbox = Outbox()
        except ValidationError:
            log.warning("%s is damaged, so the open alerts will be sent again.", path)
            outbox = Outbox()
        yield outbox, save
