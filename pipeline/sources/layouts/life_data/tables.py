"""Read life data, from a file or from a frame, into the standard table.

`start` equal to `end` is an exact failure; no `end`, a suspension at `start`; no `start`, a
failure before `end`; otherwise a failure in (start, end].
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from fieldlife.diagnostics.layouts import LINES_LEFT_OUT, NO_HEADER, ONE_COLUMN
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.files.frames import as_polars, with_levels
from fieldlife.sources.files.opening import open_text
from fieldlife.sources.files.table import NOT_DATA, TextTable, cell_column, is_figure, text_schema
from fieldlife.sources.layouts.chart_grid import find_chart
from fieldlife.sources.layouts.nevada import chart_as_life_table
from fieldlife.sources.names import candidates, position_of, recogniser

from .cells import LifeCells, LifeOptions
from .columns import check_unused, place_life_columns
from .covariates import Covariates, covariate, covariate_positions
from .labels import COVARIATES
from .names import DATE_NAMES, LIFE_NAMES, time_unit
from .rows import life_rows

_RECOGNISED = {**LIFE_NAMES, **{f"{ours} date": names for ours, names in DATE_NAMES.items()}}


@dataclass(frozen=True)
class LifeTableFile:
    data: pl.DataFrame
    time_label: str  # the unit of time, or "time" where none is named
    notes: list[Notice]
    nevada: bool = False
    covariates: Covariates | None = None


def read_life_table(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    exact_ages: bool = False,
    cumulative: bool = False,
    **stated: Any,
) -> LifeTableFile:
    """The life table in a file. The further keywords are those of `LifeOptions`."""
    options = LifeOptions(**stated)
    table = open_text(path, recogniser(_RECOGNISED, options.columns), sheet, encoding)
    if chart := find_chart(table, path.name, options.date_format, cumulative):
        if options.covariates or options.categories:
            raise SettingsError(f"{path.name} is a Nevada chart, which has no covariates.")
        if options.columns or options.statuses or options.as_of:
            raise SettingsError(
                f"{path.name} is a Nevada chart, which takes no --column, --failed, --suspended "
                "or --as-of. Leave that option out."
            )
        data, notes = chart_as_life_table(chart, exact_ages)
        return LifeTableFile(data, f"{chart.period.unit}s", notes, nevada=True)
    header, rows, notes = _data_rows(table, path.name)
    cells = [rows[cell_column(at)] for at in range(len(header))]
    found = _read(path.name, header, cells, rows["line"], options, table.separator)
    return replace(found, notes=table.notes + notes + found.notes)


def read_life_frame(data: Any, covariates: Sequence[str] = ()) -> LifeTableFile:
    """The life table in a polars, pandas or Arrow table, whose columns are placed as a file's."""
    frame = as_polars(data, "Life data")
    if frame.is_empty():
        raise DataError("The life table has no units. Give at least one row.")
    frame = frame.with_columns(
        with_levels(data, frame[c]) for c in {*covariates} & {*frame.columns}
    )
    stated = {"unit": "unit"} if "unit" in frame and "unit" not in covariates else {}
    options = LifeOptions(stated, covariates=covariates, in_python=True)
    return _read("The table", frame.columns, frame.get_columns(), None, options)


def _data_rows(table: TextTable, name: str) -> tuple[list[str], pl.DataFrame, list[Notice]]:
    """The header and the rows below it, without totals. A lone column of figures needs none."""
    header, notes, schema = table.header, [], text_schema(len(table.header))
    rows = pl.concat([schema.to_frame(), *table.batches()])
    no_value = re.fullmatch(r"(?i)#\w.*[!?a]|[-+]?inf(inity)?|nan|n/a", header[0])
    if table.top and (is_figure(header[0]) or no_value) and not any(header[1:]):
        first = (table.top[table.header_index][0], None, *header)
        # A row that equals the first was taken for the header again.
        flaw = pl.when(pl.col("c0").str.strip_chars() != header[0]).then("flaw")
        rows = pl.concat(
            [pl.DataFrame([first], schema, orient="row"), rows.with_columns(flaw=flaw)]
        )
        header, notes = ["time", *header[1:]], [NO_HEADER(file=name)]
    skipped = rows["flaw"].eq_missing(NOT_DATA)
    if skipped.any():
        lines = ", ".join(map(str, rows["line"].filter(skipped).head(10)))
        notes.append(LINES_LEFT_OUT(file=name, reason=NOT_DATA, lines=lines))
    rows = rows.filter(~skipped)
    for line, problem in rows.select("line", "flaw").drop_nulls().head(1).iter_rows():
        raise DataError(f"{name}, line {line}: {problem}. Correct the row.")
    if rows.is_empty():
        raise DataError(f"{name} has a header but no rows.")
    return header, rows, notes


def _read(
    name: str,
    header: list[str],
    columns: list[pl.Series],
    lines: pl.Series | None,
    options: LifeOptions,
    separator: str | None = None,
) -> LifeTableFile:
    """The life table. Its covariates are set aside first, or one might pass for a count."""
    explaining = covariate_positions(header, options, name)
    if not explaining:
        return _lives(name, header, columns, lines, options, separator)
    raw = {header[at]: columns[at] for at in explaining}
    cells = LifeCells(name, {column: column for column in raw}, raw, lines, options, [])
    values = pl.DataFrame(
        {header[at]: covariate(cells, header[at], explaining[at]) for at in explaining}
    )
    rows = values.select(pl.struct(pl.all()).alias("values")).with_row_index()
    first_alike = rows.select(pl.col("index").first().over("values")).to_series()

    def read(kept: list[int], more: list[pl.Series], stated: LifeOptions) -> LifeTableFile:
        names = [*(header[at] for at in kept), *(column.name for column in more)]
        return _lives(name, names, [*(columns[at] for at in kept), *more], lines, stated, separator)

    others = [at for at in range(len(header)) if at not in explaining]
    grouped = replace(options, columns={**options.columns, "group": COVARIATES})
    found = read(others, [first_alike.alias(COVARIATES)], grouped)
    if "unit" in found.data and found.data.n_unique(["unit", "group"]) > found.data.n_unique(
        "unit"
    ):
        raise DataError(f"{name}: the covariates must be the same on all the rows of a unit.")
    covariates = Covariates(found.data, values)
    if not options.in_python:
        # The rest of the analysis still compares the groups, though they may be a covariate too.
        stated = options.columns.get("group")
        named = [position_of(stated, header, name)] if stated else []
        known = [at for fitting in candidates(header, LIFE_NAMES["group"], set()) for at in fitting]
        found = read(
            sorted({*others, *(at for at in named or known if at is not None)}), [], options
        )
    return replace(found, covariates=covariates)


def _lives(
    name: str,
    header: list[str],
    columns: list[pl.Series],
    lines: pl.Series | None,
    options: LifeOptions,
    separator: str | None,
) -> LifeTableFile:
    positions, by_dates = place_life_columns(header, columns, options, name)
    unused = [
        (heading, columns[at])
        for at, heading in enumerate(header)
        if heading and at not in positions.values()
    ]
    notes = check_unused(unused, {*positions, *options.columns}, options, name)
    headers = {ours: header[at] for ours, at in positions.items()}
    raw = {ours: columns[at] for ours, at in positions.items()}
    cells = LifeCells(name, headers, raw, lines, options, unused, notes)
    if len(header) == 1 and not recogniser(LIFE_NAMES, options.columns)(header[0]):
        cells.note(ONE_COLUMN, header=header[0])
    if not by_dates:
        cells.detect_decimals(separator)
    data = life_rows(cells, by_dates)
    heading = headers.get("time") or headers.get("start") or headers["failures"]
    return LifeTableFile(data, cells.unit or time_unit(heading) or "time", cells.notes)
