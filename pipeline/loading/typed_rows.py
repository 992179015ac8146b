"""The typed rows of the current files, made from their text whenever the settings change."""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from fieldlife.diagnostics.rows import EARLIER_SETTINGS
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.rows import OPTIONAL
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import ORIGIN_KEYS, Source, SourceKind
from fieldlife.sources.files.table import weights
from fieldlife.sql import query
from fieldlife.version import VERSION
from fieldlife.warehouse.columns import UnstoredColumns
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import NOTICES, Register, StoredFile
from fieldlife.warehouse.spellings import Spellings
from fieldlife.warehouse.text import row_numbers, stored_text

from .lookup_files import LookupFiles
from .parser import Layout, Parser, Text, find_layout, make_parser
from .unchanged_rows import changed_text, take_over

log = logging.getLogger(__name__)
ROW_GROUP = 122_880
ROWS_AT_A_TIME = 4 * ROW_GROUP
HASHES_AT_A_TIME = 12_000_000
_NOT_FOR_READING = {*ORIGIN_KEYS, "nevada_ages", "cumulative", "unknown_units", "records_from"}
SALES_REMARKS = (
    *("key", "bad_column", "bad_value", "bad_reason", "filtered", "batch", "period_months"),
    *("warranty_months", "warranty_mileage", "warranty_end"),
)


@dataclass(frozen=True)
class Typed:
    fingerprint: str
    notes: str
    by_month: bool
    filled: str  # JSON: the number of cells with a value, good or bad, in each optional column
    parser: str | None  # a hash of its conventions, if the next snapshot can take over the rows
    used: str  # JSON: its UsedColumns


def prepare_tables(database: Database) -> None:
    """Empty the typed rows if another release made them, or another polars, whose hashes differ."""
    maker = _digest(VERSION, pl.__version__, query("store/typed_tables"))
    tables = database.run("store/format:tables")
    if ("maker",) not in tables or database.run("store/typed_rows:maker") != [(maker,)]:
        database.run("store/typed_tables", maker=maker)


class TypedRows:
    def __init__(
        self, database: Database, register: Register, settings: Settings, lookups: LookupFiles
    ) -> None:
        self._lookups = lookups
        self._database, self._register, self._settings = database, register, settings
        self.typed = {file: Typed(*rest) for file, *rest in database.run("store/typed_rows:typed")}
        self.heirs: list[StoredFile] = []  # the snapshots that have just taken over rows
        self._new_hashes: dict[int, pl.Series] = {}
        self._parsers: dict[int, Parser] = {}
        self._spellings = Spellings(database)

    def fingerprint(self, kind: SourceKind) -> str:
        """A hash of the settings that decide how text is read."""
        source = self._settings.sources[kind].model_dump_json(exclude=_NOT_FOR_READING)
        settings = self._settings
        alone = settings.sales is None
        stated = settings.sources[kind].lookups
        lookups = [[file.sha256 for file in self._lookups.of(lookup)] for lookup in stated]
        shared = settings.claims.has_rows_of(settings.sales)
        flag = shared and [settings.sources[name].columns for name in ("sales", "claims")]
        rates = settings.exchange_rates if kind == "claims" else None
        return _digest(
            source,
            settings.usage.unit,
            settings.analysis.label_columns,
            settings.alerts.scan if kind == "sales" else None,
            alone,
            settings.ids_are_numbers,
            rates,
            lookups,
            flag,
        )

    def is_current(self, file: StoredFile) -> bool:
        typed = self.typed.get(file.file)
        return typed is not None and typed.fingerprint == self.fingerprint(file.kind)

    def stored(self, file: StoredFile) -> Text:
        return partial(stored_text, self._database, self._register, file.file)

    def layout(self, file: StoredFile, text: Text) -> Layout:
        return find_layout(file, text, self._settings, self._lookups)

    def parser(self, file: StoredFile, text: Text, *, or_as_before: bool = False) -> Parser:
        """The file's parser. With `or_as_before`, old settings serve where today's do not fit."""
        try:
            return make_parser(file, text, self.layout(file, text), [])
        except (SettingsError, DataError) as error:
            if not or_as_before or file.read_with is None:
                raise
            note = EARLIER_SETTINGS(file=file.name, error=error)
        source = Source.model_validate_json(file.read_with)
        settings = self._settings.model_copy(update={file.source: source})
        layout = find_layout(file, text, settings, self._lookups, is_old=True)
        return make_parser(file, text, layout, [note])

    def numbered(self, file: StoredFile, text: Iterable[pl.DataFrame]) -> Iterable[pl.DataFrame]:
        """A file's stored text, with the `row` numbers that its typed rows have."""
        return text if self._is_snapshot(file) else _numbered(file, text)

    def _is_snapshot(self, file: StoredFile) -> bool:
        return self._settings.sources[file.kind].delivery == "snapshots"

    def add(self, file: StoredFile, parser: Parser, text: Iterable[pl.DataFrame]) -> None:
        """Type a file's rows. A snapshot's text has the `row` numbers of the warehouse."""
        values = self._insert(file, parser, self.numbered(file, text))
        self._mark(file, parser, values, lasting=self._is_snapshot(file) and file.query != "summed")

    def replace_base(self, file: StoredFile, parser: Parser, text: Iterable[pl.DataFrame]) -> None:
        """Type the newest file. A snapshot takes its unchanged rows from its base, if it can."""
        base = self._register.files.get(file.base or 0)
        fits = base and self.is_current(base) and file.query != "summed"
        if not (base and fits and self.typed[base.file].parser == _digest(parser.conventions())):
            self.add(file, parser, text)
            return
        values = self._insert(file, parser, changed_text(self._database, file, text))
        values.update(take_over(self._database, file))
        self._mark(file, parser, values, lasting=True)
        self.heirs.append(file)

    def _insert(
        self, file: StoredFile, parser: Parser, text: Iterable[pl.DataFrame]
    ) -> Counter[str]:
        """Store the typed rows. Returns the number of values in each optional column."""
        kind, database = file.kind, self._database
        hashes = self._new_hashes[file.file] = pl.Series("key_hash", [], pl.UInt64)
        values, unstored = Counter[str](), UnstoredColumns(database, kind)
        for rows in _in_row_groups(self._parsed(file, parser, text, values)):
            if kind == "sales":
                remarks = [name for name in SALES_REMARKS if name in rows]
                given = [name for name in remarks if rows[name].count()] or ["bad_reason"]
                remarked = rows.select("row", "file", *given).filter(
                    pl.any_horizontal(pl.col(given).is_not_null())
                )
                if remarked.height:
                    database.send("store/typed_rows:add_sales_remarks", remarked)
                rows = self._spellings.numbered(rows.drop(remarks))
            filled = [column.name for column in rows if column.count()]
            unstored.store(filled)
            database.send(f"store/typed_rows:add_{kind}", rows.select(filled))
            hashes.append(rows["key_hash"])
            log.debug("Reading %s: %s rows", file.name, f"{hashes.len():,}")
        return values

    def _mark(
        self, file: StoredFile, parser: Parser, values: Counter[str], *, lasting: bool
    ) -> None:
        notes = NOTICES.dump_json(parser.notes).decode()
        by_month = bool(parser.formats.month_columns)
        conventions = _digest(parser.conventions()) if lasting else None
        typed = Typed(
            self.fingerprint(file.kind),
            notes,
            by_month,
            json.dumps(values),
            conventions,
            parser.used.model_dump_json(),
        )
        self._database.run("store/typed_rows:mark_typed", file=file.file, **vars(typed))
        self.typed[file.file], self._parsers[file.file] = typed, parser
        file.read_with = parser.layout.source.model_dump_json(exclude_unset=True)
        self._register.save(file)

    def _parsed(
        self, file: StoredFile, parser: Parser, text: Iterable[pl.DataFrame], values: Counter[str]
    ) -> Iterator[pl.DataFrame]:
        """The typed rows. On the way, it stores the values lost and counts all in `values`."""
        for batch in text:
            rows, missing = parser.parse(batch)
            rows = rows.with_columns(
                row=batch["row"],
                file=pl.lit(file.file),
                origin=batch.get_column("origin") if "origin" in batch else pl.lit(file.file),
            )
            weight = weights(batch)
            sound = weight * rows["bad_reason"].is_null() if "filtered" in rows else weight
            for ours in OPTIONAL[file.kind]:
                values[ours] += int(sound.filter(rows[ours].is_not_null()).sum())
            if missing.height:
                lost = missing.select("ours", weight.gather(missing["at"]))
                values.update(dict(lost.group_by("ours").sum().rows()))
                places = rows["row", "file", "origin", "line"][missing["at"]]
                self._database.send(
                    "store/typed_rows:add_missing", places.hstack(missing.drop("at"))
                )
            yield rows

    def note_repeated_keys(self, kind: SourceKind) -> None:
        """Note the keys that the files just added repeat, or share with earlier ones."""
        added, self._new_hashes = self._new_hashes, {}
        send = partial(self._database.send, source=kind)
        if self._settings.sources[kind].delivery == "snapshots":
            for number, hashes in added.items():
                send("store/typed_rows:add_repeats", _repeated(hashes), file=number)
        elif added:
            hashes = pl.concat(added.values(), rechunk=False)
            send("store/typed_rows:add_repeats", _repeated(hashes), file=None)
            if any(self._register.files[n].source == kind for n in self.typed.keys() - added):
                send("store/typed_rows:add_overlap", files=list(added))

    def forget(self, numbers: Iterable[int]) -> None:
        if files := sorted(self.typed.keys() & numbers):
            self._database.run("store/typed_rows:forget", files=files)
            self.typed = {n: typed for n, typed in self.typed.items() if n not in files}

    def scan_snapshots(self) -> None:
        """Note which claims each snapshot was the first to hold."""
        fingerprint = self.fingerprint("claims")
        done = {
            n for (n,) in self._database.run("store/typed_rows:scanned", fingerprint=fingerprint)
        }
        parsers: dict[tuple[str, ...], Parser] = {}
        # A snapshot's few new rows may not show their date order, but a later one, whole, does.
        for file in sorted(
            self._register.of("claims"), key=lambda f: (f.state != "loaded", -f.load_order)
        ):
            if file.file in done:
                continue
            header = tuple(file.header)
            try:
                if header not in parsers:
                    parsers[header] = self._parsers.get(file.file) or self.parser(
                        file, self.stored(file), or_as_before=True
                    )
            except (SettingsError, DataError) as error:
                log.info("%s cannot date its claims: %s", file.name, error)
            else:
                for text in stored_text(self._database, self._register, file.file, own_only=True):
                    rows, _ = parsers[header].parse(text)
                    self._database.send("store/typed_rows:add_first_lines", rows, file=file.file)
            self._database.run(
                "store/typed_rows:mark_scanned", file=file.file, fingerprint=fingerprint
            )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _numbered(file: StoredFile, text: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The text with `row` numbers that no other file shares."""
    first = 0
    for batch in text:
        yield batch.with_columns(row_numbers(file.file, first, batch.height))
        first += batch.height


def _in_row_groups(batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The rows in whole row groups. DuckDB would write a part-filled one twice."""
    held = pl.DataFrame()
    for batch in batches:
        held = pl.concat([held, batch], how="diagonal")
        if held.height >= ROWS_AT_A_TIME:
            whole = held.height - held.height % ROW_GROUP
            yield held.head(whole)
            held = held.slice(whole)
    if held.height:
        yield held


def _repeated(hashes: pl.Series) -> pl.DataFrame:
    """The hashes that occur twice. They are sorted in slices, to save memory."""
    slices = hashes.len() // HASHES_AT_A_TIME + 1
    found = []
    for low, high in pairwise(2**64 * step // slices for step in range(slices + 1)):
        rising = hashes.filter(hashes.is_between(low, high - 1)).to_numpy(writable=True)
        rising.sort()  # twice as fast as in polars
        found.append(np.unique(rising[1:][rising[1:] == rising[:-1]]))
    return pl.DataFrame({"key_hash": np.concatenate(found)})
