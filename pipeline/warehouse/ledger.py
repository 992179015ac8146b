"""The account of every row read, and the warnings that follow from it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Literal

import polars as pl

from fieldlife.schemas.base import Notice
from fieldlife.schemas.run_record import Counts, InputFile, Provenance, Reason

from ..validate.plausible import FEW_ROWS, stale_feeds
from ..validate.reasons import FUTURE_CODES, WAITING_CODES
from ..version import VERSION
from .files import StoredFile, sources
from .fleet import Fleet

MOST_NOTES_OF_A_KIND = 3


class Ledger:
    def __init__(self, fleet: Fleet, as_of: date) -> None:
        self.fleet, self.load, self.as_of = fleet, fleet.load, as_of
        fleet.set_aside(as_of)
        source = {file.file: file.source for file in self.load.in_force()}
        self._tally = self.load.database.frame("judge/ledger:tally").with_columns(
            source=pl.col("file").replace_strict(source, return_dtype=pl.String)
        )
        self._by_file = Counter[tuple[int, str]]()
        for file, code, outcome, rows in self._tally["file", "code", "outcome", "row_count"].rows():
            self._by_file[file, outcome] += rows
            self._by_file[file, "waiting"] += rows * (code in WAITING_CODES)
        self.counts = {
            kind: self._count(self.load.in_force(kind)) for kind in sources(fleet.settings)
        }

    def _count(self, files: list[StoredFile]) -> Counts:
        outcomes = {
            outcome: sum(self._by_file[file.file, outcome] for file in files)
            for outcome in ("used", "duplicate", "excluded", "rejected")
        }
        read = sum(file.row_count for file in files)
        if read != sum(outcomes.values()):
            raise AssertionError(f"{read} rows were read, but {outcomes} are accounted for")
        return Counts(read=read, **outcomes)

    def held_against(self, file: StoredFile) -> int:
        """Its rejected rows. A few that later files may bear out, such as a claim ahead of its
        sale, are weighed against their whole source, and not against one night's small file."""
        rejected, waiting = (self._by_file[file.file, name] for name in ("rejected", "waiting"))
        most = self.load.settings.quality.max_rejected * self.counts[file.source].read
        return rejected - waiting if waiting <= FEW_ROWS and rejected <= most else rejected

    def rows(self, outcome: Literal["rejected", "excluded"]) -> pl.DataFrame:
        """source, file, line, column, value, reason; and for rejected rows the remedy."""
        rows = self._rows(outcome).drop("number")
        return rows if outcome == "rejected" else rows.drop("remedy")

    def rejected_of(self, file: StoredFile) -> pl.DataFrame:
        return self._rows("rejected").filter(pl.col("number") == file.file).drop("number")

    def _rows(self, outcome: str) -> pl.DataFrame:
        rows = self.load.database.frame("judge/ledger:rows", outcome=outcome)
        labels = {number: self.load.register.label(number) for number in rows["origin"].unique()}
        name = pl.col("origin").replace_strict(labels, default=None, return_dtype=pl.String)
        return rows.with_columns(number="file", file=name.cast(pl.String)).drop("origin")

    def provenance(self) -> Provenance:
        reasons = (
            self._tally.filter(pl.col("outcome") != "used")
            .group_by("source", "outcome", "reason")
            .agg(rows=pl.sum("row_count"))
            .sort("rows", "source", "reason", descending=[True, False, False])
        )
        notes = _abridged(self.load.notes() + self._own_notes())
        return Provenance(
            run=self.load.run,
            version=VERSION,
            files=[
                InputFile(source=f.source, name=f.name, sha256=f.sha256, rows=f.row_count)
                for f in self.load.in_force()
            ],
            counts=dict(self.counts.items()),
            reasons=[Reason(**row) for row in reasons.iter_rows(named=True)],
            row_changes=self.load.row_changes,
            notes=[note for note in notes if not note.serious],
            warnings=[note for note in notes if note.serious] + _abridged(self._warnings()),
        )

    def _coded(self, *codes: str) -> int:
        return int(self._tally.filter(pl.col("code").is_in(codes))["row_count"].sum())

    def _own_notes(self) -> list[Notice]:
        notes = []
        [(early,)] = self.load.database.run("judge/ledger:reported_early")
        if early:
            message = (
                f"Claims with a report date shortly before the repair ({early:,}) are taken as "
                "reported on the day of the repair."
            )
            notes.append(Notice(code="reported_early", message=message))
        [(split,)] = self.load.database.run("judge/ledger:split_quantities")
        if split:
            message = (
                f"Quantities for the same sale date ({split:,} dates) come from several files. "
                "They were added, since their rows differ in some other column."
            )
            notes.append(Notice(code="quantities_added", message=message))
        return notes

    def _outlived_versions(self) -> Iterator[tuple[StoredFile, int]]:
        """Each file that its next version mostly repeats, as a correction would, but not wholly."""
        versions = defaultdict(list)
        for file in self.load.in_force():
            versions[file.source, file.name].append(file)
        for files in versions.values():
            for old in files[-2:-1]:
                left = self._by_file[old.file, "used"] + self._by_file[old.file, "rejected"]
                if 0 < left < self._by_file[old.file, "duplicate"]:
                    yield old, left

    def _warnings(self) -> list[Notice]:
        fleet, quality = self.fleet, self.fleet.settings.quality
        warnings = self.load.warnings + stale_feeds(
            fleet.feeds, self.as_of, fleet.horizon(self.as_of)
        )

        def warn(code: str, message: str, serious: bool = False) -> None:
            warnings.append(Notice(code=code, message=message, serious=serious))

        if fleet.latest and self.as_of > fleet.latest:
            days = (self.as_of - fleet.latest).days
            warn(
                "as_of_beyond_data",
                f"The as-of date is later than the data, which ends on {fleet.latest}. The days "
                f"between ({days:,}) count as free of failures.",
                serious=days > 7,
            )
        if future := self._coded(*FUTURE_CODES):
            warn(
                "future_dates",
                f"Rows dated far beyond {fleet.horizon(self.as_of)} ({future:,}) were rejected as "
                "mistyped. If their dates are right, state the date with --as-of.",
            )
        # Sales totals and charts come again as a matter of course; like claims may be other claims.
        charts = [file.file for file in self.load.in_force() if file.nevada]
        again = (pl.col("code") == "quantity_again") & (pl.col("source") == "claims")
        replaced = again | (pl.col("code") == "quantity_amended")
        keyless = self._tally.filter(replaced, ~pl.col("file").is_in(charts))
        for kind, rows in keyless.group_by("source").agg(pl.sum("row_count")).sort("source").rows():
            warn(
                "quantities_amended",
                f"{kind.capitalize()} rows with no identifier ({rows:,}) were replaced by a later "
                "file's rows for the same dates. If they should be added, give the files a column "
                "that tells them apart, such as a claim number, a report date or the region.",
                serious=kind == "claims",
            )
        for old, left in self._outlived_versions():
            warn(
                "rows_outlive_file",
                f"{old.name} was overwritten by a version that lacks some of its rows ({left:,}). "
                "They still count, since increments withdraw nothing. If they should go, set "
                f'delivery = "snapshots", or run with --withdraw {old.sha256[:12]}',
            )
        for kind, counts in self.counts.items():
            if counts.rejected > quality.max_rejected * (counts.read - counts.duplicate):
                warn(
                    "many_rejected",
                    f"{counts.rejected:,} of {counts.read - counts.duplicate:,} {kind} rows are "
                    "rejected, and missing from the figures. See rejected.csv.",
                    serious=True,
                )
            if counts.duplicate > 2 * counts.used > 0 and len(self.load.in_force(kind)) > 2:
                warn(
                    "whole_exports",
                    f"Most {kind} rows are repeats. If each file is a whole export, set delivery = "
                    f'"snapshots" under [{kind}], so that a row left out counts as withdrawn.',
                )
            withdrawn = self.load.row_changes[kind].withdrawn
            if withdrawn > max(FEW_ROWS, quality.max_shrink * counts.used):
                warn(
                    "many_withdrawn",
                    f"{withdrawn:,} {kind} rows have been withdrawn since the previous run.",
                    serious=True,
                )
        return warnings


def _abridged(notices: list[Notice]) -> list[Notice]:
    """A thousand nightly files would otherwise make the same remark a thousand times."""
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
