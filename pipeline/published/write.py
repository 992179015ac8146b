"""Writes output/data/ from the warehouse, while the statistics run."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import IO

import polars as pl

from fieldlife.rules.classify import Classified
from fieldlife.schemas import field_data as contract
from fieldlife.schemas.field_data import FieldData, group_column, scan_column
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.run_record import RunRecord

from . import manifest as m
from .manifest import Manifest, private_table, read_table, write_table
from .own_columns import OwnColumns
from .read import Published
from .unit_files import beside, write_units

LINES_AT_A_TIME = 100_000
_PIECES = "pieces"


class Writer:
    """Fills the new folder `data`. `previous` is the last run's, if there is one.

    `start` takes the database for a thread of its own, and `wait` gives it back.
    """

    def __init__(self, rows: Classified, data: Path, previous: Path) -> None:
        self._rows, self._load, self._database = rows, rows.fleet.load, rows.fleet.load.database
        self.data, self._previous = data, previous
        self._thread, self._stop = ThreadPoolExecutor(1), Event()
        self._work: Future[None] | None = None

    def start(self, fleet: FieldData | pl.DataFrame) -> None:
        """Write all but the claims' alerts. With no sales, `fleet` is the repairs alone."""
        self._work = self._thread.submit(self._write, fleet)

    def wait(self) -> None:
        assert self._work
        self._work.result()

    def close(self) -> None:
        self._stop.set()
        self._thread.shutdown()

    def so_far(self) -> Published:
        """The data with no alerts yet, for statistics that must wait for it."""
        self.wait()
        self._join_pieces({})
        return Published.open(self.data)

    def add_alerts(self, alert_rows: dict[str, pl.Series]) -> None:
        """Finish claims.parquet. Each alert has the `row` of each of its lines."""
        self._join_pieces(alert_rows)
        shutil.rmtree(self.data / _PIECES)

    def add_context(self, results: Results, past: list[RunRecord]) -> None:
        earlier = [run for run in past if run.as_of <= results.as_of]
        exponents = {mode.mode: mode.usage_exponent for mode in results.modes}
        context = m.Context(
            past=sorted(earlier, key=lambda run: run.as_of)[-1:],
            warnings=[warning for warning in results.warnings if warning.serious],
            drivers={name: own for name, own in exponents.items() if name and own is not None},
            detailed=[mode for mode in (results.any_failure, *results.modes) if mode.detail],
            months_in_service=results.months_in_service,
            build_dates=results.fleet.has_build_dates,
        )
        (self.data / m.CONTEXT).write_text(context.model_dump_json(), encoding="utf-8")

    def _join_pieces(self, alert_rows: dict[str, pl.Series]) -> None:
        named = [pl.DataFrame(schema={"_row": pl.Int64, "alert": pl.String})]
        named += [r.to_frame("_row").with_columns(alert=pl.lit(a)) for a, r in alert_rows.items()]
        alerts = pl.concat(named).group_by("_row").agg(pl.col("alert").str.join(" "))
        alert = pl.col("_row").replace_strict(*alerts, default=None, return_dtype=pl.String)
        pieces = sorted((self.data / _PIECES).iterdir())
        with ExitStack() as stack, (self.data / m.CLAIMS).open("wb") as file:
            opened: list[IO[bytes]] = [stack.enter_context(piece.open("rb")) for piece in pieces]
            lines = pl.scan_parquet(opened)
            lines.with_columns(alert=alert.cast(pl.String)).sink_parquet(
                file, compression="snappy", statistics=False, engine="streaming"
            )

    def _write(self, fleet: FieldData | pl.DataFrame) -> None:
        load, settings = self._load, self._load.settings
        (self.data / m.PRIVATE).mkdir(parents=True)
        manifest = Manifest(
            run=load.run,
            as_of=self._rows.as_of,
            settings=settings.model_dump_json(exclude_unset=True),
        )
        ours = [*m.OF_CLAIMS, *m.LAST_OF_CLAIMS, *m.PRIVATE_OF_CLAIMS, *m.PRIVATE_OF_UNITS]
        if isinstance(fleet, FieldData):
            manifest = self._write_fleet(fleet, manifest, ours)
        else:
            write_table(fleet, private_table(self.data, "repairs"))
        own = OwnColumns(load, "claims", m.OF_CLAIMS, [*ours, *manifest.unit_columns])
        self._write_claims(own, manifest)
        more = {"claim_columns": own.names, "aliases": own.aliases | manifest.aliases}
        (self.data / m.MANIFEST).write_text(
            manifest.model_copy(update=more).model_dump_json(), encoding="utf-8"
        )

    def _write_fleet(self, fleet: FieldData, manifest: Manifest, taken: list[str]) -> Manifest:
        """Write the units, and the tables from which the reader makes FieldData."""
        load, database = self._load, self._database
        database.build("publish_units", as_of=self._rows.as_of)
        own = OwnColumns(load, "sales", m.OF_UNITS, taken)
        parts = write_units(self._rows, own, self.data, self._previous, self._between_steps)
        lags = database.table("sales_lags")
        tables: dict[str, Callable[[], pl.DataFrame]] = {
            "cohorts": lambda: fleet.cohorts,
            "repairs": lambda: database.table("claims").cast(contract.CLAIMS),
            "cells": lambda: database.table("cell_cohorts"),
            "rates": lambda: database.table("rated_units").rename({"row": "_row"}),
            "batches": lambda: database.table("batches"),
            "lags": lambda: lags.with_columns(self._rows.fleet.groups.columns(lags["grouping_id"])),
        }
        for name, table in tables.items():
            write_table(table(), private_table(self.data, name))
        labels, scan = load.settings.analysis.label_columns, load.settings.alerts.scan or []
        described = {
            "unit_columns": own.names,
            "aliases": own.aliases,
            "label_columns": [own.placed[group_column(at)] for at in range(len(labels))],
            "scan_columns": [own.placed[scan_column(at)] for at in range(len(scan))],
            "parts": parts,
            "summed": any(file.query == "summed" for file in load.current("sales")),
            "counted_to": fleet.as_of,
            "snapshot_dates": fleet.snapshot_dates,
            "periods": fleet.periods,
        }
        return manifest.model_copy(update=described)

    def _write_claims(self, own: OwnColumns, manifest: Manifest) -> None:
        load, database, theirs = self._load, self._database, manifest.unit_columns
        database.build("publish_claims", has_sales=load.settings.sales is not None)
        units = self._claimed_units(manifest)
        # A claim that names no single unit may give the unit's columns itself.
        twins = {own.renamed[name].casefold(): name for name in own.names}
        filled = [pl.coalesce(c, twins[c.casefold()]) for c in theirs if c.casefold() in twins]
        batches = (
            cells
            for file in sorted(load.current("claims"), key=lambda file: file.file)
            for cells in own.cells(file, load.typed.numbered(file, load.typed.stored(file)()))
        )
        empty = pl.DataFrame(schema={"_row": pl.Int64} | dict.fromkeys(own.names, pl.String))
        (self.data / _PIECES).mkdir()
        for number, cells in enumerate(_joined(batches, empty)):
            first, last = cells["_row"].min(), cells["_row"].max()
            ours = database.frame("store/published:claims", first=first, last=last)
            files = {origin: load.register.label(origin) for origin in ours["origin"].unique()}
            ours = ours.rename({name[1:]: name for name in m.PRIVATE_OF_CLAIMS}).with_columns(
                origin=pl.col("origin").replace_strict(files, default=None).cast(pl.String),
                alert=pl.lit(None, pl.String),
            )
            lines = beside(ours.rename({"origin": "file"}), cells)
            lines = lines.join(units, "_sales_row", "left", maintain_order="left")
            names = [*m.OF_CLAIMS, *own.names, *theirs, *m.LAST_OF_CLAIMS, *m.PRIVATE_OF_CLAIMS]
            write_table(
                lines.with_columns(filled).select(names), self.data / _PIECES / f"{number:06}"
            )
            self._between_steps()

    def _claimed_units(self, manifest: Manifest) -> pl.DataFrame:
        claimed = self._database.frame("store/published:claimed_units")["sales_row"].sort()
        schema = {"_row": pl.Int64(), "end_date": pl.Date()}
        found = [pl.DataFrame(schema=schema | dict.fromkeys(manifest.unit_columns, pl.String()))]
        for name in manifest.parts:
            units = read_table(self.data / m.UNITS / name, found[0].columns)
            own = claimed.filter(claimed.is_between(units["_row"][0], units["_row"][-1]))
            found.append(units.filter(pl.col("_row").is_in(own.implode())))
        return pl.concat(found).rename({"_row": "_sales_row"})

    def _between_steps(self) -> None:
        """Stop if the run has failed; and free what DuckDB has read, which it would keep."""
        if self._stop.is_set():
            raise InterruptedError
        self._database.run("store/format:drop_cache")


def _joined(batches: Iterable[pl.DataFrame], empty: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The batches, with small ones joined. There is at least one."""
    held, height = [empty], 0
    for batch in batches:
        if height >= LINES_AT_A_TIME:
            yield pl.concat(held)
            held, height = [], 0
        held.append(batch)
        height += batch.height
    yield pl.concat(held)
