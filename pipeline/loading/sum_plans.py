"""Which sources their server is to sum, and by which of their columns."""

from dataclasses import dataclass, replace

import polars as pl

from fieldlife.diagnostics.operation import NOT_PUSHED_DOWN
from fieldlife.diagnostics.reading import ZONED_STAMPS
from fieldlife.project.folder import Project
from fieldlife.schemas.base import Notice
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.columns.placement import is_date
from fieldlife.sources.columns.traps import MOST_VALUES
from fieldlife.sources.databases.queries import Session, address_of, ask, query_name
from fieldlife.sources.databases.servers import Query, service_of
from fieldlife.sources.files.table import cell_column, numbered
from fieldlife.sources.files.typed_cells import NUMBER_TYPES
from fieldlife.sources.values.conventions import zoned_stamp
from fieldlife.warehouse.files import StoredFile

from .parser import Layout
from .typed_rows import TypedRows

SAMPLE_ROWS = 10_000
# An identifier with any other character is left to our own rules.
LETTERS = "-0-9A-Z_/:."
# What the server must read for itself, to reduce a unit's readings.
_READ = ("sale_date", "build_date", "end_date", "quantity", "reading_date", "mileage")


@dataclass(frozen=True)
class SumPlan:
    """One source as sql/server/push_down.sql takes it. Columns are named c0, c1, ..."""

    kind: SourceKind
    query: Query
    cells: dict[str, str]  # the column of each of ours
    kept: set[str]  # those by which the rows are summed; in a summed row, the others are blank
    dates: set[str]  # those of them whose time of day plays no part
    factor: float  # from the mileage to the usage unit

    @property
    def types(self) -> dict[str, str]:
        return {cell_column(at): name for at, name in enumerate(self.query.types)}

    def is_number(self, ours: str) -> bool:
        return ours in self.cells and self.types[self.cells[ours]] in NUMBER_TYPES

    @property
    def letters(self) -> str:
        """Those of a plain identifier. The number 12.0 is read as 12, so it is not one."""
        return LETTERS.removesuffix(".") if self.is_number("unit_id") else LETTERS


def plan_sums(project: Project, typed: TypedRows) -> tuple[list[SumPlan], list[Notice]]:
    """No plan, the sales' or also the readings'; and a warning where push_down cannot be had."""
    sources = project.settings.sources
    urls = {kind: address_of(source, kind) for kind, source in sources.items() if source.url}
    plans: list[SumPlan] = []
    layouts: list[Layout] = []
    warnings = []
    for kind, url in urls.items():
        stated = sources[kind].push_down
        if kind == "claims" or not (service_of(url) == "sc" if stated is None else stated):
            continue
        reason: str | None
        if service_of(url) not in ("postgresql", "sc"):
            reason = "only PostgreSQL and Spark can sum them"
        elif kind == "readings" and not (plans and url == urls["sales"]):
            reason = "the sales are not summed at the same url"
        else:
            query, layout, sample = _sampled(project, typed, kind)
            layouts.append(layout)
            if not (reason := _obstacle(layouts)):
                plans.append(_plan(query, layout, sample))
                warnings += _zoned_stamps(layout, sample)
                continue
        warnings.append(NOT_PUSHED_DOWN(kind=kind, reason=reason))
    return plans, warnings


def _sampled(
    project: Project, typed: TypedRows, kind: SourceKind
) -> tuple[Query, Layout, list[pl.DataFrame]]:
    """The source's query, its layout and its first rows."""
    source = project.settings.sources[kind]

    def first_rows(session: Session) -> tuple[Query, list[pl.DataFrame]]:
        query = session.describe(source, kind)
        batches = session.server.read(replace(query, text=query.limited(SAMPLE_ROWS)))
        return query, [numbered(batch, 1) for batch in session.received(batches, kind)]

    query, sample = ask(source, kind, project.folder, first_rows)
    file = StoredFile(0, kind, query_name(kind), "", "{}", query.header, False, "[]", None, 0, 0, 0)
    return query, typed.layout(file, sample.copy), sample


def _zoned_stamps(layout: Layout, sample: list[pl.DataFrame]) -> list[Notice]:
    """The server drops the times of day, so only the sample can show that they have a zone."""
    placement, texts = layout.placement, [layout.widen(batch)[0] for batch in sample[:1]]
    return [
        ZONED_STAMPS(where=placement.where(ours), value=stamp, source=placement.kind)
        for text in texts
        for ours in filter(is_date, placement.positions)
        if (stamp := zoned_stamp(placement.text(text, ours)))
    ]


def _as_written(layout: Layout) -> set[int]:
    """The positions of the columns whose very text matters: labels, keys and the like."""
    placement, unit = layout.placement, layout.placement.mileage_unit
    labels = (ours for ours in placement.positions if ours.startswith(("group_", "scan_")))
    return {
        *map(placement.positions.__getitem__, labels),
        *(at for parts in placement.parts.values() for at in parts),
        *(condition.position for condition in layout.conditions),
        *(at for join in layout.joins for at in join.key_positions),
        *([unit.position] if unit and unit.position is not None else []),
    }


def _obstacle(layouts: list[Layout]) -> str | None:
    """Why the last of these sources cannot be summed. The readings follow the sales."""
    layout, positions = layouts[-1], layouts[-1].placement.positions
    if "unit_id" not in positions:
        return "they have no unit_id (the query itself can sum them, into a quantity)"
    if positions["unit_id"] in _as_written(layout) or _is_derived(layout, "unit_id"):
        return "a lookup, keep, drop or a group reads their unit_id (do that in the query)"
    if layout.source.time_zone or layout.placement.ids_are_numbers:
        return "time_zone or unit_ids changes their values (do that in the query)"
    if layout.placement.kind == "sales":
        return None
    if _as_written(layout):
        return "they have a lookup, keep, drop or a column of units (do that in the query)"
    for each in layouts:
        if derived := [ours for ours in _READ if _is_derived(each, ours)]:
            return f"the {derived[0]} is not one column of its query"
        if (each.source.date_format or "").startswith("%Y-%d"):
            return "date_format puts the day between the year and the month"
    return None


def _is_derived(layout: Layout, ours: str) -> bool:
    """Whether one of our columns is looked up, or joined from several."""
    at = layout.placement.positions.get(ours, -1)
    return ours in layout.placement.parts or any(at >= join.first for join in layout.joins)


def _plan(query: Query, layout: Layout, sample: list[pl.DataFrame]) -> SumPlan:
    placement, written, width = layout.placement, _as_written(layout), len(query.header)
    own = {ours: at for ours, at in placement.positions.items() if at < width}
    # An unused column of few values stays, for the warning that it may mark rows to leave out.
    first = pl.concat(sample) if sample else None
    few = {
        at
        for at in range(width)
        if first is None or first[cell_column(at)].n_unique() <= MOST_VALUES
    }
    kept = {*own.values(), *written, *few} - {own["unit_id"], own.get("mileage")}
    dates = {at for ours, at in own.items() if is_date(ours)} - written
    unit = placement.mileage_unit if placement.kind == "readings" else None
    return SumPlan(
        kind=placement.kind,
        query=query,
        cells={ours: cell_column(at) for ours, at in own.items()},
        kept={cell_column(at) for at in kept if at < width},
        dates=set(map(cell_column, dates)),
        factor=unit.factors(pl.DataFrame({"row": [0]})).item() if unit else 1.0,
    )
