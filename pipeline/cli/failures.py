"""Whatever stops a command becomes a message and an exit status, never a traceback."""

import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from fieldlife.schemas.errors import FieldlifeError, is_failure

_NO_ROOM = ("no space left", "file too large", "disk quota", "not enough space")
_SAFE = "Any earlier report is whole, and the next run recovers by itself."


class Interrupted(BaseException):
    """Stands in for KeyboardInterrupt, which click would end with the status of a fault."""


@contextmanager
def reporting_failures() -> Iterator[None]:
    signals: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        signals.append(number)
        raise Interrupted

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, interrupt)
    for stream in (sys.stdout, sys.stderr):
        # Under cron or on Windows, a mode's name may not fit the stream's encoding.
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        yield
    except BaseException as error:
        if not (is_failure(error) or isinstance(error, Interrupted)):
            raise
        # A library may turn the interruption into an error of its own.
        status, message = (128 + signals[0], f"Interrupted. {_SAFE}") if signals else _told(error)
        click.echo("\n".join([message, *getattr(error, "__notes__", [])]), err=True)
        sys.exit(status)


def _told(error: BaseException) -> tuple[int, str]:
    if isinstance(error, FieldlifeError):
        return error.exit_status, f"Error: {error}"
    kind, text = type(error).__name__, str(error).partition("\n")[0]
    if any(sign in str(error).lower() for sign in _NO_ROOM):
        return 1, f"Error: the disk is full ({text}). Free some space and run again. {_SAFE}"
    if isinstance(error, MemoryError) or kind == "OutOfMemoryException":
        return 1, f"Error: out of memory ({text}). Change [operation] memory, or lower threads."
    if isinstance(error, OSError) or kind == "IOException":
        return 1, f"Error: a file could not be read or written: {text}. {_SAFE}"
    if not any(note.startswith("The log is") for note in getattr(error, "__notes__", [])):
        _log_aside(error)
    return 1, f"Error: a fault in fieldlife ({kind}: {text}). Please report it, with the log."


def _log_aside(error: BaseException) -> None:
    """Write the traceback to a temporary file, for the commands that keep no log."""
    from tempfile import NamedTemporaryFile

    with (
        suppress(OSError),
        NamedTemporaryFile("wb", prefix="fieldlife-", suffix=".log", delete=False) as file,
    ):
        file.write("".join(traceback.format_exception(error)).encode(errors="backslashreplace"))
        error.add_note(f"The log is {file.name}")
