"""The record of runs."""

from dataclasses import asdict, dataclass
from datetime import date, datetime

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings

from .database import Database


@dataclass(frozen=True)
class StoredRun:
    """A row of the table `runs`, whose migration explains the columns."""

    run: int
    started_utc: datetime
    as_of: date
    as_of_stated: bool
    version: str
    settings: str
    files: list[int]
    provenance: str
    record: str
    published: bool = False

    def read_settings(self) -> Settings:
        return Settings.model_validate_json(self.settings)

    def read_provenance(self) -> Provenance:
        return Provenance.model_validate_json(self.provenance)

    def read_record(self) -> RunRecord:
        return RunRecord.model_validate_json(self.record)


def stored_runs(database: Database) -> list[StoredRun]:
    return [StoredRun(*row) for row in database.run("store/runs:all")]


def find_run(database: Database, number: int) -> StoredRun:
    for run in stored_runs(database):
        if run.run == number:
            return run
    raise SettingsError(f"There is no run {number}. `fieldlife history` lists the runs.")


def add_run(database: Database, run: StoredRun) -> None:
    database.run("store/runs:add", **asdict(run))


def mark_published(database: Database, run: int) -> None:
    database.run("store/runs:mark_published", run=run)
