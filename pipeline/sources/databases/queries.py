"""Runs a source's query within its time limit, and holds the result as a file's text is held."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import polars as pl

from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, FieldlifeError, SettingsError, is_failure
from fieldlife.schemas.settings.secrets import has_unescaped_password, with_secrets, without_secrets
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.files.table import TextTable, check_width, numbered, weights

from .identity import Identity
from .servers import Query, Server, connect, service_of

SECONDS_TO_CANCEL = 5
Answer = TypeVar("Answer")


@dataclass
class Result:
    """A query's rows, which wait in a temporary folder until they are stored."""

    folder: Path
    header: list[str]
    summed_unit: str | None = None  # the column of the unit_id, where the server has summed rows
    notes: list[Notice] = field(default_factory=list)
    height: int = 0
    rows: int = 0  # of the source
    columns: list[str] = field(default_factory=list)  # our names for the cells, and for any sums
    _parts: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._identity = Identity(self.header, self.summed_unit)

    def add(self, cells: pl.DataFrame) -> None:
        if cells.is_empty():
            return
        self.columns = cells.columns
        self._identity.add(cells)
        self._parts.append(self.folder / f"{id(self)}-{len(self._parts)}")
        with self._parts[-1].open("wb") as file:
            numbered(cells, self.height + 1).write_ipc(file, compression="lz4")
        self.height += cells.height
        self.rows += int(weights(cells).sum())

    @property
    def sha256(self) -> str:
        return self._identity.sha256

    def table(self) -> TextTable:
        return TextTable(
            self.header, lambda: (pl.read_ipc(p.read_bytes()) for p in self._parts), self.notes
        )


def query_name(kind: SourceKind) -> str:
    """What stands for a file's name in messages and lists."""
    return f"{kind} query"


def address_of(source: Source, kind: SourceKind) -> str:
    """The URL with its variables filled in."""
    try:
        url = with_secrets(source.url or "")
    except SettingsError as error:
        raise SettingsError(f"[{kind}] url: {error}.") from None
    if not re.match(r"[A-Za-z][\w+]*://", url):
        raise SettingsError(
            f"[{kind}] url: write it as postgresql://user:${{PASSWORD}}@host/database, "
            "sqlite:///file.db or sc://host:15002."
        )
    if has_unescaped_password(url):
        raise SettingsError(
            f"[{kind}] url: the password has one of @ / ? # & ;, which mean something else in a "
            "URL. Put it in an environment variable, and write ${NAME} in its place."
        )
    return url


@dataclass(frozen=True)
class Session:
    """An open connection. Its errors name the source, and hold no password."""

    server: Server
    url: str  # as written

    def describe(self, source: Source, kind: SourceKind) -> Query:
        with _explaining(self.url, SettingsError, f"[{kind}] query cannot be run", "Correct it."):
            query = self.server.describe(source.query or "")
        check_width(query_name(kind), len(query.header))
        return query

    def received(self, batches: Iterator[pl.DataFrame], kind: SourceKind) -> Iterator[pl.DataFrame]:
        remedy = "Nothing has changed. Check the query and the server, and run again."
        with _explaining(self.url, DataError, f"[{kind}] query stopped before its end", remedy):
            yield from batches

    def read(self, source: Source, kind: SourceKind, spool: Path) -> Result:
        query = self.describe(source, kind)
        result = Result(spool, query.header)
        for batch in self.received(self.server.read(query), kind):
            result.add(batch)
        return result


def ask(source: Source, kind: SourceKind, folder: Path, job: Callable[[Session], Answer]) -> Answer:
    """What the job gets from the source's server.

    It runs in a thread that can be left behind, since a driver waits for ever on a frozen server.
    """
    address, url, seconds = address_of(source, kind), source.url or "", source.timeout_seconds
    servers: list[Server] = []
    answer: Future[Answer] = Future()

    def work() -> None:
        remedy = "Check the address, the login, and that the server is running."
        if service_of(address) not in ("sqlite", "postgresql", "sc"):
            remedy = "Other databases than PostgreSQL, SQLite and Spark need their ADBC driver."
        try:
            with _explaining(url, SettingsError, f"[{kind}] url cannot be opened", remedy):
                servers.append(connect(address, folder, seconds))
            answer.set_result(job(Session(servers[0], url)))
        except BaseException as error:
            error.__context__ = None  # a driver's own error may quote the URL
            answer.set_exception(error)
        with suppress(Exception):
            servers[0].close()

    def cancel() -> None:
        with suppress(Exception):
            servers[0].cancel()

    worker = _started(work)
    try:
        if not wait([answer], seconds).done:
            raise DataError(
                f"[{kind}] query was not answered within timeout_seconds = {seconds:g}. Nothing "
                f"has changed. Check the server, or raise that limit under [{kind}]."
            )
        return answer.result()
    finally:
        if not answer.done():
            _started(cancel)
        worker.join(SECONDS_TO_CANCEL)


def _started(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


@contextmanager
def _explaining(url: str, kind: type[FieldlifeError], opening: str, remedy: str) -> Iterator[None]:
    """Turn a driver's error into one of ours. Each driver has errors of its own kinds."""
    try:
        yield
    except MemoryError:
        raise
    except FieldlifeError as error:
        raise type(error)(f"{opening}: {without_secrets(str(error), url)}") from None
    except BaseException as error:
        if not is_failure(error):
            raise
        raise kind(f"{opening}: {_cause(error, url)}. {remedy}") from None


def _cause(error: BaseException, url: str) -> str:
    """The server's own words, without the driver's codes, the query or a traceback."""
    text = without_secrets(str(error.__cause__ or error), url)
    if details := re.search(r'details = "(.*)"', text):  # gRPC's
        text = details[1]
    text = re.sub(r"^(?:[A-Z_]+: )?(?:\[libpq\] )?(?:Failed to [\w ]+: )?(?:ERROR: +)?", "", text)
    text = re.split(r"\nLINE \d|Query was:|SQLSTATE|JVM stacktrace|\n\s+at |\n== SQL|\n'", text)[0]
    return " ".join(text.split())[:400].rstrip(".;: ") or type(error).__name__
