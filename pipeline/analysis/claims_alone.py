"""The analysis of claims whose number of units is not known."""

import math
from datetime import date

import numpy as np
import polars as pl

from fieldlife.diagnostics.feed import GROUPS_COUNTED, NO_SALES
from fieldlife.estimators.bounds import z_score
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import commonest_first
from fieldlife.numerics.grids import split_by
from fieldlife.outlook.actuals import by_month
from fieldlife.reliability.claim_profiles import claim_profile
from fieldlife.results.cells import counted_cells
from fieldlife.results.parts import Parts, counted_mode
from fieldlife.schemas.base import Notice, label_key
from fieldlife.schemas.field_data import NO_GROUP, group_column
from fieldlife.schemas.results import (
    FleetSummary,
    OutOfCover,
    TargetResult,
)
from fieldlife.schemas.settings import Settings, Target

MOST_MONTHLY_MODES = 10


def analyse_claims(
    claims: pl.DataFrame,
    out_of_cover: pl.DataFrame,
    as_of: date,
    settings: Settings,
    *,
    why: Notice | None = None,
    units: float = 0,
) -> Parts:
    """The counts, cost, trend and age at repair of each mode (docs/products.md).

    `claims` has the columns of CLAIMS_ALONE. `why` says why there is nothing more.
    """
    why, group_by = why or NO_SALES(), [] if settings.sales else settings.analysis.group_by
    claims = claims.with_columns(month=pl.coalesce("report_date", "repair_date").dt.month_start())
    modes = commonest_first(claims)
    first = claims.select(pl.min("month")).item()
    months = pl.date_range(first, as_of, "1mo", eager=True) if first else pl.Series(dtype=pl.Date)
    z = z_score(settings.analysis.confidence)
    mode = claims["mode"].cast(pl.Enum(modes)).to_physical().to_numpy()
    groups = [
        (None, np.arange(claims.height)),
        *zip(modes, split_by(mode, len(modes)), strict=True),
    ]
    place = pl.when(pl.col("month").is_not_null()).then(months.search_sorted(claims["month"]))
    figures = claims.select(
        "count", "cost", "age_days", "mileage", month=place.fill_null(len(months))
    )
    columns = {column.name: column.to_numpy() for column in figures}
    # The export may begin in the middle of its first month.
    whole = [at for at, month in enumerate(months) if at and month_end(month) <= as_of]
    profiles = [
        claim_profile(
            name,
            {column: values[rows] for column, values in columns.items()},
            whole,
            by_month(claims[rows], months, as_of) if rank <= MOST_MONTHLY_MODES else [],
            z,
        )
        for rank, (name, rows) in enumerate(groups)
    ]
    each = (
        claims.group_by("mode", "unit").agg(pl.max("count")).group_by("mode").agg(pl.sum("count"))
    )
    failed = {None: _units(claims), **dict(each.with_columns(pl.col("count").round(9)).iter_rows())}
    total, *counted = (counted_mode(p.mode, p.claims, failed[p.mode], p.cost) for p in profiles)
    fleet = FleetSummary(
        **dict.fromkeys(("units_without_sale_date", "units_left_service", "median_age_days"), 0),
        units=units,
        has_build_dates=False,
        first_sale=None,
        claims=total.claims,
        units_failed=total.units_failed,
        claims_without_mileage=_count(claims.filter(pl.col("mileage").is_null())),
        claims_without_date=_count(claims.filter(pl.col("repair_date").is_null())),
        cost=total.cost,
        nevada_ages=None,
    )
    return Parts(
        settings=settings,
        as_of=as_of,
        fleet=fleet,
        any_failure=total,
        modes=counted,
        targets=[_undecided(target, claims, why) for target in settings.targets],
        actuals=profiles[0].months,
        set_apart=[OutOfCover(**row) for row in out_of_cover.iter_rows(named=True)],
        cells=counted_cells(claims, as_of, modes, group_by, units, settings.targets),
        problem=why,
        warnings=[_groups_counted(claims, group_by)] if group_by else [],
        claim_profiles=profiles,
    )


def _groups_counted(claims: pl.DataFrame, group_by: list[str]) -> Notice:
    blank = [
        name for at, name in enumerate(group_by) if set(claims[group_column(at)]) == {NO_GROUP}
    ]
    return GROUPS_COUNTED(blank="".join(f' No claim has a value of "{name}".' for name in blank))


def _count(claims: pl.DataFrame) -> float:
    return math.fsum(claims["count"])


def _units(claims: pl.DataFrame) -> float:
    return _count(claims.group_by("unit").agg(pl.max("count")))


def _undecided(target: Target, claims: pl.DataFrame, why: Notice) -> TargetResult:
    modes = [m for m in claims["mode"].unique() if label_key(target.mode or m) == label_key(m)]
    failed = claims.filter(pl.col("mode").is_in(modes), pl.col(target.scale) <= target.at)
    return TargetResult(
        **dict.fromkeys(("reliability", "se", "lower", "upper", "other_driver")),
        mode=target.mode,
        scale=target.scale,
        at=target.at,
        required=target.reliability,
        verdict="undecided",
        failures=_units(failed),
        at_risk=0,
        extrapolated=False,
        depends_on_driver=False,
        no_figure=why.message,
    )
