"""The files on disk that a source's settings match, each known by its content."""

import glob
import hashlib
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fieldlife.project.folder import SETTINGS_FILE, Project
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import Lookup, Source

if TYPE_CHECKING:
    from fieldlife.warehouse.database import Database

# A file changed this lately could change again within one tick of the file system's clock.
SETTLING_SECONDS = 3
# Large, since after each block the hashing waits its turn behind any thread that runs Python.
HASH_BYTES = 8 << 20


@dataclass(frozen=True)
class Listed:
    name: str
    sha256: str
    stamp: str

    @property
    def size(self) -> int:
        return int(self.stamp.split()[0])


def stored_listing(database: "Database", key: str) -> list[Listed]:
    return [Listed(*row) for row in database.run("store/files:listing", source=key)]


def save_listing(database: "Database", key: str, now: list[Listed], before: list[Listed]) -> None:
    if now != before:
        database.run(
            "store/files:save_listing",
            source=key,
            names=[entry.name for entry in now],
            hashes=[entry.sha256 for entry in now],
            stamps=[entry.stamp for entry in now],
        )


def list_files(
    project: Project, source: Source | Lookup, before: list[Listed], hashed: Iterable[Listed] = ()
) -> list[Listed]:
    """The matching files, by name. One that has not been touched is not hashed again.

    `before` is the last run's listing, and `hashed` what this run has from `hash_new_files`.
    """
    known = {(entry.name, entry.stamp): entry for entry in before}
    known |= {(entry.name, entry.stamp.removesuffix(" unsettled")): entry for entry in hashed}
    listed = []
    for name in sorted(_matching_names(project, source), key=name_order):
        path = project.folder / name
        try:
            listed.append(known.get((name, stamp_of(path))) or _hash_file(path, name))
        except OSError as error:
            raise DataError(f"{name} cannot be read: {error.strerror}.") from None
    return listed


def hash_new_files(project: Project) -> list[Listed]:
    """The sources' files that are newer than the warehouse. It needs no slow import, so the
    command runs it beside those. Any fault is left for `list_files` to report."""
    hashed = []
    with suppress(OSError):
        since = project.warehouse.stat().st_mtime if project.warehouse.exists() else 0
        sources = [source for source in project.settings.sources.values() if not source.url]
        for name in {name for source in sources for name in _matching_names(project, source)}:
            if (path := project.folder / name).stat().st_ctime > since:
                hashed.append(_hash_file(path, name))
    return hashed


def _hash_file(path: Path, name: str) -> Listed:
    stamp, digest = stamp_of(path), hashlib.sha256()
    settled = time.time() - path.stat().st_ctime > SETTLING_SECONDS
    with path.open("rb") as file, memoryview(bytearray(HASH_BYTES)) as block:
        while size := file.readinto(block):
            digest.update(block[:size])
    return Listed(name, digest.hexdigest(), stamp if settled else f"{stamp} unsettled")


def stamp_of(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"


def check_unchanged(path: Path, entry: Listed) -> None:
    if not path.exists() or stamp_of(path) != entry.stamp.removesuffix(" unsettled"):
        raise DataError(
            f"{entry.name} changed while it was being read. Run again when its export has finished."
        )


def name_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts week-2 before week-10, and claims.csv before claims-fix.csv."""
    stem = re.sub(r"(\.[A-Za-z]\w*)+$", "", name).lower()
    parts = re.split(r"([0-9]+)", stem)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def patterns(source: Source | Lookup) -> list[str]:
    return [source.files] if isinstance(source.files, str) else source.files


def _matching_names(project: Project, source: Source | Lookup) -> set[str]:
    names = set()
    for pattern in map(os.path.expanduser, patterns(source)):
        if (project.folder / pattern).is_file():  # a name may hold [ or *
            names.add(pattern)
        else:
            names.update(glob.glob(pattern, root_dir=project.folder, recursive=True))  # noqa: PTH207
    return {Path(name).as_posix() for name in names if _is_input(project, project.folder / name)}


def _is_input(project: Project, path: Path) -> bool:
    """Whether a match is data: not one of our own files, nor the lock beside a workbook."""
    ours = (project.output, project.logs)
    return (
        path.is_file()
        and not path.name.startswith(("~$", project.warehouse.name, SETTINGS_FILE))
        and path != project.acknowledgements
        and not any(path.is_relative_to(folder) for folder in ours)
    )
