"""Opening the warehouse, bringing it to this release's format, and running our queries on it."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from fieldlife.schemas.errors import BusyError, DataError
from fieldlife.schemas.settings.operation import Operation
from fieldlife.sql import STAGES, migrations, query

from .location import (
    copy_with_log,
    duckdb_can_open,
    followed,
    keep_access,
    log_of,
    replacement,
    store_copy,
    temporary_folder,
)
from .threads import WriteQueue

# Pinned, so that a newer DuckDB goes on writing files that this release can open.
STORAGE_VERSION = "v2.0.0"
# The rest of the memory setting is left to the batch being read, and to the statistics.
DATABASE_SHARE = 0.5
MOST_FREE_SHARE = 0.2  # so that the file is at most a quarter larger than what it holds

log = logging.getLogger(__name__)
# Each query's statements. Parsing them again is slow.
_statements: dict[str, list[duckdb.Statement]] = {}


class _Stream:
    """A frame's Arrow stream alone. Given the frame itself, DuckDB would ask for pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


class Database:
    """Runs the named queries of fieldlife.sql. Each statement takes the parameters it names."""

    def __init__(self, path: Path, operation: Operation, *, read_only: bool = False) -> None:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            # It would hold every sales row in memory wherever a query reads them twice.
            "disabled_optimizers": "common_subplan",
            # A large commit then goes straight to the file, and not first to the write-ahead log.
            "checkpoint_threshold": "100KB",
            "storage_compatibility_version": STORAGE_VERSION,
        }
        if operation.memory_bytes:
            config["memory_limit"] = f"{int(operation.memory_bytes * DATABASE_SHARE)}B"
        if operation.threads:
            config["threads"] = operation.threads
        try:
            # Made absolute, no folder's name can pass for a URL or for ":memory:".
            self.connection = duckdb.connect(path.absolute(), read_only=read_only, config=config)
        except duckdb.Error as error:
            raise _explained(error, path) from error
        # In an interactive Python, DuckDB would draw its own on standard output.
        self.connection.execute(query("store/format:no_progress_bar"))
        self._path = path
        # Where each commit is copied to, if this is a working copy.
        self.original: Path | None = None
        self._writes = WriteQueue()

    def run(self, query_name: str, /, **parameters: Any) -> list[tuple[Any, ...]]:
        """The rows of the last statement."""
        self._writes.wait()
        return self._run(query_name, None, parameters)

    def frame(self, query_name: str, /, **parameters: Any) -> pl.DataFrame:
        self._writes.wait()
        statement, bound = self._up_to_last(query_name, parameters)
        return pl.DataFrame(self.connection.sql(statement, params=bound))

    def build(self, stage: str, /, **parameters: Any) -> None:
        """Make the tables of one of fieldlife.sql.STAGES, in their order."""
        for name in STAGES[stage].split():
            self.run(name, **parameters)

    def table(self, name: str) -> pl.DataFrame:
        self._writes.wait()
        return pl.DataFrame(self.connection.table(name))

    def supply(self, name: str, frame: pl.DataFrame) -> None:
        """Make a frame a temporary table, for a stage to read."""
        self._writes.wait()
        self.connection.register("incoming", _Stream(frame))
        self.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS FROM incoming")
        self.connection.unregister("incoming")

    def execute(self, statements: str) -> None:
        """Run SQL that cannot be a file, since the names of its tables or columns vary."""
        self._writes.wait()
        self.connection.execute(statements)

    def send(
        self, query_name: str, incoming: pl.DataFrame | None = None, /, **parameters: Any
    ) -> None:
        """Queue a write, which may read the frame as `incoming`. Later queries wait for it."""
        self._writes.add(lambda: self._run(query_name, incoming, parameters))

    def _run(
        self, name: str, incoming: pl.DataFrame | None, parameters: dict[str, Any]
    ) -> list[tuple[Any, ...]]:
        if incoming is None:
            return self.connection.execute(*self._up_to_last(name, parameters)).fetchall()
        self.connection.register("incoming", stream := _Stream(incoming))
        rows = self._run(name, None, parameters)
        # DuckDB holds on to whatever was registered until the transaction ends.
        stream.frame = pl.DataFrame()
        self.connection.unregister("incoming")
        return rows

    def _up_to_last(
        self, name: str, parameters: dict[str, Any]
    ) -> tuple[duckdb.Statement, dict[str, Any]]:
        if name not in _statements:
            _statements[name] = self.connection.extract_statements(query(name))
        *first, last = (
            (statement, {key: parameters[key] for key in statement.named_parameters})
            for statement in _statements[name]
        )
        for statement, bound in first:
            self.connection.execute(statement, bound).fetchall()
        return last

    def commit(self) -> None:
        self._writes.wait()
        self.connection.commit()
        if self.original:
            self.run("store/format:checkpoint")
            store_copy(self._path, self.original)

    def compact_and_close(self) -> None:
        """Give back the room that replaced rows have left, which DuckDB would keep."""
        try:
            if self.run("store/format:free_share")[0][0] > MOST_FREE_SHARE:
                self._compact()
        except (duckdb.Error, OSError) as error:
            log.warning("The warehouse is saved, but could not be compacted: %s", error)
        finally:
            self.close()
        if self.original:
            store_copy(self._path, self.original)

    def _compact(self) -> None:
        # DuckDB names a database after its file, which a link may have given any name.
        [(name,)] = self.run("store/format:name")
        source, target = (
            '"' + text.replace('"', '""') + '"' for text in (name, f"{name} compacted")
        )
        with replacement(self._path) as copy:
            self.connection.execute(f"ATTACH $path AS {target}", {"path": str(copy)})
            self.connection.execute(f"COPY FROM DATABASE {source} TO {target}; DETACH {target}")
            self.close()
            keep_access(self._path, copy)
            copy.replace(self._path)

    def close(self) -> None:
        self._writes.close()
        self.connection.close()


def _explained(error: duckdb.Error, path: Path) -> Exception:
    text = str(error)
    held = ("set lock", "another process", "already open", "different configuration")
    if isinstance(error, duckdb.ResourceInUseException) or any(sign in text for sign in held):
        return BusyError(
            f"Another process holds {path}: a second run, or a viewer that has the file open. "
            f"Wait for it or close it, and run again. DuckDB says: {text.splitlines()[0]}"
        )
    if any(
        sign in text.lower()
        for sign in ("not a valid duckdb", "version", "corrupt", "enough bytes")
    ):
        return DataError(
            f"{path} is damaged, is no warehouse, or is from a newer release; it has not been "
            f"touched. Upgrade fieldlife, or restore the file from a backup. DuckDB says: {text}"
        )
    return OSError(text)


def has_tables(database: Database) -> bool:
    """Whether anything is stored. Nothing is where the first run was killed."""
    return bool(database.run("store/format:tables"))


def _stored_format(database: Database, path: Path) -> int:
    tables = {name for (name,) in database.run("store/format:tables")}
    if not tables:
        return 0
    if "warehouse_format" not in tables:
        raise DataError(f"{path} is not a fieldlife warehouse. Move it out of the project.")
    [(stored,)] = database.run("store/format:read")
    if stored > len(migrations()):
        raise DataError(
            f"{path} is from a newer release of fieldlife: it has format {stored}, and this "
            f"release reads up to {len(migrations())}. It has not been touched. Upgrade fieldlife."
        )
    return int(stored)


@contextmanager
def reading(path: Path, operation: Operation) -> Iterator[Database]:
    with (
        _openable(followed(path)) as place,
        closing(Database(place, operation, read_only=True)) as database,
    ):
        _stored_format(database, path)
        yield database


@contextmanager
def writing(path: Path, operation: Operation) -> Iterator[Database]:
    """The warehouse in a transaction, which is rolled back unless the caller commits."""
    real = followed(path)
    with _openable(real) as place:
        if place.exists():
            # Merely opening a file for writing can change it, so a newer one must be found first.
            with closing(Database(place, operation, read_only=True)) as database:
                _stored_format(database, path)
        else:
            _create(place, operation)
        stored = None
        try:
            with closing(Database(place, operation)) as database:
                database.original = None if place == real else real
                stored = _stored_format(database, path)
                database.connection.begin()
                for number, name in enumerate(migrations()[stored:], start=stored + 1):
                    database.run(name)
                    database.run("store/format:write", format=number)
                yield database
        except BaseException:
            if stored == 0 and not path.is_symlink():
                _remove_if_empty(place, operation)
            raise


@contextmanager
def _openable(path: Path) -> Iterator[Path]:
    """The path itself; or, if DuckDB cannot use it, a working copy in the temporary folder."""
    if duckdb_can_open(path):
        yield path
        return
    with temporary_folder() as folder:
        copy = Path(folder) / "warehouse.duckdb"
        if path.exists():
            copy_with_log(path, copy)
        yield copy


def _create(path: Path, operation: Operation) -> None:
    log_of(path).unlink(missing_ok=True)
    with replacement(path) as new:
        Database(new, operation).close()
        new.replace(path)


def _remove_if_empty(path: Path, operation: Operation) -> None:
    with reading(path, operation) as database:
        empty = not has_tables(database)
    if empty:
        path.unlink()
        log_of(path).unlink(missing_ok=True)


@contextmanager
def scratch_copy(path: Path, operation: Operation) -> Iterator[Database]:
    """A copy of the warehouse, which is thrown away afterwards."""
    with temporary_folder() as folder:
        copy = Path(folder) / path.name
        if (real := followed(path)).exists():
            with reading(path, operation):
                copy_with_log(real, copy)
        with writing(copy, operation) as database:
            yield database
