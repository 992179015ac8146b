"""Reads a Parquet file, writing its typed cells as unambiguous text."""

import glob
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl

from fieldlife.schemas.errors import EmptyFileError

from .table import BATCH_CELLS, TextTable, cell_column, check_width, damaged, numbered
from .typed_cells import column_text

_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, duckdb.Error, OSError)
# polars cannot open a file that has a column of one of these types.
_FOREIGN_TYPES = ("INTERVAL", "VARIANT")


def open_parquet(path: Path) -> TextTable:
    """A Parquet file as text. A row's `line` is its number, from 1."""
    try:
        # polars and DuckDB take a path only if it is valid Unicode.
        if any("\ud800" <= letter <= "\udfff" for letter in str(path.resolve())):
            scan = pl.scan_parquet(path.read_bytes())
        elif (converted := _with_foreign_types(path)) is not None:
            scan = converted
        else:
            scan = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        header = scan.collect_schema().names()
        height = scan.select(pl.len()).collect().item()
    except _FAILURES as error:
        raise damaged(path.name, "Parquet", error) from None
    if not header:
        raise EmptyFileError(path.name)
    check_width(path.name, len(header))

    def batches() -> Iterator[pl.DataFrame]:
        step = 2 * BATCH_CELLS // len(header)
        for start in range(0, height, step):
            try:
                batch = scan.slice(start, step).collect()
            except _FAILURES as error:
                raise damaged(path.name, "Parquet", error) from None
            cells = (column_text(c).alias(cell_column(at)) for at, c in enumerate(batch))
            yield numbered(pl.DataFrame(cells), start + 1)

    return TextTable(header, batches)


def _with_foreign_types(path: Path) -> pl.LazyFrame | None:
    """The file read by DuckDB, with the types that polars lacks as text; None if it has none."""
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        try:
            file = connection.read_parquet(
                glob.escape(str(path.resolve())), hive_partitioning=False
            )
        except duckdb.Error:
            return None
        foreign = [any(name in str(dtype) for name in _FOREIGN_TYPES) for dtype in file.types]
        if not any(foreign):
            return None
        cells = (f"#{at}{'::VARCHAR' * cast} AS c{at}" for at, cast in enumerate(foreign, 1))
        frame = pl.DataFrame(file.project(", ".join(cells)))
        frame.columns = file.columns
        return frame.lazy()
