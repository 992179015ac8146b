"""Bring the warehouse up to date with the files on disk and with the settings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from fieldlife.project.folder import Project
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.results.run_record import RowChanges
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources import TextTable
from fieldlife.sources.databases.queries import Result
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import LOOKUPS, NOTICES, Register, StoredFile
from fieldlife.warehouse.location import temporary_folder
from fieldlife.warehouse.runs import StoredRun, stored_runs
from fieldlife.warehouse.text import with_stored_rows

from .arrivals import Intake
from .listing import Listed
from .lookup_files import LookupFiles, take_in_lookups
from .push_down import sum_on_server
from .query_results import QueryIntake, read_query
from .sum_plans import plan_sums
from .typed_rows import Typed, TypedRows, prepare_tables

log = logging.getLogger(__name__)
LEAST_HASH = 8


@dataclass(frozen=True)
class Requests:
    """What the command line asks of a load."""

    force: bool = False
    withdraw: Sequence[str] = ()
    restore: Sequence[str] = ()
    as_of: date | None = None
    hashed: Sequence[Listed] = ()  # the files that it has hashed already


@dataclass
class Load:
    """The files of one run, typed and ready to be classified."""

    database: Database
    register: Register
    typed: TypedRows
    settings: Settings
    run: int
    past: list[StoredRun]  # published, oldest first
    # The files as the previous run left them typed; and its files as today's settings type them.
    typed_before: dict[int, Typed]
    typed_again: dict[int, Typed] = field(default_factory=dict)
    files: list[StoredFile] = field(default_factory=list)  # in order, earlier snapshots included
    arrived: set[int] = field(default_factory=set)
    row_changes: dict[str, RowChanges] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def current(self, kind: SourceKind | None = None) -> list[StoredFile]:
        """The files whose rows count."""
        kinds = [kind] if kind else self.settings.sources
        return [file for name in kinds for file in self._counting(self.files, name)]

    @property
    def lookups(self) -> list[StoredFile]:
        return [file for file in self.files if file.source == LOOKUPS]

    def previous(self, kind: SourceKind) -> list[StoredFile]:
        """The files whose rows counted in the previous run."""
        numbers = self.past[-1].files if self.past else []
        return self._counting([self.register.files[number] for number in numbers], kind)

    def _counting(self, files: list[StoredFile], kind: SourceKind) -> list[StoredFile]:
        own = [file for file in files if file.source == kind]
        return own[-1:] if self.settings.sources[kind].delivery == "snapshots" else own

    def notes(self) -> list[Notice]:
        texts = [text for f in self.current() for text in (f.notes, self.typed.typed[f.file].notes)]
        texts += [file.notes for file in self.lookups]
        return [note for text in texts for note in NOTICES.validate_json(text)]


def load_files(database: Database, project: Project, requests: Requests) -> Load:
    """Take in the files that are new, and type the rows that the settings now read otherwise."""
    runs = stored_runs(database)
    run, register = runs[-1].run + 1 if runs else 1, Register(database)
    for name in requests.withdraw:
        _set_state(register, project.folder, name, withdraw=True)
    for name in requests.restore:
        _set_state(register, project.folder, name, withdraw=False)
    lookups = take_in_lookups(database, register, project, run, [past.files for past in runs])
    load = _start(lookups, project.settings, runs, run)
    plans, load.warnings = plan_sums(project, load.typed)
    for kind, source in project.settings.sources.items():
        if not source.url:
            _take_in(load, project, kind, requests)
        elif all(plan.kind != kind for plan in plans):
            with temporary_folder() as spool:
                _take_in(load, project, kind, read_query(project, kind, Path(spool)))
    if plans:  # last, since the server must send each unit that the other sources name
        named = database.frame("store/identifiers", files=[file.file for file in load.current()])
        with temporary_folder() as spool:
            results = sum_on_server(project, plans, named["unit_id"], requests.as_of, Path(spool))
            for kind, result in results.items():
                _take_in(load, project, kind, result)
    load.files += lookups.files
    load.arrived |= {file.file for file in lookups.files if file.run == run}
    return _finish(load)


def _take_in(load: Load, project: Project, kind: SourceKind, given: Requests | Result) -> None:
    """Take in a source's files as requested, or the result of its query."""
    source = project.settings.sources[kind]
    shared = (load.database, load.register, load.typed, project, kind, source, load.run)
    if isinstance(given, Requests):
        intake = Intake(*shared, given.force, given.hashed)
    else:
        intake = QueryIntake(*shared, result=given)
    intake.take_in()
    load.arrived |= intake.arrived
    load.warnings += intake.warnings
    load.files += load.register.loaded(kind)
    _type_rows(load, kind, intake.open_again)


def load_as_in(database: Database, run: StoredRun) -> Load:
    """The load of a past run, from the stored text alone."""
    register = Register(database)
    files = [register.files[number] for number in run.files]
    lookups = LookupFiles(database, register, [file for file in files if file.source == LOOKUPS])
    load = _start(lookups, run.read_settings(), stored_runs(database), run.run)
    load.files = files
    for kind in load.settings.sources:
        _type_rows(load, kind, lambda file: None)
    return _finish(load)


def _start(lookups: LookupFiles, settings: Settings, runs: list[StoredRun], run: int) -> Load:
    database, register = lookups.database, lookups.register
    prepare_tables(database)
    typed = TypedRows(database, register, settings, lookups)
    before = dict(typed.typed)
    typed.forget(
        number
        for number, file in register.files.items()
        if file.source not in settings.sources or not typed.is_current(file)
    )
    past = [earlier for earlier in runs if earlier.published and earlier.run < run]
    return Load(database, register, typed, settings, run, past, before)


def _type_rows(
    load: Load, kind: SourceKind, open_again: Callable[[StoredFile], TextTable | None]
) -> None:
    """Type the current files and, to count the changes, the previous run's."""
    now = load.current(kind)
    for file in [*reversed(now), *load.previous(kind)]:
        if load.typed.is_current(file):
            continue
        log.info("Reading %s again, from the warehouse", file.name)
        # Stored as changes, a snapshot has the lines of earlier ones; the file has its own.
        text = load.typed.stored(file)
        snapshots = load.settings.sources[kind].delivery == "snapshots"
        if file.base and snapshots and (table := open_again(file)):
            text = with_stored_rows(table.batches, text)
        try:
            parser = load.typed.parser(file, text, or_as_before=file not in now[-1:])
        except (SettingsError, DataError):
            if file in now:
                raise
        else:
            load.typed.add(file, parser, text())
    load.typed.note_repeated_keys(kind)
    for file in now[-1:]:
        # Whether a header's unit is in doubt depends on more settings than its rows do.
        load.typed.layout(file, load.typed.stored(file))


def _finish(load: Load) -> Load:
    _amend(load)
    load.typed_again = dict(load.typed.typed)
    load.typed.forget(load.typed.typed.keys() - {file.file for file in load.current()})
    if load.settings.claims.delivery == "snapshots":
        load.typed.scan_snapshots()
    return load


def _amend(load: Load) -> None:
    """Find the superseded rows, and count what has changed since the previous run."""
    kinds = [kind for kind in load.settings.sources if load.previous(kind) != load.current(kind)]
    before = [file.file for kind in kinds for file in load.previous(kind)]
    after = [file.file for kind in kinds for file in load.current(kind)]
    order = [(file.file, at, False) for at, file in enumerate(load.current())]
    order += [(number, at, True) for at, number in enumerate(before)]
    schema = {"file": pl.Int32, "load_order": pl.Int32, "previous": pl.Boolean}
    load.database.supply("file_order", pl.DataFrame(order, schema, orient="row"))
    load.database.build(
        "amend",
        changed=sorted(set(before) ^ set(after)),
        gone=sorted(set(before) - set(after)),
        heirs=[file.file for file in load.typed.heirs if file.base in before],
        changed_sources=kinds,
        new_sources=[kind for kind in kinds if not load.previous(kind)],
    )
    load.row_changes = dict.fromkeys(load.settings.sources, RowChanges())
    for row in load.database.table("row_changes").iter_rows(named=True):
        load.row_changes[row["source"]] = RowChanges(**row)
    for kind in kinds:
        then, now = load.previous(kind), load.current(kind)
        # A summed row names no unit, so only the net change is known.
        if any(file.query == "summed" for file in then + now):
            gained = sum(file.row_count for file in now) - sum(file.row_count for file in then)
            load.row_changes[kind] = RowChanges(new=max(gained, 0), withdrawn=max(-gained, 0))


def _set_state(register: Register, folder: Path, wanted: str, *, withdraw: bool) -> None:
    """Withdraw or restore a file's newest version, in every source that has loaded it."""
    state = "loaded" if withdraw else "withdrawn"
    files = [file for file in register.files.values() if file.state == state]
    places = {Path(wanted).resolve(), (folder / wanted).resolve()}
    found = (
        [file for file in files if (folder / file.name).resolve() in places]
        or [file for file in files if Path(file.name).name == wanted]
        or [file for file in files if len(wanted) >= LEAST_HASH and file.sha256.startswith(wanted)]
    )
    flag = "--withdraw" if withdraw else "--restore"
    if not found:
        raise SettingsError(
            f"{flag} {wanted}: no {state} file has this name or hash. "
            "`fieldlife history --files` lists them."
        )
    if (
        len(names := sorted({file.name for file in found})) > 1
        and len({f.sha256 for f in found}) > 1
    ):
        raise SettingsError(f"{flag} {wanted} could be {' or '.join(names)}. Give the whole name.")
    newest = max(found, key=lambda file: file.load_order)
    for file in found:
        if file.sha256 == newest.sha256:
            file.state = "withdrawn" if withdraw else "loaded"
            register.save(file)
            log.info("%s (%s) is now %s", file.name, file.sha256[:12], file.state)
