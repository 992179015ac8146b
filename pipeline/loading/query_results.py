"""A query's result, taken in as the next snapshot of its source."""

import json
import logging
from dataclasses import dataclass, field
from pathlib import Path

from fieldlife.schemas.periods import ChartSpan
from fieldlife.schemas.sources import SourceKind

from ..project import Project
from ..sources import TextTable
from ..sources.queries import Result, ask, query_name
from ..warehouse.files import StoredFile
from .arrivals import Intake
from .listing import Listed

log = logging.getLogger(__name__)


def read_query(project: Project, kind: SourceKind, spool: Path) -> Result:
    source = project.settings.sources[kind]
    log.info("Running the %s", query_name(kind))
    return ask(source, kind, project.folder, lambda session: session.read(source, kind, spool))


@dataclass
class QueryIntake(Intake):
    result: Result = field(kw_only=True)

    def _list(self, before: list[Listed]) -> list[Listed]:
        return [Listed(query_name(self.kind), self.result.sha256, "0")]

    def _open(self, entry: Listed, *, allow_truncated: bool) -> TextTable:
        return self.result.table()

    def _opened_with(self, chart: ChartSpan | None) -> str:
        return json.dumps({"query": "whole"})

    def _unlist_deselected(self, before: list[Listed]) -> None:
        """Files that the source had before stay, as its earlier snapshots."""

    def _check_whole(
        self, entry: Listed, file: StoredFile, table: TextTable, before: list[Listed]
    ) -> None:
        """A result that is cut short has raised its error already."""

    def _doubt_order(self, previous: StoredFile, file: StoredFile) -> None:
        """A result is newer than all before it."""
