"""The modes, groups and units of a life table."""

import polars as pl

from fieldlife.diagnostics.layouts import REPEATED_UNITS, ZERO_COUNTS
from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import DataError
from fieldlife.sources.names import name_key
from fieldlife.sources.values.cells import to_identifiers, to_labels
from fieldlife.sources.values.status import RECURRENT_WORDS

from .cells import LifeCells

MAX_LABELS = 1000
# The heading of a group that stands for a combination of covariates. There may be very many.
COVARIATES = "(covariates)"
_START, _END, _COUNT = pl.col("start"), pl.col("end"), pl.col("count")


def label_columns(cells: LifeCells, data: pl.DataFrame) -> dict[str, pl.Series]:
    """The modes and groups."""
    columns: dict[str, pl.Series] = {}
    for ours in (ours for ours in ("mode", "group") if ours in cells.raw):
        if ours == "group" and cells.headers[ours] == COVARIATES:
            columns[ours] = cells.raw[ours].cast(pl.String)
            continue
        labels = to_labels(cells.raw[ours].cast(pl.String))
        if ours == "mode":
            labels = labels.set(data["end"].is_null(), None)
        columns[ours] = one_spelling(labels)
        different = columns[ours].drop_nulls().n_unique()
        if different > MAX_LABELS and not cells.options.in_python:
            raise DataError(
                f'{cells.name}: the column "{cells.headers[ours]}" has {different:,} different '
                f"values; the limit for a {ours} is {MAX_LABELS:,}. Merge them into fewer."
            )
    return columns


def one_spelling(labels: pl.Series) -> pl.Series:
    """Labels that differ only in case or spacing get their commonest spelling."""
    counts = labels.drop_nulls().alias("label").value_counts()
    spellings = counts.sort("count", "label", descending=[True, False])["label"].to_list()
    chosen = {label_key(label): label for label in reversed(spellings)}
    return labels.replace(spellings, [chosen[label_key(label)] for label in spellings])


def with_units(cells: LifeCells, data: pl.DataFrame) -> pl.DataFrame:
    """The rows with their `unit`, if they are repeat events: a label alone makes no history."""
    heading, options = cells.headers["unit"], cells.options
    units = cells.raw["unit"].cast(pl.String)
    units = units if options.in_python else to_identifiers(units)
    stated, repeats = bool(options.columns.get("unit")), not units.is_unique().all()
    no_status = cells.raw.keys().isdisjoint({"status", "censored"})
    if not repeats:
        if no_status and (data["count"] == 0).any():
            cells.note(ZERO_COUNTS)
        return data.with_columns(unit=units) if stated else data
    histories = _ended_by_zero(data.with_columns(unit=units))
    ends = units.filter(histories["end"].is_null())
    words = set() if no_status else set(map(name_key, _status_text(cells).drop_nulls().unique()))
    if (
        stated
        or ends.len() == ends.n_unique() == units.n_unique()
        or ("end" in words and words <= RECURRENT_WORDS)
        or (no_status and not histories["count"].equals(data["count"]))
    ):
        cells.refuse(units.is_null(), "unit", "names no unit")
        return histories
    cells.note(REPEATED_UNITS, column=heading, remedy=options.naming("unit", heading))
    return data


def _status_text(cells: LifeCells) -> pl.Series:
    return cells.text("status" if "status" in cells.raw else "censored")


def _ended_by_zero(data: pl.DataFrame) -> pl.DataFrame:
    """Repeat events in which a unit's last row, if its count is 0, ends its observation."""
    open_ended = ~(_END.is_null() & (_COUNT > 0)).any().over("unit")
    last = (_COUNT == 0) & (_START.max().over("unit") == _START)
    ends = open_ended & last & (last.cum_sum().over("unit") == 1)
    # An earlier count of 0 is an inspection that found nothing.
    end = pl.when(ends).then(None).when(open_ended & (_COUNT == 0)).then(_START).otherwise(_END)
    return data.with_columns(end=end, count=pl.when(ends).then(1.0).otherwise(_COUNT))
