"""Read life data, from a file or from a frame, into the standard table.

`start` equal to `end` is an exact failure; no `end`, a suspension at `start`; no `start`, a
failure before `end`; otherwise a failure in (start, end].
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from fieldlife.diagnostics.layouts import LINES_LEFT_OUT, NO_HEADER, ONE_COLUMN
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.files.opening import open_text
from fieldlife.sources.files.table import NOT_DATA, TextTable, cell_column, is_figure, text_schema
from fieldlife.sources.layouts.chart_grid import find_chart
from fieldlife.sources.layouts.nevada import chart_as_life_table
from fieldlife.sources.names import recogniser

from .cells import LifeCells, LifeOptions
from .columns import check_unused, place_life_columns
from .names import DATE_NAMES, LIFE_NAMES, time_unit
from .rows import life_rows

_RECOGNISED = {**LIFE_NAMES, **{f"{ours} date": names for ours, names in DATE_NAMES.items()}}


@dataclass(frozen=True)
class LifeTableFile:
    data: pl.DataFrame
    time_label: str  # the unit of time, or "time" where none is named
    notes: list[Notice]
    nevada: bool = False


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


def read_life_frame(data: Any) -> LifeTableFile:
    """The life table in a polars, pandas or Arrow table, whose columns are placed as a file's."""
    frame = _as_polars(data)
    if frame.is_empty():
        raise DataError("The life table has no units. Give at least one row.")
    options = LifeOptions({"unit": "unit"} if "unit" in frame else {}, in_python=True)
    return _read("The table", frame.columns, frame.get_columns(), None, options)


def _as_polars(data: Any) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data.collect() if isinstance(data, pl.LazyFrame) else data
    # pandas offers the Arrow interface only where pyarrow is installed.
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        if len(set(map(str, data.columns))) < len(data.columns):
            raise DataError("Two columns of the table have the same name. Rename one.")
        return pl.DataFrame([_from_pandas(str(name), column) for name, column in data.items()])
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        with suppress(pl.exceptions.SchemaError, ImportError):  # one column offers it too
            return pl.DataFrame(data)
    raise DataError(
        f"Life data must be a polars, pandas or Arrow table, not {type(data).__name__}."
    )


def _from_pandas(name: str, column: Any) -> pl.Series:
    values = column.to_numpy()
    if values.dtype.kind in "biuf":
        return pl.Series(name, values, nan_to_null=True)
    if values.dtype.kind in "mM":
        return pl.Series(name, values.astype(f"{values.dtype.kind}8[us]"))
    cells = column.astype(object).where(column.notna(), None).tolist()
    if len({type(cell) for cell in cells if cell is not None}) > 1:
        cells = [cell if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells)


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
