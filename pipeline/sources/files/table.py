"""A file's cells as text, whatever its format."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.periods import ChartSpan

MAX_COLUMNS = 2000
TOP_ROWS = 1000
BATCH_CELLS = 1_000_000

# The `flaw`, and then the `bad_reason`, of a row that is to be counted as excluded, not rejected.
NOT_DATA = "not data: a total, a title, a rule, a footer or a further header row"
# In a result that its server has summed, the column with the number of rows that a row stands for.
WEIGHT = "weight"

_FIGURE = re.compile(r"[-+$€£(]?\d[\d\s.,:/T'’-]*(?:[eE][-+]?\d+)?[+*)]?")

Row = tuple[int, list[str]]  # a physical line number and its cells


@dataclass(frozen=True)
class TextTable:
    """A file's header and rows, as text.

    `batches()` yields each row that is not blank: its `line`, the `flaw` in its shape if it has
    one, and its cells `c0`, `c1`, ... `notes` may grow while the batches are read.
    """

    header: list[str]
    batches: Callable[[], Iterator[pl.DataFrame]]
    notes: list[Notice] = field(default_factory=list)
    chart: ChartSpan | None = None  # where the rows were made from a Nevada chart
    top: list[Row] = field(default_factory=list)  # the first rows, titles and header included
    header_index: int = 0  # in `top`
    separator: str | None = None
    sheet: str | None = None  # where the workbook has more than one

    @property
    def nevada(self) -> bool:
        return self.chart is not None


def cell_column(position: int) -> str:
    return f"c{position}"


def text_schema(width: int) -> pl.Schema:
    cells = {cell_column(position): pl.String() for position in range(width)}
    return pl.Schema({"line": pl.Int64(), "flaw": pl.String(), **cells})


def weights(batch: pl.DataFrame) -> pl.Series:
    """The number of the source's rows that each row stands for."""
    if WEIGHT not in batch:
        return pl.repeat(1, batch.height, dtype=pl.Int64, eager=True)
    return batch[WEIGHT].cast(pl.Int64).fill_null(1)


def value_counts(cells: pl.Series, batch: pl.DataFrame) -> pl.DataFrame:
    """Each `value` in a column of the batch, with the `count` of the source's rows that have it."""
    if WEIGHT not in batch:
        return cells.alias("value").value_counts()
    return pl.DataFrame({"value": cells, "count": weights(batch)}).group_by("value").sum()


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number or a date, and so not like a column's name."""
    return _FIGURE.fullmatch(cell.strip()) is not None


def filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise DataError(
            f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}. "
            "Export only the columns that are needed."
        )


def damaged(name: str, kind: str, error: BaseException) -> DataError:
    cause = str(error).strip().partition("\n")[0][:120]
    return DataError(
        f"{name} cannot be read as {kind}: it is cut short, damaged or locked by a "
        f"password ({cause}). Copy or export it again."
    )


def numbered(
    cells: pl.DataFrame, first_line: int, offsets: pl.Series | None = None
) -> pl.DataFrame:
    """The cells as a batch of a TextTable. The lines are consecutive, or at `offsets`."""
    rows = pl.int_range(pl.len()) if offsets is None else pl.lit(offsets)
    line = (rows.cast(pl.Int64) + first_line).alias("line")
    return cells.select(line, pl.lit(None, pl.String).alias("flaw"), pl.all())
