"""The register of files."""

from dataclasses import asdict, dataclass
from typing import Literal

from pydantic import TypeAdapter

from fieldlife.schemas.base import Notice
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.sources import Source, SourceKind

from .database import Database

NOTICES = TypeAdapter(list[Notice])


@dataclass
class StoredFile:
    """A row of the table `files`, whose migration explains the columns."""

    file: int
    source: SourceKind
    name: str
    sha256: str
    opened_with: str
    header: list[str]
    nevada: bool
    notes: str
    base: int | None
    row_count: int
    run: int
    turn: int
    state: Literal["loaded", "withdrawn", "unlisted"] = "loaded"
    read_with: str | None = None
    rejected: int = 0


class Register:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.files = {row[0]: StoredFile(*row) for row in database.run("store/files:all")}

    def save(self, file: StoredFile) -> None:
        self.files[file.file] = file
        self._database.run("store/files:save", **asdict(file))

    def next_number(self) -> int:
        return max(self.files, default=0) + 1

    def next_turn(self) -> int:
        return max((file.turn for file in self.files.values()), default=0) + 1

    def of(self, kind: SourceKind) -> list[StoredFile]:
        """In their order, whatever their state."""
        files = (file for file in self.files.values() if file.source == kind)
        return sorted(files, key=lambda file: (file.turn, file.file))

    def loaded(self, kind: SourceKind) -> list[StoredFile]:
        return [file for file in self.of(kind) if file.state == "loaded"]

    def label(self, number: int) -> str:
        """A file's name, which must not send the reader to a line of a later version."""
        file = self.files[number]
        if any(f.name == file.name and f.turn > file.turn for f in self.of(file.source)):
            return f"{file.name} (as loaded by run {file.run})"
        return file.name


def sources(settings: Settings) -> dict[SourceKind, Source]:
    stated: dict[SourceKind, Source] = {"sales": settings.sales, "claims": settings.claims}
    return stated | ({"readings": settings.readings} if settings.readings else {})


def in_force(files: list[StoredFile], kind: SourceKind, source: Source) -> list[StoredFile]:
    """Those whose rows count: of snapshots, only the last."""
    own = [file for file in files if file.source == kind]
    return own[-1:] if source.delivery == "snapshots" else own
