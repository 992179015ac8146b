"""The explorer's cells: claims and cost summed by mode, group, build month and month of report.

The rarest modes and group values are pooled until the cells fit in a page that opens quickly.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import reduce

import numpy as np
import polars as pl

from fieldlife.exposure.timing.calendar import days_before
from fieldlife.exposure.timing.claims import report_dates
from fieldlife.exposure.timing.cohorts import Grouping, build_months_of, grouping
from fieldlife.numerics.grids import Array
from fieldlife.outlook.per_thousand import MATURE_SHARE, ServiceMonths
from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import FieldData, group_column
from fieldlife.schemas.results import TargetResult
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.builds import FixResult
from fieldlife.schemas.results.cells import Cells, Choice
from fieldlife.schemas.settings import Settings, Target

# A cell takes about 12 bytes of the page, or twice that if claims are shared among cohorts.
MOST_CELLS, MOST_SLICES, MOST_VALUES = 600_000, 80_000, 500
# Each mode that is listed has an estimate for each build month.
MOST_MODE_BUILDS = 30_000
# Where the cells are too many, this many modes are listed for each value of a group.
MODES_PER_VALUE = 5


Named = Sequence[FixResult | TargetResult | Target]


def fleet_cells(service: ServiceMonths, as_of: date, alerts: list[Alert], named: Named) -> Cells:
    """The cells of a fleet. The modes of `alerts` and of `named` are the last to be pooled."""
    cohorts, claims = service.exposure.cohorts, service.exposure.claims
    lines = service.lines.tolist() if service.projection.rates.models else []
    rows = {name: getattr(claims, name) for name in ("cohort", "mode", "count", "cost")}
    rows |= {"days": claims.days_since_report, "line": service.claim_lines if lines else 0}
    fleet = cohorts.units, cohorts.build_months, cohorts.groupings
    cells, labels = _cells(rows, as_of, claims.modes, *fleet, lines, alerts, named)
    if not lines:
        return cells
    young, estimated = service.maturity < MATURE_SHARE, service.estimated(labels)
    return replace(cells, maturity=service.maturity, projected=young, estimated=estimated)


def counted_cells(
    claims: pl.DataFrame,
    as_of: date,
    modes: list[str],
    group_by: list[str],
    units: float,
    named: Named,
) -> Cells:
    """The cells of claims that cannot be placed among units. They have their own group columns."""
    columns = [group_column(at) for at in range(len(group_by))] if claims.height else []
    combination = pl.struct(columns).rank("dense") - 1 if columns else pl.lit(0)
    claims = claims.with_columns(
        cohort=combination.cast(pl.Int64), reported=pl.coalesce("report_date", "repair_date")
    )
    each = claims.unique("cohort").sort("cohort")
    groups = {name: grouping(each[column]) for name, column in zip(group_by, columns, strict=False)}
    rows, builds = _rows(claims, as_of, modes), np.zeros(max(each.height, 1), int)
    sizes = np.full(len(builds), float(units))
    return _cells(rows, as_of, modes, sizes, ([], builds), groups, [], [], named)[0]


def line_cells(
    fleets: dict[str, FieldData], settings: Settings, modes: list[str], alerts: list[Alert]
) -> Cells:
    """The cells of a product line, in which the product is one more group."""
    analysis, starts, as_of = settings.analysis, [0], next(iter(fleets.values())).as_of
    for data in fleets.values():
        starts.append(starts[-1] + data.cohorts.height)
    cohorts = pl.concat(d.cohorts.with_columns(product=pl.lit(name)) for name, d in fleets.items())
    claims = pl.concat(
        data.claims.with_columns(pl.col("cohort") + start, reported=report_dates(data))
        for data, start in zip(fleets.values(), starts, strict=False)
    )
    groups = {analysis.split_by or "": grouping(cohorts["product"])}
    groups |= {n: grouping(cohorts[group_column(at)]) for at, n in enumerate(analysis.group_by)}
    fleet = cohorts["units"].to_numpy(), build_months_of(cohorts), groups
    rows = _rows(claims, as_of, modes)
    return _cells(rows, as_of, modes, *fleet, [], alerts, settings.targets)[0]


def places(cells: Cells, repairs: pl.DataFrame) -> pl.DataFrame:
    """Each `repair`, with the positions in the cells of its `mode`, `slice` and `month`.

    The repairs have the days `built` and `reported`, and the group columns in the cells' order.
    """

    def position(column: pl.Expr, values: list[str]) -> pl.Expr:
        listed = pl.Series(values, dtype=pl.String)
        return column.replace_strict(listed, range(len(values)), default=len(values))

    groups = [group_column(at) for at in range(len(cells.groups))]
    found = repairs.select(
        "repair",
        position(pl.col("mode"), cells.modes.values),
        *(position(pl.col(n), group.values) for n, group in zip(groups, cells.groups, strict=True)),
        build=position(pl.col("built").dt.to_string("%Y-%m"), cells.builds),
        month=position(pl.col("reported").dt.to_string("%Y-%m"), cells.months),
    )
    slices = cells.slices.with_row_index("slice").cast(pl.Int64)
    found = found.cast(pl.Int64).join(slices, ["build", *groups], maintain_order="left")
    return found.select("repair", "mode", "slice", "month").unique(maintain_order=True)


def _rows(claims: pl.DataFrame, as_of: date, modes: list[str]) -> dict[str, Array]:
    mode = pl.col("mode").cast(pl.Enum(modes)).to_physical()
    columns = claims.select("cohort", "count", "cost", mode)
    days = days_before(as_of, claims["reported"])
    return {c.name: c.to_numpy() for c in columns} | {"days": days, "line": np.zeros(1, int)}


def _cells(
    claims: dict[str, Array],
    as_of: date,
    mode_names: list[str],
    units: Array,
    builds: Grouping,
    groups: dict[str, Grouping],
    lines: list[int],
    alerts: list[Alert],
    named: Named,
) -> tuple[Cells, Array]:
    """The cells, and the position in them of each of the modes.

    `units`, `builds` and `groups` have an entry for each cohort.
    """
    cohort, count, cost = claims["cohort"], claims["count"], np.nan_to_num(claims["cost"])
    months, month = _report_months(as_of, claims["days"])
    time, times = month * (len(lines) + 1) + claims["line"], (len(months) + 1) * (len(lines) + 1)

    names = [mode_names, *(g[0] for g in groups.values())]
    wanted = [[a.mode for a in alerts] + [each.mode for each in named if each.mode]]
    wanted += [[v for a in alerts for v in a.values.get(column, [])] for column in groups]
    by_cohort = [np.bincount(cohort, amounts, len(units)) for amounts in (count, cost)]
    ranks = [_ranks(names[0], wanted[0], claims["mode"], [count, cost])]
    for (values, position), own in zip(groups.values(), wanted[1:], strict=True):
        ranks.append(_ranks(values, own, position, by_cohort))
    mode = ranks[0][claims["mode"]]
    columns = [
        rank[position] for rank, (_, position) in zip(ranks[1:], groups.values(), strict=True)
    ]

    sizes = np.array([len(values) for values in names])
    most = MOST_CELLS // (1 if (count == count.round()).all() else 2)
    kept = _numbers_listed(sizes, builds[1], columns, (cohort, mode, time), most)
    slices, slice_of = _slices(builds[1], list(map(np.minimum, columns, kept[1:])), units)
    key = (np.minimum(mode, kept[0]) * slices.height + slice_of[cohort]) * times + time
    modes, *choices = (
        Choice(name, [values[at] for at in rank.argsort()[:size]], len(values) - int(size))
        for name, values, rank, size in zip(["mode", *groups], names, ranks, kept, strict=True)
    )
    cells = Cells(modes, choices, builds[0], months, slices, _sums(key, count, cost), lines)
    return cells, np.minimum(ranks[0], kept[0])


def _report_months(as_of: date, days_ago: Array) -> tuple[list[str], Array]:
    """The months from the first report to the as-of date, and each claim's position among them."""
    known = ~np.isnan(days_ago)
    if not known.any():
        return [], np.zeros(len(days_ago), int)
    days = np.where(known, days_ago.clip(0), -1).astype(int)
    back = np.arange(days.max() + 1).astype("timedelta64[D]")
    by_day = (np.datetime64(as_of) - back).astype("datetime64[M]")
    month = np.timedelta64(1, "M")
    months = np.arange(by_day[-1], by_day[0] + month, month).astype(str).tolist()
    return months, np.append((by_day - by_day[-1]).astype(int), len(months))[days]


def _ranks(values: list[str], wanted: list[str], position: Array, amounts: list[Array]) -> Array:
    """Each value's rank: first those `wanted`, and then by their share of claims or of cost."""
    totals = np.array([np.bincount(position, each, len(values)) for each in amounts], float)
    share = (totals / np.abs(totals).sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    keys = set(map(label_key, wanted))
    return np.lexsort((-share, [label_key(value) not in keys for value in values])).argsort()


def _numbers_listed(
    sizes: Array, build: Array, columns: list[Array], claims: tuple[Array, Array, Array], most: int
) -> Array:
    """How many of the modes, and of each group's values, can be listed within `most` cells.

    `build` and the ranks in `columns` are by cohort. Each claim has its cohort, rank and time.
    """
    cohort, mode, time = claims
    most_modes = min(MOST_VALUES, MOST_MODE_BUILDS // (build.max() + 1))

    def listed(values: int, modes: int) -> Array:
        kept = np.minimum([min(modes, most_modes), *[values] * len(columns)], sizes)
        return np.where(sizes == kept + 1, sizes, kept)  # one value makes no pool

    def slices(kept: Array) -> Array:
        return reduce(_hashed, map(np.minimum, columns, kept[1:]), build)

    def slices_fit(limit: int) -> bool:
        return len(build) <= MOST_SLICES or _distinct(slices(listed(limit, 0))) <= MOST_SLICES

    widest = _largest(slices_fit)

    def within(limit: int) -> Array:
        return listed(min(limit, widest), MODES_PER_VALUE * limit)

    def cells_fit(limit: int) -> bool:
        kept = within(limit)
        key = reduce(_hashed, [np.minimum(mode, kept[0]), time], slices(kept)[cohort])
        return _distinct(key) <= most

    return within(MOST_VALUES if len(mode) <= most else _largest(cells_fit))


def _largest(fits: Callable[[int], bool]) -> int:
    """About the largest limit that fits, up to `MOST_VALUES`; 0 if none does."""
    if fits(MOST_VALUES):
        return MOST_VALUES
    limits = np.unique(np.geomspace(1, MOST_VALUES + 1, 32).astype(int) - 1).tolist()
    return limits[bisect_left(limits[1:-1], True, key=lambda limit: not fits(limit))]


def _hashed(key: Array, column: Array) -> Array:
    """One number for the two. It may overflow, which is rare enough for a count."""
    return key * 1_000_003 + column


def _distinct(key: Array) -> int:
    return pl.Series(key).n_unique()


def _slices(build: Array, columns: list[Array], units: Array) -> tuple[pl.DataFrame, Array]:
    """The distinct combinations of build month and groups, and each cohort's position in them."""
    keys = pl.DataFrame({"build": build, **{group_column(at): c for at, c in enumerate(columns)}})
    slices = keys.unique().sort(keys.columns)
    placed = keys.join(slices.with_row_index(), on=keys.columns, maintain_order="left")
    position = placed["index"].to_numpy().astype(int)
    return slices.with_columns(units=np.bincount(position, units).round(6)), position


def _sums(key: Array, count: Array, cost: Array) -> pl.DataFrame:
    rows = pl.LazyFrame({"key": key, "claims": count, "cost": cost})
    return rows.group_by("key").agg(pl.all().sum().round(6)).sort("key").collect()
