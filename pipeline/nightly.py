"""The nightly job: files in, report out."""

import logging
from datetime import UTC, date, datetime
from pathlib import Path

from fieldlife.reports import get_ready, write_reports
from fieldlife.reports.spreadsheets import write_csv
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results import Results
from fieldlife.schemas.run_record import Provenance

from .inspection import load_and_judge
from .project import Project, open_project
from .publish import LATEST, latest_as_of, staging
from .results import build_results
from .run_log import only_run, run_log
from .version import VERSION
from .warehouse.database import scratch_copy, writing
from .warehouse.fleet import Fleet
from .warehouse.guards import Refusal
from .warehouse.ledger import Ledger
from .warehouse.loading import Requests, load_as_in
from .warehouse.runs import StoredRun, add_run, find_run, mark_published

log = logging.getLogger(__name__)


def run(folder: str | Path, as_of: date | str | None = None) -> Results:
    """Load the project's new files, analyse the fleet, and publish the report in `output/`.

    `as_of` is a date or YYYY-MM-DD; by default, the latest plausible date in the data.
    Raises FieldlifeError, having changed nothing, where the settings or the data are refused.
    """
    return run_project(open_project(folder), _as_date(as_of), Requests(), pdf=True)


def run_project(project: Project, as_of: date | None, requests: Requests, *, pdf: bool) -> Results:
    started, logo = datetime.now(UTC), project.logo()
    with (
        run_log(project) as log_path,
        only_run(project),
        writing(project.warehouse, project.settings.operation) as database,
    ):
        try:
            ledger = load_and_judge(database, project, as_of, requests, get_ready)
        except Refusal as refusal:
            _list_refused_rows(refusal, log_path)
            raise
        provenance = ledger.provenance()
        results = _analyse(ledger, provenance)
        with staging(project.output) as stage:
            _write(ledger, results, stage.folder, pdf=pdf, logo=logo)
            stage.prepare(_places(project, ledger, stated=as_of is not None))
            add_run(database, _record(ledger, provenance, results, started, as_of is not None))
            log.info("Saving the warehouse")
            database.commit()
            log.info("Publishing %s", project.output / str(ledger.as_of))
            stage.publish()
            mark_published(database, provenance.run)
            stage.prune(project.settings.operation.keep_reports)
        database.compact_and_close()
        log.info("Run %s is done", provenance.run)
    return results


def reproduce(project: Project, number: int, *, pdf: bool) -> Results:
    """Make a past run's report again, from its own files and settings, beside the others."""
    with (
        run_log(project),
        only_run(project),
        scratch_copy(project.warehouse, project.settings.operation) as database,
    ):
        past = find_run(database, number)
        ledger = Ledger(Fleet(load_as_in(database, past)), past.as_of)
        # Its remarks on how the files arrived cannot be worked out again.
        provenance = past.read_provenance().model_copy(
            update={"files": ledger.provenance().files, "version": VERSION}
        )
        results = _analyse(ledger, provenance)
        logo = project.folder / (ledger.load.settings.report.logo or "")
        with staging(project.output) as stage:
            _write(ledger, results, stage.folder, pdf=pdf, logo=logo if logo.is_file() else None)
            stage.prepare([f"reproduced-{number}"])
            log.info("Publishing %s", project.output / f"reproduced-{number}")
            stage.publish()
        if past.version != VERSION:
            log.warning(
                "Run %s was made by fieldlife %s and this is %s, whose figures may differ.",
                *(number, past.version, VERSION),
            )
    return results


def _analyse(ledger: Ledger, provenance: Provenance) -> Results:
    for source, counts in provenance.counts.items():
        log.info("%s: %s", source, ", ".join(f"{rows:,} {name}" for name, rows in counts))
    log.info("Estimating reliability as of %s", ledger.as_of)
    data = ledger.fleet.field_data(ledger.as_of)
    ledger.load.database.run("store/format:drop_cache")  # makes room for the statistics
    past = [earlier.read_record() for earlier in ledger.load.past]
    results = build_results(data, ledger.load.settings, provenance, past)
    for warning in results.warnings:
        log.warning("%s", warning.message, extra={"in_summary": True})
    return results


def _write(ledger: Ledger, results: Results, folder: Path, *, pdf: bool, logo: Path | None) -> None:
    log.info("Writing the report")
    for notice in write_reports(results, folder, pdf=pdf, logo=logo):
        log.warning("%s", notice.message)
    write_csv(ledger.rows("rejected"), folder / "rejected.csv")
    write_csv(ledger.rows("excluded"), folder / "tables" / "excluded.csv")


def _places(project: Project, ledger: Ledger, *, stated: bool) -> list[str]:
    """`latest` goes back in time only when the data itself does, as when a file is withdrawn."""
    latest = latest_as_of(project.output)
    asked_for = {past.as_of for past in ledger.load.past if past.as_of_stated}
    is_latest = latest is None or ledger.as_of >= latest or not (stated or latest in asked_for)
    return [str(ledger.as_of), LATEST] if is_latest else [str(ledger.as_of)]


def _record(
    ledger: Ledger, provenance: Provenance, results: Results, started: datetime, stated: bool
) -> StoredRun:
    return StoredRun(
        run=provenance.run,
        started_utc=started.replace(tzinfo=None),
        as_of=ledger.as_of,
        as_of_stated=stated and ledger.as_of != ledger.fleet.latest,
        version=VERSION,
        settings=ledger.load.settings.model_dump_json(exclude_unset=True),
        files=[file.file for file in ledger.load.files],
        provenance=provenance.model_copy(update={"files": []}).model_dump_json(),
        record=results.run_record().model_dump_json(),
    )


def _list_refused_rows(refusal: Refusal, log_path: Path) -> None:
    if refusal.rejected.height:
        path = log_path.with_suffix(".rejected.csv")
        write_csv(refusal.rejected, path)
        refusal.add_note(f"Every rejected row is in {path}")


def _as_date(as_of: date | str | None) -> date | None:
    if isinstance(as_of, datetime):
        return as_of.date()
    try:
        return date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
    except ValueError:
        raise SettingsError(f"as_of {as_of!r} is not a date. Write it as YYYY-MM-DD.") from None
