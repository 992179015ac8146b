"""The account of a run's input: its counts, and the notes and warnings that follow from them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import polars as pl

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
        message = (
            f"Claims with a report date shortly before the repair ({early:,}) are taken as "
            "reported on the day of the repair."
        )
        notes.append(Notice(code="reported_early", message=message))
    if split:
        message = (
            f"Quantities for the same sale date ({split:,} dates) come from several files. "
            "They were added, since their rows differ in some other column."
        )
        notes.append(Notice(code="quantities_added", message=message))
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

    def warn(code: str, message: str, serious: bool = False) -> None:
        warnings.append(Notice(code=code, message=message, serious=serious))

    if fleet.latest and rows.as_of > fleet.latest:
        days = (rows.as_of - fleet.latest).days
        warn(
            "as_of_beyond_data",
            f"The as-of date is later than the data, which ends on {fleet.latest}. The days "
            f"between ({days:,}) count as free of failures.",
            serious=days > 7,
        )
    if unplaced := claims_without_product(fleet):
        warn(
            "claims_without_product",
            f"Claims that name neither a known unit nor their {load.settings.analysis.split_by} "
            f"({unplaced:,.0f}) are shared among the products by their sales, so the products look "
            "more alike than they are. Add that column to the claims.",
            serious=True,
        )
    if future := rows.tally.filter(pl.col("code").is_in(list(FUTURE_CODES)))["row_count"].sum():
        warn(
            "future_dates",
            f"Rows dated far beyond {fleet.horizon(rows.as_of)} ({future:,}) were rejected as "
            "mistyped. If their dates are right, state the date with --as-of.",
        )
    # Totals come again as a matter of course; like claims may be other claims.
    totals = [file.file for file in load.current() if file.by_period]
    again = (pl.col("code") == "quantity_again") & (pl.col("source") == "claims")
    replaced = again | (pl.col("code") == "quantity_amended")
    keyless = rows.tally.filter(replaced, ~pl.col("file").is_in(totals))
    for kind, count in keyless.group_by("source").agg(pl.sum("row_count")).sort("source").rows():
        warn(
            "quantities_amended",
            f"{kind.capitalize()} rows with no identifier ({count:,}) were replaced by a later "
            "file's rows for the same dates. If they should be added, give the files a column "
            "that tells them apart, such as a claim number, a report date or the region.",
            serious=kind == "claims",
        )
    for old, left in _outlived_versions(rows):
        warn(
            "rows_outlive_file",
            f"{old.name} was overwritten by a version that lacks some of its rows ({left:,}). "
            "They still count, since increments withdraw nothing. If they should go, set "
            f'delivery = "snapshots", or run with --withdraw {old.sha256[:12]}',
        )
    for kind in load.settings.sources:
        counts = rows.counts(kind)
        selected = rows.selected(*load.current(kind)) - counts.duplicate
        if counts.rejected > quality.max_rejected * selected:
            warn(
                "many_rejected",
                f"{counts.rejected:,} of {selected:,} {kind} rows are "
                "rejected, and missing from the figures. See rejected.csv.",
                serious=True,
            )
        if counts.duplicate > 2 * counts.used > 0 and len(load.current(kind)) > 2:
            warn(
                "whole_exports",
                f"Most {kind} rows are repeats. If each file is a whole export, set delivery = "
                f'"snapshots" under [{kind}], so that a row left out counts as withdrawn.',
            )
        withdrawn = load.row_changes[kind].withdrawn
        if withdrawn > max(FEW_ROWS, quality.max_shrink * counts.used):
            warn(
                "many_withdrawn",
                f"{withdrawn:,} {kind} rows have been withdrawn since the previous run.",
                serious=True,
            )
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
