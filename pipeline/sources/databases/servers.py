"""Read-only connections to SQLite, PostgreSQL, Spark Connect and other databases.

Each gives a query's rows as batches of text, with the columns c0, c1, ...
"""

import logging
import re
import sqlite3
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import polars as pl

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.files.table import BATCH_CELLS, cell_column
from fieldlife.sources.files.typed_cells import column_text, mixed_text, server_text
from fieldlife.sql import query as our_query

LONGEST_SQLITE_WAIT = 2_000_000  # seconds; SQLite counts milliseconds in 32 bits


@dataclass(frozen=True)
class Query:
    """The user's query, with the names and the types of its columns."""

    text: str
    header: list[str]
    types: list[str]  # by the server's names for them

    def limited(self, rows: int) -> str:
        return f"SELECT * FROM (\n{self.text}\n) AS source LIMIT {rows}"


class Server(ABC):
    def describe(self, text: str) -> Query:
        """The query with its columns. No row is read."""
        text = text.strip().rstrip("; \t\r\n")
        columns = self._columns(Query(text, [], []).limited(0))
        return Query(text, [name.strip() for name, _ in columns], [kind for _, kind in columns])

    @abstractmethod
    def _columns(self, sql: str) -> list[tuple[str, str]]: ...

    @abstractmethod
    def read(self, query: Query) -> Iterator[pl.DataFrame]: ...

    @abstractmethod
    def cancel(self) -> None:
        """Stop the running query. Another thread calls this."""

    @abstractmethod
    def close(self) -> None: ...


class Engine(Server):
    """A server that writes each cell as text itself, so no driver can round or shift a value."""

    text_type: str
    float_type: str

    def as_text(self, query: Query) -> str:
        names = [cell_column(at) for at in range(len(query.header))]
        cells = ", ".join(f"CAST({name} AS {self.text_type}) AS {name}" for name in names)
        return f"SELECT {cells} FROM (\n{query.text}\n) AS source ({', '.join(names)})"

    def read(self, query: Query) -> Iterator[pl.DataFrame]:
        for batch in self.batches(self.as_text(query)):
            yield pl.DataFrame(map(server_text, batch, query.types))

    @abstractmethod
    def batches(self, sql: str) -> Iterator[pl.DataFrame]: ...

    @abstractmethod
    def listing(self, units: pl.Series) -> str:
        """A query whose column `unit` has these identifiers, which hold no quote or comma."""


def sqlite_uri(path: PurePath) -> str:
    """The read-only URI of an absolute path. SQLite takes a share's server only as its path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri()) + "?mode=ro"


class Sqlite(Server):
    def __init__(self, url: str, folder: Path, seconds: float) -> None:
        name = url.partition("://")[2]
        # Three slashes open a path from the project's folder; people write them for any path.
        places = [folder / Path(name.removeprefix("/")).expanduser(), Path(name)]
        if not (path := next(filter(Path.is_file, places), None)):
            raise SettingsError(f"there is no file {places[0].absolute()}. Correct the path.")
        # A little less than the whole limit, so that it is the lock that is reported.
        patience = min(seconds - min(seconds / 4, 1), LONGEST_SQLITE_WAIT)
        self._connection = sqlite3.connect(
            sqlite_uri(path.resolve()), timeout=patience, uri=True, check_same_thread=False
        )
        try:
            # The transaction keeps its right to read, so there is only this one wait.
            self._connection.executescript("BEGIN; SELECT count(*) FROM sqlite_master")
        except sqlite3.Error as error:
            self.close()
            if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            raise DataError(
                f"another program kept {path} locked for all of timeout_seconds = {seconds:g}. "
                "Nothing has changed. Run again when it has finished writing, or raise that limit."
            ) from None

    def _columns(self, sql: str) -> list[tuple[str, str]]:
        return [(column[0], "") for column in self._connection.execute(sql).description]

    def read(self, query: Query) -> Iterator[pl.DataFrame]:
        cursor = self._connection.execute(query.text)
        while rows := cursor.fetchmany(BATCH_CELLS // len(query.header)):
            columns = enumerate(zip(*rows, strict=True))
            yield pl.DataFrame({cell_column(at): mixed_text(cells) for at, cells in columns})

    def cancel(self) -> None:
        self._connection.interrupt()

    def close(self) -> None:
        self._connection.close()


class Adbc(Server):
    """Any database whose ADBC driver is installed under the name that opens its URL."""

    def __init__(self, url: str) -> None:
        with _needing("postgres"):
            import pyarrow  # noqa: F401  # without it, the driver gives no batches
            from adbc_driver_manager import dbapi
        self._connection = dbapi.connect(url)  # in a transaction, which is never committed
        self._cursor = self._connection.cursor()

    def _columns(self, sql: str) -> list[tuple[str, str]]:
        schema = self._cursor.execute(sql).fetch_record_batch().schema
        return [(f.name, (f.metadata or {}).get(b"POSTGRESQL:type", b"").decode()) for f in schema]

    def batches(self, sql: str) -> Iterator[pl.DataFrame]:
        yield from map(pl.DataFrame, self._cursor.execute(sql).fetch_record_batch())

    def read(self, query: Query) -> Iterator[pl.DataFrame]:
        for batch in self.batches(query.text):
            yield pl.DataFrame({cell_column(at): column_text(c) for at, c in enumerate(batch)})

    def cancel(self) -> None:
        self._cursor.adbc_cancel()

    def close(self) -> None:
        self._connection.close()


class Postgres(Adbc, Engine):
    text_type, float_type = "TEXT", "DOUBLE PRECISION"
    read = Engine.read

    def __init__(self, url: str, seconds: float) -> None:
        with _needing("postgres"):
            import pyarrow  # noqa: F401
            from adbc_driver_postgresql import dbapi
        address = "postgresql://" + url.partition("://")[2]
        self._connection = dbapi.connect(address, autocommit=True)
        self._cursor = self._connection.cursor()
        # The server's own limit, a little past ours, ends the query of a run that is killed.
        begin = our_query("server/postgres").format(milliseconds=round(1000 * (seconds + 5)))
        self._cursor.executescript(begin)

    def listing(self, units: pl.Series) -> str:
        # A read-only session can make no table, not even a temporary one.
        return f"SELECT unnest(string_to_array('{units.str.join(',').item()}', ',')) AS unit"


class Spark(Engine):
    text_type, float_type = "STRING", "DOUBLE"

    def __init__(self, url: str) -> None:
        with _needing("spark"):
            from pyspark.sql.connect.client.retries import DefaultPolicy
            from pyspark.sql.connect.session import SparkSession
        # It would print each error a second time, with the JVM's traceback.
        logging.getLogger("SQLQueryContextLogger").disabled = True
        warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED")
        self._session: Any = SparkSession(url)
        # By default, a server that is not there is tried for ten minutes.
        self._session.client.set_retry_policies([DefaultPolicy(max_retries=4)])
        self._session.conf.get("spark.sql.session.timeZone")  # the first call connects

    def _columns(self, sql: str) -> list[tuple[str, str]]:
        return [(name, kind.partition("(")[0]) for name, kind in self._session.sql(sql).dtypes]

    def batches(self, sql: str) -> Iterator[pl.DataFrame]:
        table = self._session.sql(sql).toArrow()
        rows = pl.DataFrame(map(_spark_column, table.column_names, table.columns))
        yield from rows.iter_slices(BATCH_CELLS // rows.width)

    def listing(self, units: pl.Series) -> str:
        # pyspark uploads a table by settings that a server before 4.1 does not have.
        if self._session.conf.get("spark.sql.session.localRelationSizeLimit", None) is None:
            return f"SELECT explode(split('{units.str.join(',').item()}', ',')) AS unit"
        table = units.to_frame("unit").to_arrow(compat_level=pl.CompatLevel.oldest())
        self._session.createDataFrame(table, "unit string").createTempView("fieldlife_named")
        return "SELECT unit FROM fieldlife_named"

    def cancel(self) -> None:
        self._session.interruptAll()

    def close(self) -> None:
        self._session.stop()


def _spark_column(name: str, cells: Any) -> pl.Series:
    """An Arrow column as a series. Spark lets any bytes pass for text, and polars does not."""
    try:
        cells.validate(full=True)
    except ValueError:
        return pl.Series(name, map(_text_or_hex, cells.cast("binary").to_pylist()), pl.String)
    return pl.Series(name, cells)


def _text_or_hex(cell: bytes | None) -> str | None:
    if cell is None:
        return None
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.hex()


def service_of(url: str) -> str:
    """The kind of database. A driver's name after a plus, as SQLAlchemy has it, is passed over."""
    service = re.split("[+:]", url)[0].lower()
    return "postgresql" if service == "postgres" else service


def connect(url: str, folder: Path, seconds: float) -> Server:
    match service_of(url):
        case "sqlite":
            return Sqlite(url, folder, seconds)
        case "postgresql":
            return Postgres(url, seconds)
        case "sc":
            return Spark(url)
    return Adbc(url)


@contextmanager
def _needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise SettingsError(
            "the driver for this database is not installed. In fieldlife's own folder, run: "
            f'pip install ".[{extra}]"'
        ) from None
