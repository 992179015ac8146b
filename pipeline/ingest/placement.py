"""Which of a source file's columns is which of ours."""

import re

import polars as pl

from fieldlife.schemas.base import Notice, Record
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.field_data import group_column
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.sources import Source, SourceKind

from .names import SOURCE_NAMES, candidates, nearest, position_of, quoted, unit_named, words
from .nevada import CHART_HEADERS
from .table import is_figure

KM_PER_MILE = 1.609344
NUMBER_COLUMNS = ("mileage", "cost", "quantity")


def _dtype(ours: str) -> pl.DataType:
    if ours.endswith("_date"):
        return pl.Date()
    return pl.Float64() if ours in NUMBER_COLUMNS else pl.String()


# What `cast_rows` gives for each kind, before the group columns.
COLUMNS = {
    kind: pl.Schema({ours: _dtype(ours) for ours in names}) for kind, names in SOURCE_NAMES.items()
}

# A file needs one column of each tuple.
NEEDED: dict[SourceKind, list[tuple[str, ...]]] = {
    "sales": [("sale_date", "build_date"), ("unit_id", "quantity")],
    "claims": [("unit_id", "sale_date"), ("repair_date", "mileage")],
    "readings": [("unit_id",), ("reading_date",), ("mileage",)],
}
# Without a better column these stand for the repair date, and the user is told.
_DOUBTFUL_DATES = [{"date", "month", "datum"}, {"claimdate", "dateclaim", "claimmonth"}]


class Placement(Record):
    kind: SourceKind
    header: list[str]
    positions: dict[str, int]  # ours, group_0, ... -> position; absent columns are left out
    groups: int = 0  # the length of group_by
    mileage_factor: float = 1.0
    notes: list[Notice] = []


def place_columns(header: list[str], kind: SourceKind, settings: Settings, name: str) -> Placement:
    source: Source = getattr(settings, kind)
    positions, ties, notes = recognise(header, kind, source.columns, name)
    for ours, tied in ties.items():
        raise SettingsError(
            f"{name}: {quoted([header[at] for at in tied])} could each be {ours}. Say which under "
            f'[{kind}]: columns = {{ {ours} = "{header[tied[0]]}" }}'
        )
    check_needed(header, kind, positions, name)
    group_by = settings.analysis.group_by
    if kind != "readings":
        positions |= _place_groups(header, kind, group_by, positions, name)
    factor = 1.0
    if "mileage" in positions:
        factor, converted = _mileage_factor(header[positions["mileage"]], kind, settings, name)
        notes += converted
    return Placement(
        kind=kind,
        header=header,
        positions=positions,
        groups=0 if kind == "readings" else len(group_by),
        mileage_factor=factor,
        notes=notes,
    )


def recognise(
    header: list[str], kind: SourceKind, stated: dict[str, str], name: str
) -> tuple[dict[str, int], dict[str, list[int]], list[Notice]]:
    """The columns that are placed, those with several equal candidates, and remarks."""
    names = SOURCE_NAMES[kind]
    positions = _place_stated(header, kind, stated, name)
    ties, remarks = {}, []
    for ours in names:
        found = candidates(header, names[ours], set(positions.values()))
        if ours in stated or not found:
            continue
        best, *others = found
        if len(best) > 1:
            ties[ours] = best
            continue
        positions[ours] = best[0]
        if others and header[best[0]] != ours:
            rivals = quoted([header[at] for tier in others for at in tier])
            remarks.append(f'"{header[best[0]]}" was taken for {ours}, rather than {rivals}.')
    if kind == "claims" and "repair_date" not in {*positions, *ties, *stated}:
        remarks += _place_doubtful_date(header, positions, stated)
    advice = f"If that is wrong, set `columns` under [{kind}]."
    notes = [Notice(code="column_choice", message=f"{name}: {text} {advice}") for text in remarks]
    return positions, ties, notes


def _place_stated(
    header: list[str], kind: SourceKind, stated: dict[str, str], name: str
) -> dict[str, int]:
    names = SOURCE_NAMES[kind]
    positions = {}
    for ours, theirs in stated.items():
        if ours not in names:
            raise SettingsError(
                f'[{kind}] columns: "{ours}" is not one of {", ".join(names)}.'
                f'{nearest(ours, list(names))} Write ours = "theirs".'
            )
        if not theirs:  # the way to say that the file has no such column
            continue
        at = position_of(theirs, header, name)
        if at is None and header not in CHART_HEADERS.values():
            raise SettingsError(
                f'{name} has no column "{theirs}", which [{kind}] columns gives for {ours}.'
                f"{nearest(theirs, header)} Its columns are {quoted(header)}."
            )
        if at is not None:
            positions[ours] = at
    return positions


def _place_doubtful_date(
    header: list[str], positions: dict[str, int], stated: dict[str, str]
) -> list[str]:
    taken = {at for ours, at in positions.items() if ours != "report_date" or ours in stated}
    found = candidates(header, _DOUBTFUL_DATES, taken)
    if found and len(found[0]) == 1:
        at = positions["repair_date"] = found[0][0]
        if positions.get("report_date") == at:
            del positions["report_date"]
        return [f'"{header[at]}" was taken for the date of the repair, not of its report.']
    dates = [
        name
        for at, name in enumerate(header)
        if "date" in words(name) and at != positions.get("sale_date")
    ]
    return [f"there is no repair_date: {quoted(dates)} was not taken for it."] if dates else []


def check_needed(header: list[str], kind: SourceKind, positions: dict[str, int], name: str) -> None:
    for choices in NEEDED[kind]:
        if positions.keys().isdisjoint(choices):
            if not positions and any(map(is_figure, header)):
                raise DataError(
                    f"{name} seems to have no header: its first row is {quoted(header, 6)}. "
                    "Add a row that names the columns."
                )
            raise SettingsError(
                f"{name}: no column was recognised as {' or '.join(choices)}. Its columns are "
                f"{quoted(header)}. Name the right one under [{kind}]: "
                f'columns = {{ {choices[0]} = "..." }}'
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
            raise SettingsError(
                f'{name} has no column "{group}", which [analysis] group_by names.'
                f"{nearest(group, header)} Its columns are {quoted(header)}."
            )
    return positions


def _mileage_factor(
    column: str, kind: SourceKind, settings: Settings, name: str
) -> tuple[float, list[Notice]]:
    stated = getattr(settings, kind).mileage_unit
    if not stated and re.search(r"(?i)000|thousand|\bk\b|\btkm\b", column):
        raise SettingsError(
            f'{name}: the column "{column}" seems to be in thousands. Export whole figures, or, '
            f"if they are whole, set mileage_unit under [{kind}]."
        )
    wanted = unit_named(settings.usage.unit) or settings.usage.unit
    held = (unit_named(stated) or stated) if stated else unit_named(column)
    if held in (None, wanted):
        return 1.0, []
    factor = {("mi", "km"): KM_PER_MILE, ("km", "mi"): 1 / KM_PER_MILE}.get((held, wanted))
    # A limit of 100,000 beside a column of kilometres is unlikely to be in our default, miles.
    in_doubt = "unit" not in settings.usage.model_fields_set and _states_mileages(settings)
    if factor is None or in_doubt:
        raise SettingsError(
            f'{name}: the column "{column}" is in {held}, but the usage unit is {wanted}. Under '
            f'[usage], set unit to that of the figures in the settings, such as unit = "{held}". '
            f'If the header is wrong, set mileage_unit = "{wanted}" under [{kind}].'
        )
    message = f'{name}: "{column}" was converted from {held} to {wanted}, the usage unit.'
    return factor, [Notice(code="unit_converted", message=message)]


def _states_mileages(settings: Settings) -> bool:
    terms = [settings.warranty, *settings.forecast.terms]
    return bool(
        any(term.mileage for term in terms)
        or any(target.mileage for target in settings.targets)
        or settings.usage.median_per_year
        or settings.analysis.mileage_intervals
    )
