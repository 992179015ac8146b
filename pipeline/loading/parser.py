"""How one file's text becomes typed rows, under the settings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from fieldlife.diagnostics.reading import FAILED_FLAG
from fieldlife.schemas.base import Notice
from fieldlife.schemas.settings import Settings
from fieldlife.schemas.settings.sources import Source
from fieldlife.sources import Formats, Placement, infer_formats, place_columns
from fieldlife.sources.columns.lookups import Join, join_lookups, plan_joins
from fieldlife.sources.columns.selection import Condition, place_conditions, select_rows
from fieldlife.sources.columns.traps import unused_column_notices, unused_values
from fieldlife.sources.files.table import cell_column, text_schema
from fieldlife.sources.layouts.flags import flag_columns
from fieldlife.sources.names import SOURCE_NAMES, position_of, recogniser
from fieldlife.validate.rows import checked_rows
from fieldlife.warehouse.files import NOTICES, StoredFile
from fieldlife.warehouse.threads import prefetched

from .lookup_files import LookupFiles
from .used_columns import ColumnWatcher, UsedColumns

Text = Callable[[], Iterable[pl.DataFrame]]
KEPT_BATCHES = 3


@dataclass(frozen=True)
class Layout:
    """Where a file's columns are, its own and those that lookups bring."""

    source: Source
    placement: Placement
    joins: list[Join]
    conditions: list[Condition]

    def widen(self, text: pl.DataFrame) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
        """The text with every column of the placement, and the keys that matched nothing."""
        text, unmatched = join_lookups(text, self.joins)
        names = map(cell_column, range(len(self.placement.header)))
        blank = (pl.lit(None, pl.String).alias(name) for name in names if name not in text)
        return text.with_columns(blank), unmatched


@dataclass(frozen=True)
class Parser:
    layout: Layout
    formats: Formats
    notes: list[Notice]
    used: UsedColumns

    def conventions(self) -> str:
        """All that decides how a line is typed, apart from the lookups' content."""
        layout, unused = self.layout, {"file", "notes"}
        parts = (layout.placement, self.formats)
        return repr([layout.conditions, *(part.model_dump(exclude=unused) for part in parts)])

    def parse(self, text: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A batch's rows, and the problems that cost a sound row one of its values."""
        layout, placement = self.layout, self.layout.placement
        text, unmatched = layout.widen(text)
        rows, missing = checked_rows(text, placement, self.formats)
        rows = select_rows(
            rows, text, layout.conditions, placement.kind, layout.source, self.formats
        )
        missing = missing.filter(rows["bad_reason"].gather(missing["at"]).is_null())
        if not unmatched:
            return rows, missing
        # A row may be left out just because its key brought it nothing to be kept by.
        brought = placement.header[layout.joins[0].first :]
        by_lookup = rows.get_column("filtered", default=False) & rows["bad_column"].is_in(brought)
        matter = (rows["bad_reason"].is_null() | by_lookup).fill_null(False)
        return rows, pl.concat([missing, *(keys.filter(matter[keys["at"]]) for keys in unmatched)])


def preview(text: Text) -> tuple[Text, Iterator[pl.DataFrame]]:
    """The text to make a parser from, and then the batches to parse. They share the first few,
    which are all that a parser needs of most files."""
    rest = iter(text())
    start = list(islice(rest, KEPT_BATCHES))

    def again() -> Iterator[pl.DataFrame]:
        yield from start
        if len(start) == KEPT_BATCHES:
            yield from islice(text(), KEPT_BATCHES, None)

    return again, chain(start, rest)


def find_layout(
    file: StoredFile, text: Text, settings: Settings, lookups: LookupFiles, *, is_old: bool = False
) -> Layout:
    """The file's layout. An old export may lack a column of groups, which is then blank."""
    kind, source = file.kind, settings.sources[file.kind]
    is_unit = recogniser(
        {"": SOURCE_NAMES[kind]["unit_id"]}, {"": source.columns.get("unit_id", "")}
    )
    tables = [
        lookups.table(
            each, tuple(settings.ids_are_numbers and is_unit(k) for k in each.key_columns)
        )
        for each in source.lookups
    ]
    header, joins = plan_joins(file.header, tables, file.name)
    looked_up = range(len(file.header), len(header))
    if is_old and kind == "sales":
        groups = dict.fromkeys([*settings.analysis.label_columns, *(settings.alerts.scan or [])])
        header += [group for group in groups if position_of(group, header, file.name) is None]
    empty = text_schema(len(file.header)).to_frame()
    flagged = flag_columns(
        file.header, kind, settings, file.name, lambda: next(iter(text()), empty)
    )
    stated = source.model_copy(update={"columns": flagged | source.columns})
    settings = settings.model_copy(update={kind: stated})
    placement = place_columns(header, kind, settings, file.name, looked_up)
    if flagged:
        taken = " and ".join(f'"{theirs}" for {ours}' for ours, theirs in flagged.items())
        placement.notes.append(FAILED_FLAG(file=file.name, source=kind, columns=taken))
    return Layout(source, placement, joins, place_conditions(source, placement))


def make_parser(file: StoredFile, text: Text, layout: Layout, notes: list[Notice]) -> Parser:
    unused = unused_values(layout.placement, layout.conditions)
    used = ColumnWatcher(layout.placement, layout.conditions)
    formats = infer_formats(
        lambda: used.watch(unused.watch(layout.widen(b)[0] for b in prefetched(iter(text())))),
        layout.placement,
        layout.source,
        NOTICES.validate_json(file.notes),
    )
    traps = unused_column_notices(unused, layout.placement, layout.source)
    notes = [*notes, *layout.placement.notes, *formats.notes, *traps]
    return Parser(layout, formats, notes, used.found())
