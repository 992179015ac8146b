"""What becomes of each row on the as-of date: used, duplicate, excluded or rejected."""

import logging
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from fieldlife.loading.load import Load
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results.run_record import Counts
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources import NOT_DATA
from fieldlife.validate.reasons import DESELECTED_CODES, REASONS, WAITING_CODES
from fieldlife.warehouse.files import StoredFile

from .chart_periods import whole_periods
from .link import Fleet, link_rows
from .summed_rows import check_summed_rows

log = logging.getLogger(__name__)
MOST_DAYS_BEYOND = 7305


@dataclass(frozen=True)
class Classified:
    """The outcome of every row on one date."""

    fleet: Fleet
    as_of: date
    tally: pl.DataFrame  # the table row_counts, with each file's source
    by_file: Counter[tuple[int, str]]  # rows by file and outcome, "waiting" or "deselected"
    missing: pl.DataFrame  # the table missing_values, likewise

    def counts(self, kind: SourceKind) -> Counts:
        files = self.fleet.load.current(kind)
        outcomes = {
            outcome: sum(self.by_file[file.file, outcome] for file in files)
            for outcome in ("used", "duplicate", "excluded", "rejected")
        }
        read = sum(file.row_count for file in files)
        if read != sum(outcomes.values()):
            raise AssertionError(f"{read} rows were read, but {outcomes} are accounted for")
        return Counts(read=read, **outcomes)

    def listed(
        self, outcome: Literal["rejected", "excluded"], of: StoredFile | None = None
    ) -> pl.DataFrame:
        """Their source, file, line, column, value and reason; and for rejected rows the remedy."""
        rows = self.fleet.load.database.table("derived.omitted_rows").filter(outcome=outcome)
        rows = rows.filter(file=of.file) if of else rows
        return self.located(rows, *["remedy"] * (outcome == "rejected"))

    def located(self, rows: pl.DataFrame, *further: str) -> pl.DataFrame:
        """Omitted rows or missing values as they are listed, with the names of their files."""
        register = self.fleet.load.register
        labels = {number: register.label(number) for number in rows["origin"].unique()}
        name = pl.col("origin").replace_strict(labels, default=None, return_dtype=pl.String)
        file = name.cast(pl.String).alias("file")
        return rows.select("source", file, "line", "column", "value", "reason", *further)

    def selected(self, *files: StoredFile) -> int:
        """The number of their rows that the settings do not leave out."""
        return sum(file.row_count - self.by_file[file.file, "deselected"] for file in files)


def classify_rows(load: Load, as_of: date | None) -> Classified:
    """Every row's outcome on `as_of`, or by default on the latest plausible date."""
    log.info("Checking the rows")
    fleet = link_rows(load)
    if as_of and fleet.latest and (as_of - fleet.latest).days > MOST_DAYS_BEYOND:
        raise SettingsError(
            f"The as-of date {as_of} is over 20 years after the data, which ends on "
            f"{fleet.latest}. Correct it, or leave it out."
        )
    # With no date at all there are no sales, which the guards refuse.
    as_of = whole_periods(load, as_of or fleet.latest or date.max)
    if (first := load.settings.claims.records_from) and first > as_of:
        raise SettingsError(
            f"[claims] records_from is {first}, which is after the as-of date, {as_of}, so no "
            "claim would count. Correct one of the two."
        )
    apply_rules(fleet, as_of)
    load.database.supply("reasons", REASONS)
    load.database.build("reconcile", as_of=as_of, horizon=fleet.horizon(as_of), not_data=NOT_DATA)
    source = {file.file: file.source for file in load.current()}
    tally, missing = (
        load.database.table(name).with_columns(
            source=pl.col("file").replace_strict(source, return_dtype=pl.String)
        )
        for name in ("row_counts", "missing_values")
    )
    by_file = Counter[tuple[int, str]]()
    for file, code, outcome, rows in tally["file", "code", "outcome", "row_count"].rows():
        by_file[file, outcome] += rows
        by_file[file, "waiting"] += rows * (code in WAITING_CODES)
        by_file[file, "deselected"] += rows * (code in DESELECTED_CODES)
    return Classified(fleet, as_of, tally, by_file, missing)


def apply_rules(fleet: Fleet, as_of: date) -> None:
    """Give each row that is not used on this date the code of its reason."""
    check_summed_rows(fleet, as_of)
    load, settings = fleet.load, fleet.load.settings
    claims = [file.file for file in load.files if file.source == "claims"]
    load.database.build(
        "classify",
        as_of=as_of,
        horizon=fleet.horizon(as_of),
        snapshots=claims if settings.claims.delivery == "snapshots" else [],
        most_per_day=fleet.most_per_day,
        warranty_days=settings.warranty.days,
        warranty_mileage=settings.warranty.mileage,
        removed=settings.analysis.after_claim == "removed",
        other_claims=settings.claims.unknown_units == "exclude",
        records_from=settings.claims.records_from,
        no_mode=NO_MODE,
    )
