"""A log file for each run, and the lock that lets one run go at a time."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from fieldlife.schemas.errors import BusyError, FieldlifeError
from fieldlife.version import VERSION

from .folder import Project

LOGS_KEPT = 1000
log = logging.getLogger("fieldlife")


# The log of each thread that is making a run, and the logger's level before the first began.
_logs: dict[int, logging.Handler] = {}
_levels: list[int] = []
_changing = threading.Lock()


class _LogFile(logging.FileHandler):
    def filter(self, record: logging.LogRecord) -> bool:
        """Leave out what another thread's run says."""
        return _logs.get(threading.get_ident(), self) is self

    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk the run itself will say so; logging would print a traceback."""


def _attach(handler: logging.Handler) -> None:
    with _changing:
        if not _logs:
            _levels.append(log.level)
            log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
        _logs[threading.get_ident()] = handler
        log.addHandler(handler)


def _detach(handler: logging.Handler) -> None:
    with _changing:
        log.removeHandler(handler)
        del _logs[threading.get_ident()]
        if not _logs:
            log.setLevel(_levels.pop())


@contextmanager
def run_log(project: Project) -> Iterator[Path]:
    """The path of this run's log. An error is logged, with its traceback if it was unforeseen."""
    project.logs.mkdir(exist_ok=True)
    for old in sorted(project.logs.glob("run-*"))[:-LOGS_KEPT]:
        with suppress(OSError):  # on Windows, while someone has it open
            old.unlink()
    path = project.logs / f"run-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.log"
    handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    handler.setLevel(logging.INFO)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    _attach(handler)
    try:
        log.info("fieldlife %s, process %s, on %s", VERSION, os.getpid(), project.folder)
        yield path
    except BaseException as error:
        # To the file alone: the caller decides what the user sees.
        cause = (
            None if isinstance(error, FieldlifeError) else (type(error), error, error.__traceback__)
        )
        message = str(error) or type(error).__name__
        handler.handle(log.makeRecord(log.name, logging.ERROR, "", 0, "%s", (message,), cause))
        error.add_note(f"The log is {path}")
        raise
    finally:
        _detach(handler)
        with suppress(OSError):
            handler.close()


@contextmanager
def only_run(project: Project) -> Iterator[None]:
    """Hold the project's lock. The system drops it when the process dies, so it is never stale."""
    lock = FileLock(project.folder / ".fieldlife.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(
            f"Another process holds the project {project.folder}: a run is under way. "
            "Wait for it to finish, and run again."
        ) from None
    try:
        yield
    finally:
        lock.release()
