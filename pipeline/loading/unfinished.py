"""A file that was loaded while it was still being copied may end in the middle of a cell.

Its last row may then have a key of its own, which the whole file would never amend. So the files
that end with no line end are remembered, and one whose bytes open a later file loses its last row.
"""

import hashlib
import os
from pathlib import Path

from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import Register, StoredFile

from .listing import Listed, save_listing, stored_listing

BLOCK_BYTES = 1 << 22


def note_unfinished(
    database: Database,
    register: Register,
    path: Path,
    entry: Listed,
    file: StoredFile,
    before: list[Listed],
) -> None:
    """Note the earlier files that a new text file completes, and whether it may be cut itself."""
    key = f"{file.source} with no line end"
    unended = stored_listing(database, key)
    suspects = unended + [old for old in before if old.name == entry.name]
    opening = _opening_hashes(path, {old.size for old in suspects if old.size < entry.size})
    for old in register.of(file.source):
        if old.sha256 in opening and old.row_count and not old.base:
            last = {"origin": old.file, "nth": old.row_count - 1}
            database.run("store/text:add_cut_row", file=file.file, **last)
    with path.open("rb") as content:
        content.seek(-1, os.SEEK_END)
        if content.read() not in b"\r\n":
            save_listing(database, key, [*unended, entry], unended)


def _opening_hashes(path: Path, sizes: set[int]) -> set[str]:
    """The hashes of the file's first so many bytes, where these stop within a line."""
    found, digest, block = set(), hashlib.sha256(), b""
    with path.open("rb") as content:
        for size in sorted(sizes):
            while more := content.read(min(BLOCK_BYTES, size - content.tell())):
                digest.update(block := more)
            if block[-1:] not in b"\r\n" and content.peek(1)[:1] not in b"\r\n":
                found.add(digest.hexdigest())
    return found
