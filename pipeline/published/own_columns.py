"""A source's own columns, looked-up ones included, under one name each across all its files."""

from collections.abc import Iterable, Iterator

import polars as pl

from fieldlife.loading.load import Load
from fieldlife.loading.parser import Layout
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import name_key
from fieldlife.warehouse.files import StoredFile

# Only how these are written differs from ours. A mileage or a cost may have been converted.
ALIASED = "_id", "_date"


class OwnColumns:
    """A column that has one of `ours` as its name, and was read as that, is left to ours. Any other
    whose name is `taken` gets its source's in front, as in "claims.dealer".
    """

    def __init__(self, load: Load, kind: SourceKind, ours: list[str], taken: list[str]) -> None:
        self._load, self._kind, self._ours = load, kind, ours
        # Power BI and SQL do not tell names apart by their case.
        self._taken = {name.casefold() for name in (*ours, *taken)}
        self._names: dict[tuple[str, int], str] = {}
        self._layouts: dict[object, tuple[Layout, dict[int, str]]] = {}
        self.aliases: dict[str, str] = {}
        self.placed: dict[str, str] = {}  # the name of each column that the settings or we use
        self.renamed: dict[str, str] = {}  # the name that each would have had
        for file in reversed(load.current(kind)):  # the newest file gives the spelling and order
            self._layout(file)

    @property
    def names(self) -> list[str]:
        return list(self._names.values())

    def cells(self, file: StoredFile, text: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Each batch of a file's text, as its `_row` and all the `names`."""
        layout, names = self._layout(file)
        found = {name: pl.col(cell_column(at)).replace("", None) for at, name in names.items()}
        columns = [found.get(name, pl.lit(None, pl.String)).alias(name) for name in self.names]
        for batch in text:
            yield layout.widen(batch)[0].select(pl.col("row").alias("_row"), *columns)

    def _layout(self, file: StoredFile) -> tuple[Layout, dict[int, str]]:
        key, typed = (*file.header, file.read_with), self._load.typed
        if key not in self._layouts:
            try:
                layout = typed.layout(file, typed.stored(file))
            except (SettingsError, DataError):
                layout = typed.parser(file, typed.stored(file), or_as_before=True).layout
            self._layouts[key] = layout, self._name_columns(layout)
        return self._layouts[key]

    def _name_columns(self, layout: Layout) -> dict[int, str]:
        placement, names, keys = layout.placement, {}, []
        read_as = {
            at: ours
            for ours, at in placement.positions.items()
            if ours in self._ours and len(placement.positions_of(ours)) == 1
        }
        for at, header in enumerate(placement.header):
            if header.casefold() == read_as.get(at):
                continue
            header = header or f"column {at + 1}"
            keys.append(key := name_key(header) or header)
            if (key, keys.count(key)) not in self._names:
                self._names[key, keys.count(key)] = self._free_name(header)
            names[at] = self._names[key, keys.count(key)]
            if read_as.get(at, "").endswith(ALIASED):
                self.aliases[names[at]] = read_as[at]
        for use, at in placement.positions.items():
            self.placed.setdefault(use, names[at] if at in names else read_as[at])
        return names

    def _free_name(self, header: str) -> str:
        # polars would take the last two for patterns.
        clash = header.casefold() in self._taken or header == "*" or header.startswith("^")
        name = stem = f"{self._kind}.{header}" if clash else header
        copy = 1
        while name.casefold() in self._taken:
            name = f"{stem} ({(copy := copy + 1)})"
        self._taken.add(name.casefold())
        self.renamed[name] = header
        return name
