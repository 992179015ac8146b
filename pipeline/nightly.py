"""The nightly job: load, classify, reduce, analyse, assemble, write, publish."""

import logging
from contextlib import closing
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from fieldlife.reports import write_reports
from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.run_record import Provenance, RunRecord

from .acknowledgements import read_acknowledgements
from .loading.load import Requests, load_as_in, load_files
from .notify import tell_results, telling_of_failure
from .notify.sending import url_problems
from .project.folder import Project, open_project
from .project.publish import DATA, LATEST, Staging, latest_as_of, published_as, staging
from .project.run_log import only_run, run_log
from .published.read import Published
from .published.selected import with_marks
from .published.write import Writer
from .rules.classify import Classified, classify_rows
from .rules.guards import Refusal, check_guards
from .rules.products import split_products
from .rules.provenance import provenance_of
from .rules.reduce import reduce_claims, reduce_rows
from .rules.row_notices import mode_rules
from .version import VERSION
from .warehouse.database import scratch_copy, writing
from .warehouse.runs import StoredRun, add_run, find_run, mark_published
from .warehouse.threads import importing
from .workers import one_matrix_thread

if TYPE_CHECKING:
    from .results.parts import Parts

log = logging.getLogger(__name__)
# These bring scipy and matplotlib, and take over a second to import.
LATER_STAGES = ("fieldlife.analysis.product_line", "fieldlife.reports.writers.pages")


def run(folder: str | Path, as_of: date | str | None = None, *, pdf: bool = True) -> Results:
    """Load the project's new files, analyse the fleet, and publish the report in `output/`.

    `as_of` is a date or YYYY-MM-DD; by default, the latest plausible date in the data.
    With `pdf=False`, every file is written but report.pdf.
    Raises FieldlifeError, having changed nothing, where the settings or the data are refused.
    """
    with telling_of_failure(Path(folder)):
        project = open_project(folder)
    return run_project(project, as_date(as_of), Requests(), pdf=pdf)


def run_project(project: Project, as_of: date | None, requests: Requests, *, pdf: bool) -> Results:
    started = datetime.now(UTC)
    with (
        telling_of_failure(project.folder),
        run_log(project) as log_path,
        only_run(project),
        writing(project.warehouse, project.settings.operation) as database,
    ):
        logo = project.logo()
        load = load_files(database, project, replace(requests, as_of=as_of))
        with importing(LATER_STAGES):
            rows = classify_rows(load, as_of)
        _accept(rows, log_path, force=requests.force)
        provenance = _with_project_files(provenance_of(rows), project)
        with staging(project.output) as stage:
            results = _report(rows, provenance, project, stage, pdf=pdf, logo=logo)
            places = _places(project, rows, stated=as_of is not None)
            stage.prepare(places)
            add_run(database, _record(rows, provenance, results, started, as_of is not None))
            log.info("Saving the warehouse")
            database.commit()
            log.info("Publishing %s", project.output / str(rows.as_of))
            stage.publish()
            mark_published(database, provenance.run)
            stage.prune(project.settings.operation.keep_reports)
        database.compact_and_close()
        report = published_as(project.output / places[0])
        tell_results(project, results, report if LATEST in places else None)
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
        load = load_as_in(database, past)
        with importing(LATER_STAGES):
            rows = classify_rows(load, past.as_of)
        # How the files arrived, and what was acknowledged, cannot be worked out again.
        stored = past.read_provenance()
        kept = ("row_changes", "notes", "warnings", "acknowledgements")
        remarks = {name: getattr(stored, name) for name in kept}
        provenance = provenance_of(rows).model_copy(update=remarks)
        named = project.folder / (load.settings.report.logo or "")
        logo = named if named.is_file() else None
        with staging(project.output) as stage:
            results = _report(rows, provenance, project, stage, pdf=pdf, logo=logo)
            stage.prepare([f"reproduced-{number}"])
            log.info("Publishing %s", project.output / f"reproduced-{number}")
            stage.publish()
        if past.version != VERSION:
            log.warning(
                "Run %s was made by fieldlife %s and this is %s, whose figures may differ.",
                *(number, past.version, VERSION),
            )
    return results


def analyse_once(project: Project, as_of: date | None) -> tuple[Results, Published]:
    """The results and the data of a folder that is then thrown away. No report is written."""
    with writing(project.warehouse, project.settings.operation) as database:
        rows = classify_rows(load_files(database, project, Requests(as_of=as_of)), as_of)
        check_guards(rows, force=False)
        with staging(project.output) as stage:
            results = _results(rows, provenance_of(rows), project, stage)
            return results, Published.open(stage.data).in_memory()


def _with_project_files(provenance: Provenance, project: Project) -> Provenance:
    """Add what the run reads beside its data, so that the run can be reproduced."""
    warnings = provenance.warnings + url_problems(project.settings.notify.urls)
    more = {"acknowledgements": read_acknowledgements(project), "warnings": warnings}
    return provenance.model_copy(update=more)


@one_matrix_thread()
def _analyse(
    rows: Classified, provenance: Provenance, past: list[RunRecord], writer: Writer
) -> "Parts":
    """Reduce the rows and analyse them: as one fleet, product by product, or as claims alone.

    The statistics need no database, so meanwhile the writer has it.
    """
    from .analysis.claims_alone import analyse_claims
    from .analysis.fleet import analyse_fleet
    from .analysis.product_line import analyse_line

    fleet, settings, as_of = rows.fleet, rows.fleet.load.settings, rows.as_of
    for source, counts in provenance.counts.items():
        log.info("%s: %s", source, ", ".join(f"{rows:,} {name}" for name, rows in counts))
    if settings.sales is None:
        repairs, out_of_cover = reduce_claims(fleet)
        writer.start(repairs)
        return analyse_claims(repairs, out_of_cover, as_of, settings)
    data = reduce_rows(fleet, as_of)
    products = split_products(fleet, as_of) if settings.analysis.split_by else {}
    log.info("Estimating reliability as of %s", as_of)
    fleet.load.database.send("store/format:drop_cache")  # makes room for the statistics
    writer.start(data)
    if settings.selections:
        published = writer.so_far()
        data = with_marks(data, published)
        products = {name: with_marks(own, published, name) for name, own in products.items()}
    if products:
        return analyse_line(products, settings, provenance, past)
    return analyse_fleet(data, settings, provenance, past)


def _results(rows: Classified, provenance: Provenance, project: Project, stage: Staging) -> Results:
    """Analyse the rows, look up the alerts' claims, and assemble the results."""
    from .alert_files import write_alert_files
    from .alerts.identity import History
    from .published.explorer_lines import with_lines
    from .results.assemble import assemble

    past = [earlier.read_record() for earlier in rows.fleet.load.past]
    with closing(Writer(rows, stage.data, project.output / DATA)) as writer:
        parts = _analyse(rows, provenance, past, writer)
        writer.wait()
    history = History(past, provenance.acknowledgements, parts.as_of)
    parts = write_alert_files(rows, parts, stage.folder, history, writer.so_far)
    writer.add_alerts({name: lines["row"] for name, lines in parts.cells.alert_lines.items()})
    results = assemble(with_lines(parts, Published.open(stage.data)), provenance, past)
    writer.add_context(results, past)
    return results


def _report(
    rows: Classified,
    provenance: Provenance,
    project: Project,
    stage: Staging,
    *,
    pdf: bool,
    logo: Path | None,
) -> Results:
    """Work out the results, and write their files."""
    results, folder = _results(rows, provenance, project, stage), stage.folder
    for warning in results.warnings:
        log.warning("%s", warning.message, extra={"in_summary": True})
    log.info("Writing the report")
    for notice in write_reports(results, folder, pdf=pdf, logo=logo):
        log.warning("%s", notice.message)
    write_csv(rows.listed("rejected"), folder / "rejected.csv")
    write_csv(rows.listed("excluded"), folder / "tables" / "excluded.csv")
    if rows.missing.height:
        write_csv(rows.located(rows.missing), folder / "tables" / "missing_values.csv")
    if (rules := mode_rules(rows)) is not None:
        write_csv(rules, folder / "tables" / "mode_rules.csv")
    return results


def _places(project: Project, rows: Classified, *, stated: bool) -> list[str]:
    """The output folders that this run writes. An earlier date replaces `latest` only if the data
    itself has gone back, as when a file is withdrawn."""
    latest = latest_as_of(project.output)
    asked_for = {past.as_of for past in rows.fleet.load.past if past.as_of_stated}
    is_latest = latest is None or rows.as_of >= latest or not (stated or latest in asked_for)
    return [str(rows.as_of), LATEST] if is_latest else [str(rows.as_of)]


def _record(
    rows: Classified, provenance: Provenance, results: Results, started: datetime, stated: bool
) -> StoredRun:
    return StoredRun(
        run=provenance.run,
        started_utc=started.replace(tzinfo=None),
        as_of=rows.as_of,
        as_of_stated=stated and rows.as_of != rows.fleet.latest,
        version=VERSION,
        settings=rows.fleet.load.settings.model_dump_json(exclude_unset=True),
        files=[file.file for file in rows.fleet.load.files],
        provenance=provenance.model_copy(update={"files": []}).model_dump_json(),
        record=results.run_record().model_dump_json(),
    )


def _accept(rows: Classified, log_path: Path, *, force: bool) -> None:
    """Check the guards. If they refuse the data, list the rejected rows beside the log."""
    try:
        check_guards(rows, force=force)
    except Refusal as refusal:
        if refusal.rejected.height:
            path = log_path.with_suffix(".rejected.csv")
            write_csv(refusal.rejected, path)
            refusal.add_note(f"Every rejected row is in {path}")
        raise


def as_date(as_of: date | str | None) -> date | None:
    if isinstance(as_of, datetime):
        return as_of.date()
    try:
        return date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
    except ValueError:
        raise SettingsError(f"as_of {as_of!r} is not a date. Write it as YYYY-MM-DD.") from None
