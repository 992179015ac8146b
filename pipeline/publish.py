"""Output appears whole or not at all: it is written aside, then swapped into place."""

import ctypes
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

LATEST = "latest"
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


class Staging:
    """Write into `folder`, `prepare` while a failure still changes nothing, then `publish`."""

    def __init__(self, output: Path) -> None:
        self._output, self._work = output, output / ".unpublished"
        self._names: list[str] = []
        self.folder = self._work / "report"

    def prepare(self, names: list[str]) -> None:
        self._names = names
        for name in names[1:]:
            shutil.copytree(self.folder, self._work / "new" / name)
        (self._work / "new").mkdir(exist_ok=True)
        self.folder.rename(self._work / "new" / names[0])
        for path in self._work.rglob("*"):
            _flush(path)

    def publish(self) -> None:
        for name in self._names:
            new, target = self._work / "new" / name, self._output / name
            if not os.path.lexists(target):
                new.rename(target)
            elif not _exchange(new, target):
                self._retire(target, "old")
                new.rename(target)
        _flush(self._output)

    def prune(self, keep: int | None) -> None:
        """Keep the reports of the newest dates, and always the one just published."""
        dated = sorted(
            path
            for path in self._output.iterdir()
            if re.fullmatch(r"\d{4}-\d\d-\d\d", path.name) and (path / "results.json").is_file()
        )
        for path in dated[:-keep] if keep else []:
            if path.name not in self._names:
                self._retire(path, "pruned")

    def _retire(self, path: Path, where: str) -> None:
        (self._work / where).mkdir(exist_ok=True)
        path.rename(self._work / where / path.name)

    def clear(self) -> None:
        """Put back what a killed run had moved aside, and drop what it had not finished."""
        for old in (self._work / "old").glob("*"):
            if not os.path.lexists(self._output / old.name):
                old.rename(self._output / old.name)
        shutil.rmtree(self._work, ignore_errors=True)


@contextmanager
def staging(output: Path) -> Iterator[Staging]:
    stage = Staging(output)
    stage.clear()
    try:
        (stage.folder / "tables").mkdir(parents=True)
        yield stage
    finally:
        stage.clear()
        with suppress(OSError):
            output.rmdir()  # if nothing has ever been published


def latest_as_of(output: Path) -> date | None:
    try:
        results = json.loads((output / LATEST / "results.json").read_bytes())
        return date.fromisoformat(results["as_of"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "renameat2"):
        return False
    status = libc.renameat2(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE)
    return bool(status == 0)


def _flush(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
