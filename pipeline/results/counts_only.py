"""Results with counts and no rates, for claims whose number of units is not known."""

import math
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import z_score
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import commonest_first
from fieldlife.numerics.grids import Array, quantile, split_by
from fieldlife.outlook.forecast import by_month
from fieldlife.reliability.modes import total_cost
from fieldlife.schemas.base import Notice, label_key, serious
from fieldlife.schemas.results import (
    FleetSummary,
    ModeResult,
    OutOfCover,
    Results,
    TargetResult,
    UsageResult,
)
from fieldlife.schemas.results.outlook import ActualMonth
from fieldlife.schemas.results.products import ClaimProfile, Quartiles, Trend
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings, Target

from .cells import with_counted_cells
from .changes import with_history

MOST_MONTHLY_MODES = 10
TREND_MONTHS = 12
NO_SALES = serious(
    "no_sales",
    "There are no sales, so there is no claim rate, reliability, forecast or alert: they need the "
    "number of units in service. Supply every unit sold with its sale date, or the quantity sold "
    "in each month, under [sales].",
)


def counted_results(
    claims: pl.DataFrame,
    as_of: date,
    settings: Settings,
    provenance: Provenance,
    past: list[RunRecord],
    *,
    out_of_cover: pl.DataFrame,
    why: Notice = NO_SALES,
    units: float = 0,
) -> Results:
    """The counts, cost, trend and age at repair of each mode (docs/products.md).

    `claims` has the columns of CLAIMS_ALONE. `why` says why there is nothing more.
    """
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
        _profile(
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
    results = without_estimates(as_of, settings, provenance, fleet, counted).model_copy(
        update={
            "targets": [_undecided(target, claims, why) for target in settings.targets],
            "warnings": [why, *sorted(provenance.warnings, key=lambda w: not w.serious)],
            "actuals": profiles[0].months,
            "set_apart": [OutOfCover(**row) for row in out_of_cover.iter_rows(named=True)],
            "claim_profiles": profiles,
        }
    )
    return with_history(with_counted_cells(results, claims), past, provenance)


def without_estimates(
    as_of: date,
    settings: Settings,
    provenance: Provenance,
    fleet: FleetSummary,
    modes: list[ModeResult],
) -> Results:
    """Results in which every estimate is null or empty."""
    empty = "targets alerts new_modes warnings forecast actuals per_thousand tracks set_apart"
    absent = "changes outlook reporting_delay sales_lag headline_other_driver"
    return Results.model_validate(
        {
            **{name: [] for name in empty.split()},
            **dict.fromkeys(absent.split()),
            **{name: getattr(provenance, name) for name in ("counts", "reasons", "notes", "files")},
            "version": provenance.version,
            "run": provenance.run,
            "title": settings.title,
            "as_of": as_of,
            "fleet": fleet,
            "usage": UsageResult(),
            "any_failure": counted_mode(None, fleet.claims, fleet.units_failed, fleet.cost),
            "modes": modes,
            "settings": settings.model_dump(mode="json"),
        }
    )


def counted_mode(mode: str | None, claims: float, units: float, cost: float | None) -> ModeResult:
    absent: dict[str, Any] = dict.fromkeys(("driver", "headline", "detail"))
    return ModeResult(mode=mode, claims=claims, units_failed=units, cost=cost, scales=[], **absent)


def _count(claims: pl.DataFrame) -> float:
    return math.fsum(claims["count"])


def _units(claims: pl.DataFrame) -> float:
    return _count(claims.group_by("unit").agg(pl.max("count")))


def _profile(
    mode: str | None,
    claims: dict[str, Array],
    whole: list[int],
    months: list[ActualMonth],
    z: float,
) -> ClaimProfile:
    """Of one mode's claims. Their `month` is a position, and the `whole` months give the trend."""
    count = claims["count"]
    monthly = np.bincount(claims["month"], count, max(whole, default=0) + 1)
    return ClaimProfile(
        mode=mode,
        claims=math.fsum(count),
        cost=total_cost(claims["cost"]),
        trend=_trend(monthly[whole], z),
        age_days=_quartiles(claims["age_days"], count),
        mileage=_quartiles(claims["mileage"], count),
        months=months,
    )


def _trend(monthly: Array, z: float) -> Trend | None:
    span = min(TREND_MONTHS, len(monthly) // 2)
    if span < 2:
        return None
    earlier, recent = np.reshape(monthly[-2 * span :], (2, span))
    # Claims come in bursts, so the months' own scatter is used where it is more than Poisson's.
    scatter = span * (earlier.var(ddof=1) + recent.var(ddof=1))
    change = recent.sum() - earlier.sum()
    clear = abs(change) > z * math.sqrt(max(scatter, earlier.sum() + recent.sum()))
    return Trend(
        months=span,
        earlier=earlier.sum(),
        recent=recent.sum(),
        direction="no clear change" if not clear else "rising" if change > 0 else "falling",
    )


def _quartiles(values: Array, counts: Array) -> Quartiles | None:
    if not (known := ~np.isnan(values)).any():
        return None
    values, counts = values[known], counts[known]
    lower, median, upper = quantile(values, [0.25, 0.5, 0.75], counts)
    return Quartiles(claims=counts.sum(), lower=lower, median=median, upper=upper)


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
