"""A query's result, taken in as the next snapshot of its source."""

import json
import logging
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from fieldlife.project.folder import Project
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.periods import ChartSpan
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources import TextTable
from fieldlife.sources.databases.identity import Identity
from fieldlife.sources.databases.queries import Result, ask, query_name
from fieldlife.warehouse.files import StoredFile
from fieldlife.warehouse.text import stored_text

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

    def take_in(self) -> None:
        super().take_in()
        current = self.register.loaded(self.kind)[-1:]
        # Earlier sums may hide a unit that has claimed since.
        summed = self.result.summed_unit or any(file.query == "summed" for file in current)
        if summed and [file.sha256 for file in current] != [self._sha256]:
            raise SettingsError(
                f"The {query_name(self.kind)} still gives the result that was withdrawn. With "
                "push_down, an earlier one cannot take its place. Correct the data on the "
                f"server, or run with --restore {self._sha256[:12]}."
            )

    def _list(self, before: list[Listed]) -> list[Listed]:
        return [Listed(query_name(self.kind), self._sha256, "0")]

    @cached_property
    def _sha256(self) -> str:
        """The result's hash; or that of the current or a withdrawn result with the same rows,
        which an earlier release may have hashed in another way."""
        result, files = self.result, self.register.of(self.kind)
        if any(file.sha256 == result.sha256 for file in files):
            return result.sha256
        withdrawn = [file for file in files if file.state == "withdrawn"]
        shape = (result.header, result.rows, self._opened_with(None))
        for file in withdrawn + self.register.loaded(self.kind)[-1:]:
            if (file.header, file.row_count, file.opened_with) == shape:
                identity = Identity(file.header, result.summed_unit)
                for text in stored_text(self.database, self.register, file.file):
                    identity.add(text.select(result.columns))
                if identity.sha256 == result.sha256:
                    return file.sha256
        return result.sha256

    def _open(self, entry: Listed, *, allow_truncated: bool) -> TextTable:
        return self.result.table()

    def _opened_with(self, chart: ChartSpan | None) -> str:
        unit_id = self.result.summed_unit
        return json.dumps(
            {"query": "summed", "unit_id": unit_id} if unit_id else {"query": "whole"}
        )

    def _unlist_deselected(self, before: list[Listed]) -> None:
        """Files that the source had before stay, as its earlier snapshots."""

    def _check_whole(
        self, entry: Listed, file: StoredFile, table: TextTable, before: list[Listed]
    ) -> None:
        """A result that is cut short has raised its error already."""
        file.row_count = self.result.rows

    def _doubt_order(self, previous: StoredFile, file: StoredFile) -> None:
        """A result is newer than all before it."""
