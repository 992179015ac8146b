"""The account of a run's input: its counts, and the notes and warnings that follow from them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import polars as pl

from fieldlife.diagnostics.rows import (
    AS_OF_BEYOND_DATA,
    CLAIMS_WITHOUT_PRODUCT,
    FUTURE_DATES,
    MANY_REJECTED,
    MANY_WITHDRAWN,
    QUANTITIES_ADDED,
    QUANTITIES_AMENDED,
    REPORTED_EARLY,
    ROWS_OUTLIVE_FILE,
    WHOLE_EXPORTS,
)
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results.run_record import InputFile, Provenance, Reason
from fieldlife.validate.plausible import FEW_ROWS, stale_feeds
from fieldlife.validate.reasons import FUTURE_CODES
from fieldlife.version import VERSION
from fieldlife.warehouse.files import StoredFile

from .classify import Classified
from .products import claims_without_product
from .row_notices import row_notices

MOST_NOTES_OF_A_KIND = 3


def provenance_of(rows: Classified) -> Provenance:
    load = rows.fleet.load
    reasons = (
        rows.tally.filter(pl.col("outcome") != "used")
        .group_by("source", "outcome", "reason")
        .agg(rows=pl.sum("row_count"))
        .sort("rows", "source", "reason", descending=[True, False, False])
    )
    notices = _abridged(load.notes() + _own_notes(rows) + row_notices(rows))
    notes = [n for n in notices if not n.serious and not n.code.startswith("missing_")]
    return Provenance(
        run=load.run,
        version=VERSION,
        files=[
            InputFile(source=f.source, name=f.name, sha256=f.sha256, rows=f.row_count)
            for f in load.current() + load.lookups
        ],
        counts={kind: rows.counts(kind) for kind in load.settings.sources},
        reasons=[Reason(**row) for row in reasons.iter_rows(named=True)],
        row_changes=load.row_changes,
        notes=notes,
        warnings=[notice for notice in notices if notice not in notes] + _abridged(_warnings(rows)),
    )


def _own_notes(rows: Classified) -> list[Notice]:
    notes = []
    early, split, *_ = rows.fleet.load.database.table("remark_counts").row(0)
    if early:
        notes.append(REPORTED_EARLY(count=early))
    if split:
        notes.append(QUANTITIES_ADDED(count=split))
    return notes


def _outlived_versions(rows: Classified) -> Iterator[tuple[StoredFile, int]]:
    """Each file that its next version mostly repeats, as a correction would, but not wholly."""
    versions = defaultdict(list)
    for file in rows.fleet.load.current():
        versions[file.source, file.name].append(file)
    for files in versions.values():
        for old in files[-2:-1]:
            left = rows.by_file[old.file, "used"] + rows.by_file[old.file, "rejected"]
            if 0 < left < rows.by_file[old.file, "duplicate"]:
                yield old, left


def _warnings(rows: Classified) -> list[Notice]:
    fleet, load, quality = rows.fleet, rows.fleet.load, rows.fleet.load.settings.quality
    warnings = load.warnings + stale_feeds(fleet.feeds, rows.as_of, fleet.horizon(rows.as_of))

    if fleet.latest and rows.as_of > fleet.latest:
        days = (rows.as_of - fleet.latest).days
        warnings.append(AS_OF_BEYOND_DATA(latest=fleet.latest, days=days, serious=days > 7))
    if unplaced := claims_without_product(fleet):
        warnings.append(
            CLAIMS_WITHOUT_PRODUCT(column=load.settings.analysis.split_by, count=unplaced)
        )
    if future := rows.tally.filter(pl.col("code").is_in(list(FUTURE_CODES)))["row_count"].sum():
        warnings.append(FUTURE_DATES(horizon=fleet.horizon(rows.as_of), count=future))
    # Totals come again as a matter of course; like claims may be other claims.
    totals = [file.file for file in load.current() if file.by_period]
    again = (pl.col("code") == "quantity_again") & (pl.col("source") == "claims")
    replaced = again | (pl.col("code") == "quantity_amended")
    keyless = rows.tally.filter(replaced, ~pl.col("file").is_in(totals))
    for kind, count in keyless.group_by("source").agg(pl.sum("row_count")).sort("source").rows():
        warnings.append(
            QUANTITIES_AMENDED(source=kind.capitalize(), count=count, serious=kind == "claims")
        )
    for old, left in _outlived_versions(rows):
        warnings.append(ROWS_OUTLIVE_FILE(file=old.name, count=left, hash=old.sha256[:12]))
    for kind in load.settings.sources:
        counts = rows.counts(kind)
        selected = rows.selected(*load.current(kind)) - counts.duplicate
        if counts.rejected > quality.max_rejected * selected:
            warnings.append(MANY_REJECTED(count=counts.rejected, rows=selected, source=kind))
        if counts.duplicate > 2 * counts.used > 0 and len(load.current(kind)) > 2:
            warnings.append(WHOLE_EXPORTS(source=kind))
        withdrawn = load.row_changes[kind].withdrawn
        if withdrawn > max(FEW_ROWS, quality.max_shrink * counts.used):
            warnings.append(MANY_WITHDRAWN(count=withdrawn, source=kind))
    return warnings


def _abridged(notices: list[Notice]) -> list[Notice]:
    """At most a few notices of each kind: a thousand files may each make the same remark."""
    notices = list(dict.fromkeys(notices))
    total, seen, kept = Counter(n.code for n in notices), Counter[str](), []
    for notice in notices:
        seen[notice.code] += 1
        more = total[notice.code] - MOST_NOTES_OF_A_KIND
        if seen[notice.code] == MOST_NOTES_OF_A_KIND and more:
            message = f"{notice.message} There are {more:,} more remarks like this."
            kept.append(notice.model_copy(update={"message": message}))
        elif seen[notice.code] <= MOST_NOTES_OF_A_KIND:
            kept.append(notice)
    return kept
