"""Each file's text, kept so that it can be read again with other settings after it has gone.

A snapshot keeps only its difference from the one before it, in whatever order its rows come.
"""

import io
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from .database import Database
from .files import Register, StoredFile
from .threads import prefetched

# DuckDB reads and writes 2,048 values at a time, so large ones would all be in memory at once.
PIECE_BYTES = 4000


def row_numbers(file: int, first: int, count: int) -> pl.Series:
    """The numbers of some of a file's rows in turn, which are unique over all files."""
    start = (file << 32) + first
    return pl.int_range(start, start + count, eager=True).alias("row")


def keep_text(
    database: Database, register: Register, file: StoredFile, batches: Iterable[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """Pass the batches on, storing and counting them. Each row gains the `row` number of its
    stored text, which is an earlier snapshot's if the row has not changed."""
    base = _Base(stored_text(database, register, file.base)) if file.base else None
    packed = prefetched(_packed(file.file, prefetched(iter(batches)), base))
    for number, (batch, parquet) in enumerate(packed):
        file.row_count += batch.height
        if parquet:
            cut = [parquet[at : at + PIECE_BYTES] for at in range(0, len(parquet), PIECE_BYTES)]
            pieces = pl.DataFrame({"parquet": cut}).with_row_index("piece")
            database.send("store/text:add_batch", pieces, file=file.file, batch=number)
        yield batch
    if base:
        database.send("store/text:add_dropped", base.left_over(), file=file.file)


def _packed(
    file: int, batches: Iterable[pl.DataFrame], base: "_Base | None"
) -> Iterator[tuple[pl.DataFrame, bytes]]:
    """Each batch with its `row`; and as Parquet the rows that the base lacks, if there are any."""
    stored = 0
    for batch in batches:
        known = base.take(batch) if base else None
        added = batch if known is None else batch.filter(known.is_null())
        rows = row_numbers(file, stored, added.height)
        if known is not None:
            rows = known.scatter(known.is_null().arg_true(), rows)
        stored += added.height
        parquet = io.BytesIO()
        if added.height:
            added.write_parquet(parquet, compression="zstd", compression_level=1, statistics=False)
        yield batch.with_columns(row=rows), parquet.getvalue()


def stored_text(
    database: Database, register: Register, number: int, *, own_only: bool = False
) -> Iterator[pl.DataFrame]:
    """A file's rows, each with the `origin` that stored it and its `row` number."""
    chain = [number]
    while not own_only and (base := register.files[chain[-1]].base):
        chain.append(base)
    dropped = database.frame("store/text:dropped", files=chain)["row"]
    counted = dict.fromkeys(chain, 0)
    for origin, batch in database.run("store/text:batches", files=chain):
        pieces = database.frame("store/text:batch", file=origin, batch=batch)["parquet"]
        text = pl.read_parquet(io.BytesIO(b"".join(pieces)))
        rows = row_numbers(origin, counted[origin], text.height)
        counted[origin] += text.height
        text = text.with_columns(rows, origin=pl.lit(origin, pl.Int32))
        if (gone := dropped.filter(dropped.is_between(rows[0], rows[-1]))).len():
            text = text.filter(~rows.is_in(gone.implode()))
        if text.height:
            yield text


def with_stored_rows(
    text: Callable[[], Iterable[pl.DataFrame]], stored: Callable[[], Iterable[pl.DataFrame]]
) -> Callable[[], Iterable[pl.DataFrame]]:
    """A file's text with the `row` numbers of its stored text; or that, if the two now differ."""
    base = _Base(iter(stored()))
    rows = [base.take(batch) for batch in text()]
    if any(numbers.has_nulls() for numbers in rows) or base.left_over().height:
        return stored
    return lambda: (batch.with_columns(row=own) for batch, own in zip(text(), rows, strict=True))


def _hashes(text: pl.DataFrame) -> pl.Series:
    # Worked out afresh each time, since polars may change its hash between releases.
    return text.select(pl.exclude("line", "origin", "row").fill_null("")).hash_rows().alias("hash")


class _Base:
    """The rows of the previous snapshot, each of which can be matched once."""

    def __init__(self, batches: Iterator[pl.DataFrame]) -> None:
        none = pl.DataFrame(schema={"hash": pl.UInt64, "row": pl.Int64})
        parts = (batch.select(_hashes(batch), "row") for batch in prefetched(batches))
        rows = pl.concat([none, *parts]).sort("hash", maintain_order=True)
        self._hashes, self._rows = rows.rechunk()
        # At the first of each run of equal hashes: how many of the run have been matched.
        self._taken = np.zeros(len(self._rows), np.int32)
        self._matched = np.zeros(len(self._rows), bool)

    def take(self, batch: pl.DataFrame) -> pl.Series:
        """For each row of the batch, the number of the same row here; null if there is none."""
        found, size = np.zeros(batch.height, np.int64), len(self._rows)
        if size:
            # Hashes are found several times as fast in rising order.
            rising = _hashes(batch).to_frame().with_row_index().sort("hash", maintain_order=True)
            order, wanted = (column.to_numpy() for column in rising)
            first = self._hashes.search_sorted(rising["hash"], "left").to_numpy().clip(max=size - 1)
            copy = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
            at = first + self._taken[first] + copy
            hit = (at < size) & (self._hashes.to_numpy().take(at, mode="clip") == wanted)
            np.add.at(self._taken, first[hit], np.int32(1))
            self._matched[at[hit]] = True
            found[order[hit]] = self._rows.to_numpy()[at[hit]]
        return pl.Series(found).replace(0, None)

    def left_over(self) -> pl.DataFrame:
        return self._rows.gather(np.flatnonzero(~self._matched)).sort().to_frame()
