"""A project as the next run would see it, worked out on a copy of the warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager

from fieldlife.loading.load import Requests, load_files
from fieldlife.project.folder import Project
from fieldlife.rules.classify import Classified, classify_rows
from fieldlife.rules.guards import check_guards, describe
from fieldlife.rules.provenance import provenance_of
from fieldlife.schemas.results.run_record import Counts
from fieldlife.warehouse.database import scratch_copy

from .history import text_table


@contextmanager
def dry_run(project: Project) -> Iterator[Classified]:
    """The rows classified on the default as-of date."""
    project.logo()
    with scratch_copy(project.warehouse, project.settings.operation) as database:
        rows = classify_rows(load_files(database, project, Requests()), None)
        check_guards(rows, force=False)
        yield rows


def check_text(rows: Classified) -> str:
    """What `fieldlife check` prints."""
    provenance = provenance_of(rows)
    counts = [[kind, *(f"{n:,}" for _, n in each)] for kind, each in provenance.counts.items()]
    parts = [
        [f"The settings and the files are accepted. The as-of date would be {rows.as_of}."],
        text_table(["rows", *Counts.model_fields], counts, numbers=range(1, 6)),
        [f"{r.rows:,} {r.source} {r.outcome}: {r.reason}" for r in provenance.reasons],
        describe(rows.listed("rejected")),
        [f"Note: {note.message}" for note in provenance.notes],
        [f"Warning: {warning.message}" for warning in provenance.warnings],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
