"""Stores the files of `lookups`, and gives their tables back. Only a file's last version counts."""

import json
import logging
from dataclasses import dataclass, field

from fieldlife.project.folder import Project
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings.sources import Lookup
from fieldlife.sources.columns.lookups import LookupTable
from fieldlife.sources.files.opening import open_text
from fieldlife.sources.names import recogniser
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import LOOKUPS, NOTICES, Register, StoredFile
from fieldlife.warehouse.text import keep_text, stored_text

from .listing import Listed, check_unchanged, list_files, patterns, save_listing, stored_listing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LookupFiles:
    """The lookup files of one run."""

    database: Database
    register: Register
    files: list[StoredFile]
    _tables: dict[str, LookupTable] = field(default_factory=dict)

    def of(self, lookup: Lookup) -> list[StoredFile]:
        """A lookup's files. One that only earlier settings name has its last file."""
        own = [file for file in self.files if file.opened_with == _opened_with(lookup)]
        return own or _versions(self.register, lookup)[-1:]

    def table(self, lookup: Lookup, numbers: tuple[bool, ...]) -> LookupTable:
        first, *others = files = self.of(lookup)
        for other in others:
            if other.header != first.header:
                raise DataError(
                    f"{first.name} and {other.name} make one lookup, but their headers differ. "
                    "Give them the same columns, or narrow its `files`."
                )
        table = LookupTable(
            " and ".join(file.name for file in files),
            first.header,
            lookup.key_columns,
            lambda: (b for f in files for b in stored_text(self.database, self.register, f.file)),
            numbers,
        )
        # Each is read once.
        return self._tables.setdefault(f"{lookup.model_dump_json()} {numbers}", table)


def take_in_lookups(
    database: Database, register: Register, project: Project, run: int, earlier: list[list[int]]
) -> LookupFiles:
    """Store those that are new. `earlier` has the files of each past run, the oldest first."""
    files: dict[int, StoredFile] = {}
    for kind, source in project.settings.sources.items():
        for lookup in source.lookups:
            key = f"{LOOKUPS} {_opened_with(lookup)}"
            before = stored_listing(database, key)
            listed = list_files(project, lookup, before)
            save_listing(database, key, listed, before)
            found = [_stored(database, register, project, lookup, e, run) for e in listed]
            # A file that has gone, or has been withdrawn, leaves the last ones that served.
            choices = [found, *([register.files[n] for n in past] for past in reversed(earlier))]
            usable = {file.file for file in _versions(register, lookup) if file.state == "loaded"}
            kept = ([file for file in choice if file.file in usable] for choice in choices)
            if not (chosen := next(filter(None, kept), [])):
                raise SettingsError(
                    f"[{kind}] lookups: no file matches {', '.join(patterns(lookup))} in "
                    f"{project.folder.absolute()}, or it has been withdrawn."
                )
            files |= {file.file: file for file in chosen}
    return LookupFiles(database, register, list(files.values()))


def _opened_with(lookup: Lookup) -> str:
    return json.dumps(lookup.model_dump(exclude={"on"}, exclude_none=True), sort_keys=True)


def _versions(register: Register, lookup: Lookup) -> list[StoredFile]:
    return [file for file in register.of(LOOKUPS) if file.opened_with == _opened_with(lookup)]


def _stored(
    database: Database,
    register: Register,
    project: Project,
    lookup: Lookup,
    entry: Listed,
    run: int,
) -> StoredFile:
    versions = _versions(register, lookup)
    if known := [file for file in versions if file.sha256 == entry.sha256]:
        return known[0]
    log.info("Reading %s", entry.name)
    path = project.folder / entry.name
    table = open_text(path, recogniser({}, lookup.key_columns), lookup.sheet, lookup.encoding)
    alike = [file for file in versions if (file.name, file.header) == (entry.name, table.header)]
    file = StoredFile(
        file=register.next_number(),
        source=LOOKUPS,
        name=entry.name,
        sha256=entry.sha256,
        opened_with=_opened_with(lookup),
        header=table.header,
        by_period=False,
        notes="[]",
        base=alike[-1].file if alike else None,
        row_count=0,
        run=run,
        load_order=register.next_load_order(),
    )
    for _ in keep_text(database, register, file, table.batches()):
        pass
    check_unchanged(path, entry)
    file.notes = NOTICES.dump_json(table.notes).decode()
    register.save(file)
    return file
