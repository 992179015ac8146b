"""Finds the layout with one row a unit: a flag that says whether it failed, and one date."""

from collections.abc import Callable

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.columns.placement import recognise
from fieldlife.sources.columns.traps import toml
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import (
    CHART_HEADERS,
    SOURCE_NAMES,
    as_list,
    candidates,
    listed,
    name_key,
    position_of,
)
from fieldlife.sources.values.cells import holds_dates, trimmed
from fieldlife.sources.values.status import SURVIVAL_FLAGS, to_flags

_FLAGS = listed("failed, failure, fail, is failed, has failed, failed flag, failure flag, broken")
# In an export of claims these hold such words as Repaired and Active, in another sense.
_STATUSES = listed("status, state, unit status, condition, outcome, event")
_MOST = 0.9


def flag_columns(
    header: list[str],
    kind: SourceKind,
    settings: Settings,
    name: str,
    first_batch: Callable[[], pl.DataFrame],
    *,
    ask: bool = True,
) -> dict[str, str]:
    """The `columns` that such a file needs beyond those stated; none if it has no flag.

    The date is that of the failure, in the claims; in the sales, it ends each unit's observation.
    """
    both = settings.claims.has_rows_of(settings.sales)
    stated = settings.claims.columns.get("failed")
    if kind == "readings" or (kind == "sales" and not both):
        return {}
    if stated is None:
        taken = {name_key(n) for names in settings.claims.columns.values() for n in as_list(names)}
        names = (_FLAGS | (_STATUSES | SURVIVAL_FLAGS if both else set())) - taken
        possible = [at for at, column in enumerate(header) if name_key(column) in names]
    else:
        possible = [at for n in as_list(stated) if (at := position_of(n, header, name)) is not None]
    if not possible and (not both or stated is not None):
        return {}
    text = first_batch().filter(pl.col("flaw").is_null()).head(10_000)
    cells = [trimmed(text[cell_column(at)]) for at in range(len(header))]
    flag = next((at for at in possible if stated or _is_flag(header, at, cells[at])), None)
    if flag is None:
        if both and kind == "claims" and ask:
            _check_no_flag_is_missed(header, cells, settings, name)
        return {}
    found = {"failed": header[flag]} if kind == "claims" else {}
    own = settings.sales.columns if both and settings.sales else {}
    placed = recognise(header, "sales", own, name)[0]
    others = {at for ours, at in placed.items() if ours != "end_date"}
    others |= {
        at
        for tier in candidates(header, SOURCE_NAMES["claims"]["report_date"], set())
        for at in tier
    }
    dated = [at for at in range(len(header)) if at not in others and holds_dates(cells[at])]
    if len(dated) == 1 and kind == "claims":
        found["repair_date"] = header[dated[0]]
    elif len(dated) == 1 and _dates_survivors(
        header, dated[0], cells[dated[0]], to_flags(cells[flag], header[flag])
    ):
        found["end_date"] = header[dated[0]]
    return {
        ours: theirs for ours, theirs in found.items() if ours not in settings.sources[kind].columns
    }


def _check_no_flag_is_missed(
    header: list[str], cells: list[pl.Series], settings: Settings, name: str
) -> None:
    """Where every unit is taken for a failure, ask about a column that may say otherwise."""
    claims = settings.claims
    if claims.keep or claims.drop or claims.lookups or header in CHART_HEADERS.values():
        return
    placed = recognise(header, "claims", claims.columns, name)[0]
    events = [cells[placed[ours]] for ours in ("repair_date", "mileage") if ours in placed]
    if "quantity" in placed or all(event.has_nulls() for event in events):
        return
    labels = set(map(name_key, [*settings.analysis.label_columns, *(settings.alerts.scan or [])]))
    for at, column in enumerate(header):
        if at in placed.values() or name_key(column) in labels or not 1 < cells[at].n_unique() <= 3:
            continue
        if to_flags(cells[at].drop_nulls(), column).count():
            raise SettingsError(
                f'{name}: every unit is taken for a failure, but "{column}" may say which '
                f"failed. If Yes or 1 is a failure, set columns = {toml({'failed': column})} "
                "under [claims]. For other codes, choose the failures with `keep` there, and "
                'name the date as end_date under [sales]. If all failed, set failed = "".'
            )


def _is_flag(header: list[str], at: int, cells: pl.Series) -> bool:
    values = cells.drop_nulls()
    if to_flags(values, header[at]).count() <= _MOST * values.len():
        return False
    if name_key(header[at]) in _STATUSES:
        return bool(values.str.contains(r"(?i)fail|broken|defect|dead").any())
    # Where no row names its unit, figures count the failures.
    names_units = candidates(header, SOURCE_NAMES["claims"]["unit_id"], set())
    return bool(names_units) or not values.str.contains(r"^\d").all()


def _dates_survivors(header: list[str], at: int, dates: pl.Series, flags: pl.Series) -> bool:
    """Whether the units that have not failed have a date too."""
    survivors = dates.filter(~flags)
    if survivors.is_empty():
        return not candidates([header[at]], SOURCE_NAMES["claims"]["repair_date"], set())
    return bool(survivors.count())
