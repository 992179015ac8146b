"""The register of files."""

import json
from dataclasses import asdict, dataclass
from typing import Final, Literal

from pydantic import TypeAdapter

from fieldlife.schemas.base import Notice
from fieldlife.schemas.periods import ChartSpan
from fieldlife.schemas.settings.sources import SourceKind

from .database import Database

LOOKUPS: Final = "lookups"
FileKind = SourceKind | Literal["lookups"]
NOTICES = TypeAdapter(list[Notice])


@dataclass
class StoredFile:
    """A row of the table `files`, whose migration explains the columns."""

    file: int
    source: FileKind
    name: str
    sha256: str
    opened_with: str
    header: list[str]
    by_period: bool  # stored as `nevada`: its rows are totals for whole periods
    notes: str
    base: int | None
    row_count: int
    run: int
    load_order: int  # stored as `turn`
    state: Literal["loaded", "withdrawn", "unlisted"] = "loaded"
    read_with: str | None = None
    rejected: int = 0

    @property
    def chart(self) -> ChartSpan | None:
        """The span of a Nevada chart, which is kept in `opened_with`."""
        span = json.loads(self.opened_with).get("chart")
        return ChartSpan.model_validate(span) if span else None

    @property
    def query(self) -> Literal["whole", "summed"] | None:
        """How a database sent these rows; None for a real file."""
        return json.loads(self.opened_with).get("query")

    @property
    def kind(self) -> SourceKind:
        """The source of a file that is no lookup."""
        assert self.source != "lookups"
        return self.source


class Register:
    """Every file ever loaded, by its number."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.files = {row[0]: StoredFile(*row) for row in database.run("store/files:all")}

    def save(self, file: StoredFile) -> None:
        self.files[file.file] = file
        self._database.run("store/files:save", **asdict(file))

    def next_number(self) -> int:
        return max(self.files, default=0) + 1

    def next_load_order(self) -> int:
        return max((file.load_order for file in self.files.values()), default=0) + 1

    def of(self, kind: FileKind) -> list[StoredFile]:
        """A source's files in load order, whatever their state."""
        files = (file for file in self.files.values() if file.source == kind)
        return sorted(files, key=lambda file: (file.load_order, file.file))

    def loaded(self, kind: SourceKind) -> list[StoredFile]:
        return [file for file in self.of(kind) if file.state == "loaded"]

    def label(self, number: int) -> str:
        """A file's name, with its run if a later version has taken the name."""
        file = self.files[number]
        if file is not [f for f in self.of(file.source) if f.name == file.name][-1]:
            return f"{file.name} (as loaded by run {file.run})"
        return file.name
