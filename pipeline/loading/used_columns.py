"""The columns of a file that are used, and how full each is, to compare with the next export."""

from collections.abc import Iterable, Iterator

import polars as pl

from fieldlife.schemas.base import Record
from fieldlife.sources import Placement
from fieldlife.sources.columns.selection import Condition
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.values.cells import to_labels

SAMPLE_ROWS = 2000  # of each batch


class UsedColumn(Record):
    name: str
    filled: int = 0  # of the rows in the sample


class UsedColumns(Record):
    header: list[str]
    # By use: one of our names, or that of a setting. A further part of a sum has its own name too.
    columns: dict[str, UsedColumn]
    rows: int = 0  # in the sample


class ColumnWatcher:
    def __init__(self, placement: Placement, conditions: list[Condition]) -> None:
        header, uses = placement.header, dict(placement.positions)
        uses |= {
            f"{ours} {header[at]}": at for ours, each in placement.parts.items() for at in each
        }
        uses |= {f"{each.setting} {each.column}": each.position for each in conditions}
        if (unit := placement.mileage_unit) and unit.position is not None:
            uses["mileage_unit"] = unit.position
        self._header, self._uses = header, uses
        self._filled, self._rows = dict.fromkeys(uses.values(), 0), 0

    def watch(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Pass the batches on, counting the cells that are filled."""
        for batch in batches:
            sample = batch.gather_every(batch.height // SAMPLE_ROWS + 1)
            sample = sample.filter(pl.col("flaw").is_null())
            self._rows += sample.height
            for at in self._filled:
                self._filled[at] += to_labels(sample[cell_column(at)]).count()
            yield batch

    def found(self) -> UsedColumns:
        columns = {
            use: UsedColumn(name=self._header[at], filled=self._filled[at])
            for use, at in self._uses.items()
        }
        return UsedColumns(header=self._header, columns=columns, rows=self._rows)
