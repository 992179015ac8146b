"""Matches a source file's columns to ours."""

import polars as pl

from fieldlife.diagnostics.reading import COLUMN_CHOICE, COLUMN_TIE, COVER_UNIT, REPORT_DATE_ONLY
from fieldlife.schemas.base import Notice, Record
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.field_data import group_column, scan_column
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import Source, SourceKind
from fieldlife.sources.files.table import cell_column, is_figure
from fieldlife.sources.names import (
    CHART_HEADERS,
    PERIOD_NAMES,
    SOURCE_NAMES,
    Stated,
    as_list,
    candidates,
    is_vague,
    nearest,
    position_of,
    quoted,
    unit_named,
    words,
)

from .joined_columns import joined_text, place_parts
from .units import MileageUnit, check_not_scaled, place_mileage_unit

NUMBER_COLUMNS = ("mileage", "cost", "quantity", "warranty_months", "warranty_mileage")
# A project runs without these, so that a tie between two names for one does not stop it.
EXTRA_COLUMNS = {
    "sales": {"warranty_months", "warranty_mileage", "warranty_end"},
    "claims": {"build_date", "currency", "comment", "failed"},
    "readings": set(),
}


def is_date(ours: str) -> bool:
    return ours.endswith("_date") or ours == "warranty_end"


def _dtype(ours: str) -> pl.DataType:
    if is_date(ours):
        return pl.Date()
    if ours == "failed":
        return pl.Boolean()
    return pl.Float64() if ours in NUMBER_COLUMNS else pl.String()


# What `cast_rows` gives for each kind, before the group columns.
COLUMNS = {
    kind: pl.Schema({ours: _dtype(ours) for ours in names}) for kind, names in SOURCE_NAMES.items()
}

# A file needs one column of each tuple.
_NEEDED: dict[SourceKind, list[tuple[str, ...]]] = {
    "sales": [("sale_date", "build_date"), ("unit_id", "quantity")],
    "claims": [("unit_id", "sale_date", "build_date"), ("repair_date", "mileage")],
    "readings": [("unit_id",), ("reading_date",), ("mileage",)],
}
# Without a better column these stand for the repair date, and the user is told.
_VAGUE_DATES = [{"date", "month", "datum"}, {"claimdate", "dateclaim", "claimmonth"}]
# A claim that names its unit needs no date to place it.
_OWN_ID = {"sales": "", "claims": "unit_id"}
_COUNT_WORDS = {"claims", "count", "cnt", "qty", "quantity", "units", "n", "num", "number"}
_COUNT_WORDS |= {"failed", "failures", "fails", "repairs", "returned", "returns", "cases", "events"}
_NO_COUNT_WORDS = {"date", "month", "part", "parts", "dealer", "code", "cost"}


class Placement(Record):
    file: str
    kind: SourceKind
    header: list[str]
    positions: dict[str, int]  # ours, group_0, ... -> position; absent columns are left out
    groups: int = 0  # the number of label columns: those of group_by, and split_by
    scanned: int = 0  # the number of columns of [alerts] scan
    has_sales: bool = True  # without them, a claim need not say which unit it is on
    parts: dict[str, list[int]] = {}  # the positions of each of ours that is made of several
    mileage_unit: MileageUnit | None = None  # of the mileage, or in sales the warranty_mileage
    currencies: dict[str, float] = {}  # the worth of each, if [currencies] is stated
    in_hours: bool = False  # whether a mileage may be written as a duration
    one_unit_a_row: bool = False
    ids_are_numbers: bool = False
    notes: list[Notice] = []

    def where(self, ours: str) -> str:
        """The file and its own name for one of our columns, to open a message."""
        return f'{self.file}, column "{self.header[self.positions[ours]]}"'

    def positions_of(self, ours: str) -> list[int]:
        return self.parts.get(ours) or [self.positions[ours]]

    def text(self, batch: pl.DataFrame, ours: str) -> pl.Series:
        """The cells of one of our columns. Those of several columns are joined."""
        if ours not in self.parts:
            return batch[cell_column(self.positions[ours])]
        return joined_text(batch, self.header, self.parts[ours], is_date(ours))


def place_columns(
    header: list[str], kind: SourceKind, settings: Settings, name: str, looked_up: range = range(0)
) -> Placement:
    """Where our columns are. `looked_up` are the positions of those that lookups bring."""
    source: Source = getattr(settings, kind)
    positions, ties, notes = recognise(header, kind, source.columns, name, looked_up)
    for ours, tied in ties.items():
        raise SettingsError(
            f"{name}: {quoted([header[at] for at in tied])} could each be {ours}. Say which under "
            f'[{kind}]: columns = {{ {ours} = "{header[tied[0]]}" }}'
        )
    parts = place_parts(header, source.columns, positions, name)
    if "report_date" in positions and positions.keys().isdisjoint({"repair_date", "mileage"}):
        positions["repair_date"] = positions.pop("report_date")
        notes.append(REPORT_DATE_ONLY(file=name, column=header[positions["repair_date"]]))
    one_unit_a_row = kind == "sales" and source.columns.get("unit_id") == ""
    _check_needed(
        header,
        kind,
        {*positions, *["quantity"] * one_unit_a_row},
        name,
        has_sales=settings.sales is not None,
    )
    group_by = settings.analysis.label_columns
    if kind != "readings":
        positions |= _place_groups(header, kind, group_by, positions, name)
    scan = (settings.alerts.scan or []) if kind == "sales" else []
    for index, column in enumerate(scan):
        if (found := position_of(column, header, name)) is None:
            raise no_such_column(column, header, name, "[alerts] scan names")
        positions[scan_column(index)] = found
    if kind == "claims" and "quantity" not in source.columns:
        _check_no_count_is_missed(header, positions, name)
    for ours in filter(positions.__contains__, NUMBER_COLUMNS):
        for at in parts.get(ours, [positions[ours]]):
            check_not_scaled(header[at], name)
    mileage = "warranty_mileage" if kind == "sales" else "mileage"
    try:
        unit, converted = place_mileage_unit(header, positions.get(mileage), kind, settings, name)
    except SettingsError as doubt:
        if kind != "sales" or mileage in source.columns:
            raise
        del positions[mileage]
        unit, converted = None, [COVER_UNIT(doubt=doubt)]
    return Placement(
        file=name,
        kind=kind,
        header=header,
        positions=positions,
        groups=0 if kind == "readings" else len(group_by),
        scanned=len(scan),
        has_sales=settings.sales is not None,
        parts=parts,
        mileage_unit=unit,
        in_hours=unit is None and unit_named(settings.usage.unit) == "hours",
        currencies=settings.exchange_rates,
        one_unit_a_row=one_unit_a_row and "quantity" not in positions,
        ids_are_numbers=settings.ids_are_numbers,
        notes=notes + converted,
    )


def recognise(
    header: list[str], kind: SourceKind, stated: Stated, name: str, looked_up: range = range(0)
) -> tuple[dict[str, int], dict[str, list[int]], list[Notice]]:
    """The positions of our columns, the columns with several equal candidates, and notes."""
    names = SOURCE_NAMES[kind]
    positions = _place_stated(header, kind, stated, name)
    parts = place_parts(header, stated, {}, name).values()
    in_lists = {at for found in parts for at in found}
    ties, remarks, unused = {}, [], []
    for ours in names:
        found = candidates(header, names[ours], {*positions.values(), *in_lists})
        found = _own_first(found, ours, looked_up)
        if ours in stated or ours == "failed" or not found:
            continue
        best, *others = found
        # A claim that names its unit has no need of the sale date.
        needless = (kind, ours) == ("claims", "sale_date") and "unit_id" in positions
        if len(best) > 1 and ours != "comment":
            if ours in EXTRA_COLUMNS[kind]:
                unused.append(f"{quoted([header[at] for at in best])} could each be {ours}")
            elif not needless:
                ties[ours] = best
            continue
        if ours == "comment":  # `place_parts` adds the others
            positions[ours] = best[0]
            continue
        positions[ours], taken = best[0], header[best[0]]
        if others and taken != ours:
            rivals = quoted([header[at] for tier in others for at in tier])
            remarks.append(f'"{taken}" was taken for {ours}, rather than {rivals}.')
        elif is_vague(taken) or best[0] in looked_up:
            remarks.append(f'"{taken}" was taken for {ours}.')
    if kind == "claims" and "repair_date" not in {*positions, *ties, *stated}:
        remarks += _place_vague_date(header, positions, stated)
    if kind != "readings" and not {*positions, *ties} & {*PERIOD_NAMES, _OWN_ID[kind]}:
        remarks += _place_period(header, positions, stated)
    notes = [COLUMN_CHOICE(file=name, choice=text, source=kind) for text in remarks]
    notes += [COLUMN_TIE(file=name, tie=text, source=kind) for text in unused]
    return positions, ties, notes


def _own_first(found: list[list[int]], ours: str, looked_up: range) -> list[list[int]]:
    """The candidates with the file's own before those looked up, unless those name a mode better.

    A parts list's price or quantity is not the claim's, so these are taken only if stated.
    """
    own = [[at for at in tier if at not in looked_up] for tier in found]
    brought = [[at for at in tier if at in looked_up] for tier in found]
    if ours == "failure_mode":
        return [tier for pair in zip(own, brought, strict=True) for tier in pair if tier]
    return list(filter(None, own if ours in ("cost", "quantity", "mileage") else own + brought))


def _place_stated(header: list[str], kind: SourceKind, stated: Stated, name: str) -> dict[str, int]:
    names = SOURCE_NAMES[kind]
    positions = {}
    for ours, theirs in stated.items():
        if ours not in names:
            raise SettingsError(
                f'[{kind}] columns: "{ours}" is not one of {", ".join(names)}.'
                f'{nearest(ours, list(names))} Write ours = "theirs".'
            )
        # No name at all is the way to say that the file has no such column.
        for column in reversed(as_list(theirs)):
            if (at := position_of(column, header, name)) is not None:
                positions[ours] = at
            elif header not in CHART_HEADERS.values():
                raise no_such_column(column, header, name, f"[{kind}] columns gives for {ours}")
    return positions


def _place_period(header: list[str], positions: dict[str, int], stated: Stated) -> list[str]:
    for ours, names in PERIOD_NAMES.items():
        found = candidates(header, names, set(positions.values()))
        if ours not in stated and found and len(found[0]) == 1:
            positions[ours] = found[0][0]
            return [f'"{header[found[0][0]]}" was taken for {ours}.']
    return []


def _place_vague_date(header: list[str], positions: dict[str, int], stated: Stated) -> list[str]:
    taken = {at for ours, at in positions.items() if ours != "report_date" or ours in stated}
    found = candidates(header, _VAGUE_DATES, taken)
    if found and len(found[0]) == 1:
        at = positions["repair_date"] = found[0][0]
        if positions.get("report_date") == at:
            del positions["report_date"]
        return [f'"{header[at]}" was taken for the date of the repair, not of its report.']
    dates = [
        name
        for at, name in enumerate(header)
        if "date" in words(name) and at != positions.get("sale_date")
        if "mileage" in positions or at != positions.get("report_date")
    ]
    return [f"there is no repair_date: {quoted(dates)} was not taken for it."] if dates else []


def _check_needed(
    header: list[str], kind: SourceKind, positions: set[str], name: str, *, has_sales: bool
) -> None:
    for choices in _NEEDED[kind] if has_sales else [("repair_date", "report_date")]:
        if positions.isdisjoint(choices):
            if not positions and any(map(is_figure, header)):
                raise DataError(
                    f"{name} seems to have no header: its first row is {quoted(header, 6)}. "
                    "Add a row that names the columns."
                )
            raise SettingsError(
                f"{name}: no column was recognised as {' or '.join(choices)}. Its columns are "
                f"{quoted(header)}. Name the right one under [{kind}]: "
                f'columns = {{ {choices[0]} = "..." }}'
                + ('. If each row is one unit, set unit_id = "".' * ("quantity" in choices))
            )


def _check_no_count_is_missed(header: list[str], positions: dict[str, int], name: str) -> None:
    """Refuse a column that may be a count, where claims name neither unit nor claim."""
    if not positions.keys().isdisjoint({"unit_id", "claim_id", "quantity"}):
        return
    for at, column in enumerate(header):
        named = set(words(column))
        if at not in positions.values() and named & _COUNT_WORDS and not named & _NO_COUNT_WORDS:
            raise SettingsError(
                f'{name}: "{column}" may be the number of claims in each row. If so, set columns = '
                f'{{ quantity = "{column}" }} under [claims]; if not, {{ quantity = "" }}.'
            )


def _place_groups(
    header: list[str], kind: SourceKind, group_by: list[str], placed: dict[str, int], name: str
) -> dict[str, int]:
    positions = {}
    for index, group in enumerate(group_by):
        at = position_of(group, header, name)
        at = placed.get(group) if at is None else at
        if at is not None:
            positions[group_column(index)] = at
        elif kind == "sales":
            raise no_such_column(group, header, name, "[analysis] group_by or split_by names")
    return positions


def no_such_column(column: str, header: list[str], name: str, setting: str) -> SettingsError:
    return SettingsError(
        f'{name} has no column "{column}", which {setting}.{nearest(column, header)} '
        f"Its columns are {quoted(header)}."
    )
