"""Estimates that step at each exact failure time: Kaplan-Meier, Nelson-Aalen and the ranks.

At risk at a time is every unit that entered before it, and whose own time is that or later. So at
a tie failures come first, then suspensions, then entries.
"""

import polars as pl

from fieldlife.estimators.bounds import RELIABILITY, Band
from fieldlife.estimators.life_data import COUNT, FAILED, ROUND_OFF, START, has_intervals, lifetimes
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import BoundKind, RankMethod

from .curve import TIME, finish_curve
from .late_entry import not_entered
from .life_table import EFFECTIVE_N, FAILURES, SURVIVORS, product_limit, risk_sets

_POSITIONS = {"product-limit": 0.0, "mean-rank": 0.0, "rank-adjusted": 0.3, "median-rank": 0.3}


def kaplan_meier(
    data: pl.DataFrame,
    *,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The Kaplan-Meier curve: one row for each failure time, with Greenwood's error."""
    table = lifetimes(data, mode)
    return _curve(table, product_limit(_at_failure_times(table)), Band(ci, confidence, one_sided))


def nelson_aalen(
    data: pl.DataFrame,
    *,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The cumulative hazard H at each failure time, and the reliability exp(−H)."""
    table = lifetimes(data, mode)
    steps = (
        _at_failure_times(table)
        .with_columns(
            cumulative_hazard=(FAILURES / EFFECTIVE_N).cum_sum(),
            cumulative_hazard_se=(FAILURES / EFFECTIVE_N**2).cum_sum().sqrt(),
        )
        .with_columns(reliability=(-pl.col("cumulative_hazard")).exp())
        .with_columns(se=RELIABILITY * pl.col("cumulative_hazard_se"))
    )
    return _curve(table, steps, Band(ci, confidence, one_sided))


def ranks(
    data: pl.DataFrame,
    method: RankMethod = "median-rank",
    *,
    position: float | None = None,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """F = (rank − a) / (n + 1 − 2a), with Johnson's adjustment of the ranks for suspensions.

    `position` is a, from 0 to 0.5; by default the method's own. Tied failures take their last
    rank. Equal ranks give F = rank / n, which is Kaplan-Meier.
    """
    a = _position(method, position)
    table = lifetimes(data, mode)
    if "entry" in table.columns:
        raise SettingsError(
            f"The {method} method cannot allow for late entry: a rank needs every unit to be "
            "observed from new. Use kaplan-meier or nelson-aalen."
        )
    units = float(table["count"].sum())
    # Johnson's ranks are those of a product-limit estimate with one more unit that never fails.
    extra = 0 if a is None else 1
    risk = _at_failure_times(table).with_columns(EFFECTIVE_N + extra, SURVIVORS + extra)
    steps = product_limit(risk).with_columns(rank=(units + extra) * (1 - RELIABILITY))
    if a is not None:
        failed = (pl.col("rank") - a) / (units + 1 - 2 * a)
        steps = steps.with_columns(reliability=1 - failed.clip(0, 1))
    return _curve(table, steps, Band(ci, confidence, one_sided))


def _position(method: RankMethod, position: float | None) -> float | None:
    if method not in _POSITIONS and method != "equal-rank":
        raise SettingsError(
            f"{method!r} is no rank method. Choose from {', '.join(_POSITIONS)}, equal-rank."
        )
    if position is None:
        return _POSITIONS.get(method)
    if method not in ("rank-adjusted", "median-rank"):
        raise SettingsError(f"{method} has a fixed plotting position. Use rank-adjusted.")
    if not 0 <= position <= 0.5:
        raise SettingsError(f"The plotting position is {position:g}. Give one from 0 to 0.5.")
    return position


def _curve(table: pl.DataFrame, steps: pl.LazyFrame, band: Band) -> pl.DataFrame:
    return finish_curve(table, steps.drop("effective_n", "q", strict=False), band)


def _at_failure_times(table: pl.DataFrame) -> pl.LazyFrame:
    """The risk set at each failure time.

    With no failure at all there is a row for each suspension time, to carry the exact bound.
    """
    if has_intervals(table):
        raise SettingsError(
            "This method needs exact failure times, and some failures are known only to lie in "
            "an interval. Use the actuarial or the turnbull method."
        )
    events = _in_order(table)
    if "entry" in table.columns:
        events = events.with_columns(not_entered=not_entered(table, events["time"].to_numpy()))
    counts = events.lazy().with_columns(suspended=0.0, suspended_at_end=pl.col("units") - FAILURES)
    steps = risk_sets(counts).select(
        TIME, EFFECTIVE_N.alias("at_risk"), FAILURES, EFFECTIVE_N, SURVIVORS
    )
    return steps.filter((FAILURES if events["failed"].max() else EFFECTIVE_N) > 0)


def _in_order(table: pl.DataFrame) -> pl.DataFrame:
    """The units that leave, and those of them that fail, at each distinct time."""
    events = table.select(
        time=START, units=COUNT, failed=pl.when(FAILED).then(COUNT).otherwise(0.0)
    ).filter(pl.col("units") > 0)
    events = events.sort("time")
    new = (TIME - TIME.shift() > ROUND_OFF * TIME).fill_null(True)
    tie = events.select(new.cum_sum().alias("tie")).to_series()
    if tie[-1] == events.height:
        return events
    return (
        events.group_by(tie.set_sorted(), maintain_order=True)
        .agg(TIME.first(), pl.col("units", "failed").sum())
        .drop("tie")
    )
