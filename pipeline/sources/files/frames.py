"""Takes in a polars, pandas or Arrow frame."""

from contextlib import suppress
from typing import Any

import polars as pl

from fieldlife.schemas.errors import DataError


def as_polars(data: Any, name: str) -> pl.DataFrame:
    """The frame in polars. `name` begins a sentence about it."""
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data.collect() if isinstance(data, pl.LazyFrame) else data
    # pandas offers the Arrow interface only where pyarrow is installed.
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        if len(set(map(str, data.columns))) < len(data.columns):
            raise DataError(f"{name} must not have two columns of the same name. Rename one.")
        return pl.DataFrame([_from_pandas(str(key), column) for key, column in data.items()])
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        with suppress(pl.exceptions.SchemaError, ImportError):  # one column offers it too
            return pl.DataFrame(data)
    raise DataError(f"{name} must be a polars, pandas or Arrow table, not {type(data).__name__}.")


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


def with_levels(data: Any, column: pl.Series) -> pl.Series:
    """A column of `as_polars(data)`; as an Enum in their order, if pandas had it as categories."""
    theirs = data.get(column.name) if hasattr(data, "iloc") else None
    if theirs is None or not hasattr(theirs, "cat"):
        return column
    levels = pl.Series(column.name, list(map(str, theirs.cat.categories)), pl.String)
    codes = pl.Series(theirs.cat.codes.to_numpy()).cast(pl.Int64).replace(-1, None)
    return levels.cast(pl.Enum(levels)).gather(codes)
