"""Reads output/data/ back, with no lock and no warehouse: its rows, for any selection."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from fieldlife.schemas.errors import BusyError, SettingsError
from fieldlife.schemas.selection import Selection, check_values, find_column, fits
from fieldlife.schemas.settings import Settings
from fieldlife.sources.values.selecting import fitting_cells

from . import manifest as m
from .manifest import Manifest, private_table, read_manifest, read_table

_SUMMED = (
    "With push_down the server sums the units that have no claim, so {} is not there for them. "
    "Set push_down = false{}, and run again."
)


@dataclass(frozen=True)
class Published:
    """One run's data. Its files are read when they are needed."""

    folder: Path
    manifest: Manifest
    held: dict[Path, bytes] = field(default_factory=dict, repr=False)  # in place of the files

    @classmethod
    def open(cls, folder: Path) -> "Published":
        """The data in a project's output/data/."""
        if manifest := read_manifest(folder):
            return cls(folder.absolute(), manifest)
        raise SettingsError(
            f"{folder} holds no data yet, or none from this release. `fieldlife run` publishes it."
        )

    def in_memory(self) -> "Published":
        """The same data, which no longer needs its folder."""
        files = (path for path in self.folder.rglob("*") if path.is_file())
        return replace(self, held={path: path.read_bytes() for path in files})

    @cached_property
    def context(self) -> m.Context:
        path = self.folder / m.CONTEXT
        with self._reading():
            return m.Context.from_json(self.held.get(path) or path.read_bytes())

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate_json(self.manifest.settings)

    @property
    def unit_columns(self) -> list[str]:
        """Empty in a project with no sales."""
        return [*m.OF_UNITS, *self.manifest.unit_columns] if self.manifest.parts else []

    @property
    def claim_columns(self) -> list[str]:
        own = [*self.manifest.claim_columns, *self.manifest.unit_columns]
        return [*m.OF_CLAIMS, *own, *m.LAST_OF_CLAIMS]

    def column(self, name: str) -> str:
        """The column that a user means. Raises SettingsError if some units are without it."""
        found = find_column(name, self.claim_columns)
        found = self.manifest.aliases.get(found, found)
        if self.manifest.summed and found in self.unit_columns:
            units = self.read_units([found, "_summed"])
            summed = units.filter("_summed")[found]
            if summed.len() and units[found].count() and not summed.count():
                remedy = "" if found == "unit_id" else ", or name it in [alerts] scan"
                raise SettingsError(_SUMMED.format(f'"{name}"', remedy))
        return found

    def narrows_claims(self, selection: Selection) -> list[str]:
        """The selection's columns that are the claims', and so leave the units as they are."""
        return [name for name, _ in selection.items() if self.column(name) not in self.unit_columns]

    def units(self, selection: Selection, columns: Iterable[str] | None = None) -> pl.DataFrame:
        """The selected units: all their public columns, or these."""
        columns = self.unit_columns if columns is None else list(columns)
        own = [name for name, _ in selection.items() if self.column(name) in self.unit_columns]
        units = self.read_units([*columns, *map(self.column, own)])
        return self._filtered(units, selection, own, check=True).select(columns)

    def lines(self, selection: Selection, columns: Iterable[str] | None = None) -> pl.DataFrame:
        """The selected claim lines, whatever their outcome: all their public columns, or these."""
        columns = self.claim_columns if columns is None else list(columns)
        names = [name for name, _ in selection.items()]
        lines = self.read_lines([*columns, *map(self.column, names)])
        of_claims = self.narrows_claims(selection)
        lines = self._filtered(lines, selection, of_claims, check=True)
        # A value that only units without a claim have is no mistake.
        of_units = [name for name in names if name not in of_claims]
        return self._filtered(lines, selection, of_units, check=False).select(columns)

    def read_lines(self, columns: Iterable[str], rows: pl.Expr | None = None) -> pl.DataFrame:
        return self._read([self.folder / m.CLAIMS], columns, rows)

    def read_units(self, columns: Iterable[str]) -> pl.DataFrame:
        return self._read([self.folder / m.UNITS / name for name in self.manifest.parts], columns)

    def table(self, name: str) -> pl.DataFrame:
        """One of the private tables that `Writer` names."""
        return self._read([private_table(self.folder, name)], [])

    def _filtered(
        self, rows: pl.DataFrame, selection: Selection, names: list[str], *, check: bool
    ) -> pl.DataFrame:
        tests = []
        for name in names:
            column, options = self.column(name), selection.root[name]
            source = self.settings.sources["sales" if column in self.unit_columns else "claims"]
            if check:
                check_values(rows[column], options, name)
            if column in (*m.OF_CLAIMS, *m.LAST_OF_CLAIMS):
                tests.append(fits(rows[column], options, name))
            else:
                tests.append(fitting_cells(rows[column], options, name, source))
        return rows.filter(*tests) if tests else rows

    def _read(
        self, paths: list[Path], columns: Iterable[str], rows: pl.Expr | None = None
    ) -> pl.DataFrame:
        names = list(dict.fromkeys(columns))
        with self._reading():
            return pl.concat(read_table(self.held.get(path, path), names, rows) for path in paths)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Raises BusyError if a run has replaced the folder, whose files would then not agree."""
        try:
            yield
        except (OSError, ValueError, pl.exceptions.ComputeError) as error:
            raise SettingsError(
                f"{self.folder} is damaged ({error}). Delete it, and run `fieldlife run`."
            ) from error
        finally:
            if not self.held and read_manifest(self.folder) != self.manifest:
                raise BusyError(f"A run has just replaced {self.folder}. Ask again.")
