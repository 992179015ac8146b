"""Which of the files on disk are new, and their place in the load order.

Files are ordered by the run that first saw them, and within a run by name.
"""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from fieldlife.diagnostics.rows import FILE_UNLISTED, SNAPSHOT_ORDER
from fieldlife.project.folder import Project
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.periods import ChartSpan
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources import TextTable, open_table
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import NOTICES, Register, StoredFile
from fieldlife.warehouse.text import keep_text

from .listing import (
    Listed,
    check_unchanged,
    list_files,
    name_order,
    patterns,
    save_listing,
    stored_listing,
)
from .parser import preview
from .typed_rows import TypedRows
from .unfinished import note_unfinished

log = logging.getLogger(__name__)


@dataclass
class Intake:
    """Takes one source's files into the warehouse."""

    database: Database
    register: Register
    typed: TypedRows
    project: Project
    kind: SourceKind
    source: Source
    run: int
    force: bool = False
    hashed: Sequence[Listed] = ()
    listed: list[Listed] = field(default_factory=list)
    arrived: set[int] = field(default_factory=set)
    warnings: list[Notice] = field(default_factory=list)

    def take_in(self) -> None:
        before = stored_listing(self.database, self.kind)
        self.listed = self._list(before)
        self._unlist_deselected(before)
        for entry in self.listed:
            known = self._known(entry)
            if known is None:
                self._load(entry, before)
            elif known.state == "withdrawn":
                log.info("%s has been withdrawn, and is passed over", entry.name)
            elif known.state == "unlisted" or self._comes_again(entry, known, before):
                if known.state == "loaded":
                    known.load_order = self.register.next_load_order()
                known.state = "loaded"
                self.register.save(known)
                self.arrived.add(known.file)
                log.info("%s counts again; its content was loaded before", entry.name)
        self._relist_older_versions(before)
        if not self.register.loaded(self.kind) and not self.listed:
            raise SettingsError(
                f"[{self.kind}] files: no file matches {', '.join(patterns(self.source))} in "
                f"{self.project.folder.absolute()}. The pattern is relative to fieldlife.toml."
            )
        save_listing(self.database, self.kind, self.listed, before)

    def open_again(self, file: StoredFile) -> TextTable | None:
        """The file itself, if it is still there."""
        entry = next((entry for entry in self.listed if self._known(entry) is file), None)
        if entry is None:
            return None
        table = self._open(entry, allow_truncated=True)
        return table if table.header == file.header else None

    def _list(self, before: list[Listed]) -> list[Listed]:
        return list_files(self.project, self.source, before, self.hashed)

    def _open(self, entry: Listed, *, allow_truncated: bool) -> TextTable:
        path = self.project.folder / entry.name
        return open_table(path, self.source, self.kind, allow_truncated=allow_truncated)

    def _opened_with(self, chart: ChartSpan | None) -> str:
        """The settings that chose a file's text, and the span read from a chart's labels."""
        chosen = (
            {"sheet", "encoding", "date_format", "cumulative"} if chart else {"sheet", "encoding"}
        )
        options = self.source.model_dump(include=chosen, exclude_defaults=True)
        span = {"chart": chart.model_dump(mode="json")} if chart else {}
        return json.dumps(options | span, sort_keys=True)

    def _same_content(self, entry: Listed) -> list[StoredFile]:
        files = self.register.files.values()
        return [file for file in files if file.sha256 == entry.sha256 and file.source == self.kind]

    def _known(self, entry: Listed) -> StoredFile | None:
        for file in self._same_content(entry):
            # A chart that was stored without its span is read again.
            whole = file.by_period == bool(file.chart)
            same = whole and file.opened_with == self._opened_with(file.chart)
            if file.state == "withdrawn" or same:
                return file
        return None

    def _unlist_deselected(self, before: list[Listed]) -> None:
        """Stop counting the files that the settings leave out. One that has gone still counts."""
        names = {entry.name for entry in self.listed}
        left_out = {
            entry.name: entry.sha256
            for entry in before
            if entry.name not in names and (self.project.folder / entry.name).is_file()
        }
        hashes = {entry.sha256 for entry in self.listed}
        # Two spellings of one path are one file.
        left_out = {name: sha256 for name, sha256 in left_out.items() if sha256 not in hashes}
        for file in self.register.loaded(self.kind):
            if file.sha256 in hashes:
                entry = Listed(file.name, file.sha256, "")
                if self._known(entry) is file:
                    continue
            elif file.name in left_out or file.sha256 in left_out.values():
                self.warnings.append(FILE_UNLISTED(file=file.name, source=self.kind))
            elif not file.query:  # the source has gone back from a database to files
                continue
            file.state = "unlisted"
            self.register.save(file)

    def _relist_older_versions(self, before: list[Listed]) -> None:
        names = {entry.name for entry in self.listed} - {entry.name for entry in before}
        hashes = {file.sha256 for file in self.register.loaded(self.kind)}
        for file in self.register.of(self.kind):
            if file.state == "unlisted" and file.name in names and file.sha256 not in hashes:
                file.state = "loaded"
                self.register.save(file)

    def _comes_again(self, entry: Listed, known: StoredFile, before: list[Listed]) -> bool:
        """Whether old content is a new delivery, and not a file renamed or sent twice."""
        present = {(listed.name, listed.sha256) for listed in self.listed}
        former_names = [old.name for old in before if old.sha256 == entry.sha256]
        if entry.name in former_names or any(
            (n, entry.sha256) not in present for n in former_names
        ):
            return False
        last = self.register.loaded(self.kind)[-1]
        if known is last:
            return False
        if any(old.name == entry.name for old in before):
            return True
        is_later = name_order(entry.name) > name_order(last.name)
        return self.source.delivery == "snapshots" and is_later

    def _load(self, entry: Listed, before: list[Listed]) -> None:
        log.info("Reading %s", entry.name)
        table = self._open(entry, allow_truncated=self.force)
        snapshots = self.source.delivery == "snapshots"
        earlier = self.register.loaded(self.kind)
        previous = earlier[-1] if snapshots and earlier else None
        # Opened with another sheet or encoding, a file keeps its place.
        places = [file.load_order for file in self._same_content(entry)]
        file = StoredFile(
            file=self.register.next_number(),
            source=self.kind,
            name=entry.name,
            sha256=entry.sha256,
            opened_with=self._opened_with(table.chart),
            header=table.header,
            by_period=table.nevada,
            notes=NOTICES.dump_json(table.notes).decode(),
            base=previous.file if previous and previous.header == table.header else None,
            row_count=0,
            run=self.run,
            load_order=max(places, default=self.register.next_load_order()),
        )
        first_look, batches = preview(table.batches)
        text = keep_text(self.database, self.register, file, batches)
        later = self.listed[self.listed.index(entry) + 1 :]
        if snapshots and any(e.sha256 != entry.sha256 and not self._known(e) for e in later):
            for _ in text:  # already superseded: its text is kept, and no rows are made
                pass
        elif later or places:
            self.typed.add(file, self.typed.parser(file, first_look), text)
        else:
            self.typed.replace_base(file, self.typed.parser(file, first_look), text)
        self._check_whole(entry, file, table, before)
        file.notes = NOTICES.dump_json(table.notes).decode()
        self.register.save(file)
        self.arrived.add(file.file)
        if previous and not places:
            self._doubt_order(previous, file)

    def _check_whole(
        self, entry: Listed, file: StoredFile, table: TextTable, before: list[Listed]
    ) -> None:
        """Look for signs that the file was still being written."""
        path = self.project.folder / entry.name
        if table.separator and not table.nevada and self.source.delivery != "snapshots":
            note_unfinished(self.database, self.register, path, entry, file, before)
        check_unchanged(path, entry)

    def _doubt_order(self, previous: StoredFile, file: StoredFile) -> None:
        if name_order(file.name) < name_order(previous.name):
            doubt = "came later, though its name sorts earlier"
        elif previous.run == self.run and file.row_count < previous.row_count:
            doubt = "comes later by name, though it has fewer rows"
        else:
            return
        self.warnings.append(SNAPSHOT_ORDER(file=file.name, previous=previous.name, doubt=doubt))
