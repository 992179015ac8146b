"""The hash by which a query's result is known again, whatever the versions of our libraries."""

import hashlib
import json

import numpy as np
import polars as pl

from fieldlife.sources.files.table import WEIGHT


def row_hashes(cells: pl.DataFrame) -> np.ndarray:
    """Each row's SHA-256, as four whole numbers. A blank cell and a missing one are the same."""
    text = pl.all().fill_null("")
    # With the lengths in front, no two rows give one line.
    lines = cells.select(pl.concat_str(text.str.len_bytes(), text, separator=",").cast(pl.Binary))
    digests = b"".join([hashlib.sha256(line).digest() for line in lines.to_series().to_list()])
    return np.frombuffer(digests, "<u8").reshape(-1, 4)


class Identity:
    """A hash of rows in whatever order, since a server may change that at will."""

    def __init__(self, header: list[str], summed_unit: str | None) -> None:
        self._header, self._summed_unit = header, summed_unit
        self._total = np.zeros(4, np.uint64)

    def add(self, cells: pl.DataFrame) -> None:
        if unit := self._summed_unit:  # the identifier of a summed row is ours, not the server's
            cells = cells.with_columns(pl.when(pl.col(WEIGHT).is_null()).then(unit).alias(unit))
        self._total += row_hashes(cells).sum(axis=0)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(json.dumps([self._header, self._total.tolist()]).encode()).hexdigest()
