"""Output appears whole or not at all: it is written aside, then swapped into place.

On Windows an open file blocks the renaming or deleting of its folder. That never fails a run.
"""

import ctypes
import json
import logging
import os
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from itertools import count
from pathlib import Path

LATEST, DATA = "latest", "data"
UNPUBLISHED = ".unpublished"
# A dated report. A later one of that date gets a number, if it could not replace the first.
DATED = re.compile(r"\d{4}-\d\d-\d\d(\.\d+)?")
# Parts that a report may lack. In a linked folder, an earlier report's must not stay.
OPTIONAL_PARTS = ("report.pdf", "products")
# Seconds between tries. A virus scanner holds a new file for a moment.
PAUSES = (0.1, 0.4, 1.5)
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2

log = logging.getLogger(__name__)


class Staging:
    """Write into `folder`, `prepare` while a failure still changes nothing, then `publish`."""

    def __init__(self, output: Path) -> None:
        self._output, self._work = output, _free_name(output / UNPUBLISHED)
        self._names: list[str] = []
        self.folder = self._work / "report"
        self.data = self._work / "new" / DATA  # published with LATEST

    def prepare(self, names: list[str]) -> None:
        self._names = list(names)
        for name in names[1:]:
            shutil.copytree(self.folder, self._work / "new" / name)
        (self._work / "new").mkdir(exist_ok=True)
        _move_new(self.folder, self._work / "new" / names[0])
        for path in self._work.rglob("*"):
            _flush(path)

    def publish(self) -> None:
        """The first name always gets the report, with a number if need be: see `published_as`."""
        first, *copies = self._names
        try:
            self._put(first)
            for numbered in _numbered(self._output / first):
                self._discard(numbered)
        except PermissionError as error:
            last = published_as(self._output / first).name.removeprefix(first)
            place = self._output / f"{first}.{int(last[1:] or 1) + 1}"
            _move_new(self._work / "new" / first, place)
            self._names[0] = place.name
            self._warn(first, error)
        for name in copies + [DATA] * (LATEST in copies and self.data.exists()):
            try:
                self._put(name)
            except OSError as error:
                self._warn(name, error)
        _flush(self._output)

    def _warn(self, name: str, error: OSError) -> None:
        log.warning(
            "%s could not be replaced (%s), and still holds an earlier report. This run's is in "
            "%s. If a file in it is open, close it; the next run tries again.",
            *(self._output / name, error.strerror, self._output / self._names[0]),
        )

    def _put(self, name: str) -> None:
        new, target = self._work / "new" / name, self._output / name
        if not target.is_symlink():
            self._swap(new, target)
        elif (linked := target.resolve()).parent == self._output.resolve() and DATED.fullmatch(
            linked.name
        ):
            # Following the link would overwrite the report of another date.
            (link := self._work / "link").symlink_to(self._names[0], target_is_directory=True)
            link.replace(target)
        else:
            _fill(target.resolve(strict=True), new)

    def _swap(self, new: Path, target: Path) -> None:
        if not os.path.lexists(target):
            _move_new(new, target)
        elif not _exchange(new, target):
            old = self._retire(target, "old")
            _move_new(new, target)
            self._discard(old)

    def prune(self, keep: int | None) -> None:
        """Keep the reports of the newest dates, and always the one just published."""
        dated = sorted(
            path
            for path in self._output.iterdir()
            if DATED.fullmatch(path.name) and (path / "results.json").is_file()
        )
        for path in dated[:-keep] if keep else []:
            if path.name not in self._names:
                self._discard(path)

    def _discard(self, path: Path) -> None:
        """A folder that is in use stays whole, for a later run to remove."""
        with suppress(OSError):
            (self._work / "discarded").mkdir(exist_ok=True)
            path.rename(_free_name(self._work / "discarded" / path.name))

    def _retire(self, path: Path, where: str) -> Path:
        (self._work / where).mkdir(exist_ok=True)
        _rename(path, self._work / where / path.name)
        return self._work / where / path.name


@contextmanager
def staging(output: Path) -> Iterator[Staging]:
    _clear(output)
    stage = Staging(output)
    try:
        (stage.folder / "tables").mkdir(parents=True)
        yield stage
    finally:
        _clear(output)
        with suppress(OSError):
            output.rmdir()  # if nothing has ever been published


def published_as(place: Path) -> Path:
    """The folder with the last report that was meant for `place`."""
    return max(_numbered(place), key=lambda path: int(path.suffix[1:]), default=place)


def latest_as_of(output: Path) -> date | None:
    try:
        results = json.loads((output / LATEST / "results.json").read_bytes())
        return date.fromisoformat(results["as_of"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _numbered(place: Path) -> list[Path]:
    return [path for path in place.parent.glob(f"{place.name}.*") if path.suffix[1:].isdecimal()]


def _free_name(path: Path) -> Path:
    """The path; or, if a leftover is in its way, the path with a number."""
    names = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _clear(output: Path) -> None:
    """Put back what a killed run had moved aside, and drop what it had not finished."""
    for work in output.glob(f"{UNPUBLISHED}*"):
        with suppress(OSError):
            for old in (work / "old").glob("*"):
                if not os.path.lexists(output / old.name):
                    _move_new(old, output / old.name)
            shutil.rmtree(work, ignore_errors=True)


def _fill(linked: Path, report: Path) -> None:
    """Put a report into a linked folder, which may be on another disk and hold other files."""
    _clear(linked)
    stage = Staging(linked)
    try:
        shutil.copytree(report, stage.folder)
        for path in stage.folder.rglob("*"):
            _flush(path)
        # Files that people keep open come first, and results.json last.
        order = {".pdf": 0, ".xlsx": 1, ".json": 3}
        for name in OPTIONAL_PARTS:
            if (linked / name).exists() and not (report / name).exists():
                stage._retire(linked / name, "discarded")
        for new in sorted(stage.folder.iterdir(), key=lambda path: order.get(path.suffix, 2)):
            stage._swap(new, linked / new.name)
    finally:
        _clear(linked)


def _rename(path: Path, to: Path) -> None:
    for pause in PAUSES:
        with suppress(PermissionError):
            path.rename(to)
            return
        time.sleep(pause)
    path.rename(to)


def _move_new(path: Path, to: Path) -> None:
    """To a name that is free. What cannot be renamed can still be copied."""
    try:
        _rename(path, to)
    except PermissionError:
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, to)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "renameat2"):
        return False
    status = libc.renameat2(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE)
    return bool(status == 0)


def _flush(path: Path) -> None:
    # Windows cannot open a folder, nor for writing a file that a scanner is reading.
    with suppress(PermissionError):
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
