"""Writes output/data/units/. A file whose rows have not changed is taken over from the last run."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import duckdb
import polars as pl

from fieldlife.rules.classify import Classified
from fieldlife.version import VERSION
from fieldlife.warehouse.text import stored_text
from fieldlife.warehouse.threads import prefetched

from .manifest import OF_UNITS, PRIVATE_OF_UNITS, UNITS, read_manifest, write_table
from .own_columns import OwnColumns


class Part(NamedTuple):
    """A row of unit_parts. Its rows were all stored by one file, its `origin`."""

    part: int
    file: int
    first_row: int
    last_row: int
    digest: int

    @property
    def origin(self) -> int:
        return self.first_row >> 32

    @property
    def name(self) -> str:
        return f"{self.origin:05}-{self.part % 2**14:04}.parquet"


def write_units(
    rows: Classified, own: OwnColumns, data: Path, previous: Path, between_files: Callable[[], None]
) -> dict[str, str]:
    """Write the files into `data`. Returns the name and digest of each."""
    load = rows.fleet.load
    (data / UNITS).mkdir(parents=True)
    parts = list(map(Part._make, load.database.table("unit_parts").rows()))
    shared = VERSION, duckdb.__version__, load.typed.fingerprint("sales"), own.names
    before, digests, changed = read_manifest(previous), {}, []
    for part in parts:
        decisive = repr((shared, load.register.files[part.origin].sha256, part.digest))
        digest = digests[part.name] = hashlib.sha256(decisive.encode()).hexdigest()[:16]
        same = before and before.parts.get(part.name) == digest
        if not (same and _take_over(previous / UNITS / part.name, data / UNITS / part.name)):
            changed.append(part)
    for part, units in prefetched(_units(rows, own, changed, between_files)):
        write_table(units, data / UNITS / part.name)
    return digests


def _units(
    rows: Classified, own: OwnColumns, parts: list[Part], between_files: Callable[[], None]
) -> Iterator[tuple[Part, pl.DataFrame]]:
    load = rows.fleet.load
    for (number, origin), wanted in groupby(parts, lambda part: (part.file, part.origin)):
        file = load.register.files[number]
        only_own = load.settings.sources["sales"].delivery == "snapshots"
        text = stored_text(load.database, load.register, origin, own_only=only_own)
        for part, cells in _cut(own.cells(file, load.typed.numbered(file, text)), wanted):
            ours = load.database.frame(
                "store/published:units", first=part.first_row, last=part.last_row, as_of=rows.as_of
            )
            ours = ours.rename({name[1:]: name for name in PRIVATE_OF_UNITS})
            units = beside(ours, cells).select(*OF_UNITS, *own.names, *PRIVATE_OF_UNITS)
            if stand_ins := [name for name in own.names if own.aliases.get(name) == "unit_id"]:
                units = units.with_columns(pl.when(~pl.col("_summed")).then(n) for n in stand_ins)
            between_files()
            yield part, units


def beside(ours: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Typed rows in order of `_row`, with the cells of their text, which is in that order."""
    ours = ours if ours["_row"].is_sorted() else ours.sort("_row")
    if cells.height != ours.height:
        cells = cells[cells["_row"].search_sorted(ours["_row"])]
    if not cells["_row"].equals(ours["_row"]):
        raise AssertionError("a typed row has no stored text")
    return ours.hstack(cells.drop("_row")) if cells.width > 1 else ours


def _cut(
    batches: Iterator[pl.DataFrame], parts: Iterable[Part]
) -> Iterator[tuple[Part, pl.DataFrame]]:
    """Each part with its rows of the batches. Both are in rising order."""
    held = next(batches)
    for part in parts:
        while held.is_empty() or held["_row"][-1] < part.last_row:
            held = pl.concat([held.filter(pl.col("_row") >= part.first_row), next(batches)])
        yield part, held.filter(pl.col("_row").is_between(part.first_row, part.last_row))


def _take_over(old: Path, new: Path) -> bool:
    """Link the file, or copy it where the disk has no links. False if it is gone or cut short."""
    with suppress(OSError), old.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        if file.read() == b"PAR1":
            try:
                new.hardlink_to(old)
            except OSError:
                shutil.copyfile(old, new)
            return True
    return False
