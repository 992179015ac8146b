"""A new snapshot takes over the typed rows of its unchanged lines from the snapshot before it.

Those rows keep their `origin` and `line`, since rewriting them would take as long as typing them
again. derived.moved_lines says where they stand in the new file.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import polars as pl

from fieldlife.schemas.rows import OPTIONAL
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import StoredFile


def changed_text(
    database: Database, file: StoredFile, batches: Iterable[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """The part of a snapshot's text that must be typed. `take_over` follows it."""
    names = {"file": file.file, "base": file.base, "source": file.source}
    again = database.frame("store/unchanged_rows:to_type_again", **names)["row"].to_numpy()
    for batch in batches:
        database.send("store/unchanged_rows:add_moved_lines", _runs(batch), **names)
        rows = batch["row"].to_numpy()
        changed = rows >> 32 == file.file
        if len(again):
            changed |= again.take(again.searchsorted(rows), mode="clip") == rows
        if changed.any():
            yield batch.filter(changed)


def take_over(database: Database, file: StoredFile) -> Counter[str]:
    """Give the snapshot the rest of its rows. Returns their values in each optional column."""
    names = {"file": file.file, "base": file.base, "source": file.source}
    database.run("store/unchanged_rows:take_over", **names)
    database.run("store/unchanged_rows:add_overlap", **names)
    values = Counter[str]()
    columns = "^(" + "|".join(["row", *OPTIONAL[file.kind]]) + ")$"
    for table in [file.source] + ["sales_remarks"] * (file.source == "sales"):
        counts = database.frame("store/unchanged_rows:filled", **names, name=table, columns=columns)
        values.update(counts.row(0, named=True))
    del values["row"]
    return values


def _runs(batch: pl.DataFrame) -> pl.DataFrame:
    """The first `row` and `line` of each run of rows in which both go up by one."""
    goes_on = (pl.col("row").diff() == 1) & (pl.col("line").diff() == 1)
    return batch.select("row", "line").filter(~goes_on.fill_null(False))
