"""Examines a user's exports for the settings that they need, and what is still in doubt."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import FieldlifeError, SettingsError
from fieldlife.schemas.settings import Settings, Usage
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.columns.casting import cast_rows
from fieldlife.sources.columns.formats import Formats, infer_formats
from fieldlife.sources.columns.joined_columns import place_parts
from fieldlife.sources.columns.placement import place_columns, recognise
from fieldlife.sources.files.table import NOT_DATA, TextTable, cell_column, text_schema
from fieldlife.sources.files.workbooks import SeveralSheetsError
from fieldlife.sources.layouts.flags import flag_columns
from fieldlife.sources.layouts.source_table import open_table
from fieldlife.sources.names import MILEAGE_UNIT_NAMES, candidates, quoted, unit_named
from fieldlife.sources.values.cells import holds_dates, to_identifiers, trimmed
from fieldlife.sources.values.conventions import date_pattern
from fieldlife.sources.values.dates import interpretations
from fieldlife.sources.values.stamps import without_time

# A wrong choice in these changes no age at failure, so the first is taken, with a remark.
_HARMLESS_TIES = ("claim_id", "failure_mode", "cost")
_CHART_REMARKS = {
    "sales": "the file is a Nevada chart, and these are its shipments.",
    "claims": "the file is a Nevada chart, and these are its returns. Each is taken to lie "
    'anywhere in its period, unless nevada_ages = "exact".',
}


@dataclass
class Survey:
    kind: SourceKind
    path: Path
    table: TextTable
    sample: pl.DataFrame  # the first batch of text
    positions: dict[str, int]
    parts: dict[str, list[int]] = field(default_factory=dict)  # where ours is several of theirs
    conditions: dict[str, dict[str, list[str]]] = field(default_factory=lambda: defaultdict(dict))
    settings: dict[str, str] = field(default_factory=dict)  # besides the above, and files
    suggestions: dict[str, object] = field(default_factory=dict)  # written as comments
    remarks: list[str] = field(default_factory=list)
    problems: list[FieldlifeError] = field(default_factory=list)  # to decide before a run
    no_identifier: bool = False

    @property
    def columns(self) -> dict[str, str | list[str]]:
        header = self.table.header
        found: dict[str, str | list[str]] = {"unit_id": ""} if self.no_identifier else {}
        found |= {ours: header[at] for ours, at in self.positions.items()}
        return found | {ours: [header[at] for at in each] for ours, each in self.parts.items()}

    @property
    def stated(self) -> dict[str, object]:
        """The source's settings, but for its files and columns."""
        return {**self.settings, **{key: each for key, each in self.conditions.items() if each}}

    @property
    def unplaced(self) -> list[int]:
        placed = {*self.positions.values(), *(at for each in self.parts.values() for at in each)}
        return [at for at, name in enumerate(self.table.header) if name and at not in placed]

    def selects_by(self, column: str) -> bool:
        return any(column in columns for columns in self.conditions.values())

    def cells(self, position: int) -> pl.Series:
        return trimmed(self.sample[cell_column(position)]).drop_nulls()

    def holds_dates(self, position: int) -> bool:
        return holds_dates(self.cells(position))

    def assign(self, ours: str, position: int, reason: str) -> None:
        self.positions[ours] = position
        name = self.table.header[position]
        self.remarks.append(f'"{name}" was taken for {ours}, {reason}. Check that this is right.')

    def add_notes(self, notes: list[Notice]) -> None:
        self.remarks += [note.message.removeprefix(f"{self.path.name}: ") for note in notes]


def survey_file(kind: SourceKind, path: Path, *, one_file: bool = False) -> Survey:
    """A file's columns, as far as their names and types place them.

    With `one_file`, the file may hold both the sales and the claims.
    """
    table, problems = _open(kind, path)
    sample = next(table.batches(), text_schema(len(table.header)).to_frame())
    source = Source(files=path.name)
    settings = Settings(sales=source if one_file else None, claims=source)
    flagged = flag_columns(table.header, kind, settings, path.name, lambda: sample, ask=False)
    positions, ties, notes = recognise(table.header, kind, flagged, path.name)
    survey = Survey(kind, path, table, sample.filter(pl.col("flaw").is_null()), positions)
    survey.problems += problems
    survey.parts = place_parts(table.header, {}, positions, path.name)
    survey.add_notes(notes)
    for ours in flagged:
        survey.assign(ours, positions[ours], "since the file says of each unit whether it failed")
    for ours, tied in ties.items():
        if ours in _HARMLESS_TIES:
            rivals = quoted([table.header[at] for at in tied[1:]])
            survey.assign(ours, tied[0], f"although {rivals} would fit as well")
    if table.nevada:
        survey.remarks.append(_CHART_REMARKS[kind])
    if table.sheet:
        survey.settings["sheet"] = table.sheet
    needed = {"sales": "sale_date", "claims": "repair_date", "readings": "reading_date"}[kind]
    if not any(ours.endswith("_date") for ours in (*positions, *ties)):
        dated = [at for at in survey.unplaced if survey.holds_dates(at)]
        if len(dated) == 1:
            survey.assign(needed, dated[0], "as the only column of dates")
    return survey


def _open(kind: SourceKind, path: Path) -> tuple[TextTable, list[FieldlifeError]]:
    """The file's table. Of several sheets the likeliest is taken, for the user to confirm."""
    try:
        return open_table(path, Source(files=path.name), kind), []
    except SeveralSheetsError as several:
        sheet, *others = several.fitting
        problem = SettingsError(
            f'{path.name}: the sheet "{sheet}" was taken for the {kind}, but {quoted(others)} '
            f"could hold them too. Only one sheet is read: check `sheet` under [{kind}]."
        )
        return open_table(path, Source(files=path.name, sheet=sheet), kind), [problem]


def mileage_unit(survey: Survey) -> str | None:
    per_row = candidates(survey.table.header, MILEAGE_UNIT_NAMES, set())
    commonest = survey.cells(per_row[0][0]).mode().sort().to_list()[:1] if per_row else []
    names = [str(survey.columns.get(ours, "")) for ours in ("warranty_mileage", "mileage")]
    return unit_named(" ".join([*names, *commonest]))


def match_identifiers(sales: Survey, claims: Survey) -> None:
    """Find a unit_id that no header names, by the values that the two files share."""
    if "unit_id" in sales.positions and "unit_id" in claims.positions:
        return

    def identifiers(survey: Survey) -> dict[int, pl.Series]:
        at = survey.positions.get("unit_id")
        free = survey.unplaced[:50] if at is None else [at]
        return {at: to_identifiers(survey.cells(at)) for at in free}

    sold = {at: ids for at, ids in identifiers(sales).items() if ids.n_unique() > 0.9 * ids.len()}
    pairs = [
        (sales_at, claims_at)
        for claims_at, claimed in identifiers(claims).items()
        for sales_at, ids in sold.items()
        if claimed.is_in(ids.implode()).sum() > 0.8 * claimed.len() and not _is_row_number(claimed)
    ]
    if len(pairs) == 1:
        for survey, at in zip((sales, claims), pairs[0], strict=True):
            if "unit_id" not in survey.positions:
                survey.assign("unit_id", at, "since the claims' values are found among the sales")


def _is_row_number(values: pl.Series) -> bool:
    """Whether the values count 1, 2, 3, ..., as those of two unrelated files may."""
    numbers = values.cast(pl.Int64, strict=False)
    return not numbers.has_nulls() and bool((numbers.diff() == 1).all())


def try_reading(survey: Survey, unit: str | None, *, has_sales: bool) -> None:
    """Read the file as a run will, with the settings found so far, and note what happens."""
    name, table = survey.path.name, survey.table
    source = Source.model_validate({"files": name, "columns": survey.columns, **survey.stated})
    others = dict.fromkeys(["claims", *["sales"] * has_sales], Source(files=name))
    usage = Usage(unit=unit) if unit else Usage()
    settings = Settings.model_validate({**others, survey.kind: source, "usage": usage})
    try:
        placement = place_columns(table.header, survey.kind, settings, name)
        formats = infer_formats(table.batches, placement, source, table.notes)
    except FieldlifeError as problem:
        survey.problems.append(problem)
        return
    survey.add_notes(table.notes + placement.notes + formats.notes)
    survey.settings |= _format_settings(survey, formats)
    rows = cast_rows(next(table.batches(), survey.sample), placement, formats)
    if (bad := rows.filter(pl.col("bad_reason") != NOT_DATA)).height:
        line, value, reason = bad.select("line", "bad_value", "bad_reason").row(0)
        survey.remarks.append(
            f"{bad.height:,} of the first {rows.height:,} rows have a fault, such as line "
            f'{line} ("{value[:60]}": {reason}).'
        )


def _format_settings(survey: Survey, formats: Formats) -> dict[str, str]:
    """The date_format and decimal that this file shows, and a small file tomorrow may not."""
    found = {}
    if len(set(formats.date_orders.values())) == 1:
        for ours, order in formats.date_orders.items():
            for text in without_time(survey.cells(survey.positions[ours])).unique().sort():
                if order in interpretations(text):
                    found["date_format"] = date_pattern(text, order)
    if set(formats.decimals.values()) == {","}:
        found["decimal"] = ","
    return found
