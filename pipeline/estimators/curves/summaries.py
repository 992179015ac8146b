"""Means and B-lives that need no fitted distribution."""

import numpy as np
import polars as pl
from scipy import special

from fieldlife.estimators.bounds import tail
from fieldlife.estimators.life_data import (
    COUNT,
    ENTRY,
    FAILED,
    MIDPOINT,
    ROUND_OFF,
    START,
    failure_count,
    has_intervals,
    last_time,
)
from fieldlife.schemas.results.life_analysis import BLife, Mean, Summary

from .b_lives import PERCENTS, as_b_lives, crossings
from .curve import span_starts

MIDPOINT_CONVENTION = "Each failure counts at the midpoint of its interval in the life table."


def summarise(
    table: pl.DataFrame, curve: pl.DataFrame, *, confidence: float = 0.95, one_sided: bool = False
) -> Summary:
    """The counts, means and B-lives of the life data `table`, whose estimate is `curve`."""
    alpha, failures, lives = tail(confidence, one_sided), failure_count(table), _b_lives(curve)
    suspensions = table.select(COUNT.filter(~FAILED).sum()).item()
    # Units that enter late were chosen for having lived long, so their plain mean is too high.
    complete = not suspensions and "entry" not in table.columns
    means = _complete(table, curve, alpha) if complete else _censored(table, curve, alpha)
    counts = {"units": failures + suspensions, "failures": failures, "suspensions": suspensions}
    return Summary.model_validate(
        counts | means | {"last_time": last_time(table), "median": lives[-1].life, "b_lives": lives}
    )


def _b_lives(curve: pl.DataFrame) -> list[BLife]:
    """The B-lives of a curve that is known only at its steps or at its intervals' ends."""
    life, lower, upper = crossings(curve, PERCENTS)
    # The band holds only at an interval's ends, so the bounds take in the whole interval.
    starts, ends = np.append(span_starts(curve), np.nan), np.append(curve["time"], np.nan)
    lower, upper = starts[ends.searchsorted(lower)], ends[ends.searchsorted(upper)]
    # A band that starts below the level says nothing of when it got there.
    lower[curve["lower"][0] <= 1 - np.array(PERCENTS) / 100] = np.nan
    return as_b_lives(PERCENTS, [life, lower, upper])


def _complete(table: pl.DataFrame, curve: pl.DataFrame, alpha: float) -> dict[str, object]:
    """The mean and variance with no suspensions. Grouped lives divide by n, exact ones n − 1."""
    units = failure_count(table)
    spans = (span_starts(curve) < curve["time"].to_numpy()).any()
    grouped = spans and curve["reliability"][-1] == 0
    if grouped:
        time, count = (span_starts(curve) + curve["time"].to_numpy()) / 2, curve["failed"]
    else:
        time, count = table.select(MIDPOINT).to_series().to_numpy(), table["count"]
    mean = np.average(time, weights=count)
    convention = MIDPOINT_CONVENTION if grouped or has_intervals(table) else None
    if units < 2:
        return {"mttf": Mean(estimate=mean, lower=None, upper=None), "mttf_convention": convention}
    variance = np.average((time - mean) ** 2, weights=count)
    if not grouped and not has_intervals(table):
        variance *= units / (units - 1)
    margin = special.stdtrit(units - 1, 1 - alpha) * np.sqrt(variance / units)
    return {
        "mttf": Mean(estimate=mean, lower=max(mean - margin, 0), upper=mean + margin),
        "mttf_convention": convention,
        "variance": variance,
        "standard_deviation": np.sqrt(variance),
    }


def _censored(table: pl.DataFrame, curve: pl.DataFrame, alpha: float) -> dict[str, object]:
    time, reliability = curve["time"].to_numpy(), curve["reliability"].to_numpy()
    # An actuarial table says nothing past its last edge; the other curves stay level.
    horizon = time[-1] if "effective_n" in curve.columns else last_time(table)
    falls = -np.diff(reliability, prepend=1)
    observed = MIDPOINT - (ENTRY if "entry" in table.columns else 0)
    total, failures = table.select((observed * COUNT).sum()).item(), failure_count(table)
    return {
        "restricted_mean": falls @ (span_starts(curve) + time) / 2 + reliability[-1] * horizon,
        "restricted_to": horizon,
        "mttf_if_exponential": Mean(
            estimate=total / failures if failures else None,
            lower=total / special.gammaincinv(failures + 1, 1 - alpha),
            upper=total / special.gammaincinv(failures, alpha) if failures >= 1 else None,
        ),
    }


def units_at_risk(table: pl.DataFrame, time: float) -> float:
    """The units known to have reached `time`, of those that had entered by then."""
    reached = pl.col("start").fill_null(0) >= time * (1 - ROUND_OFF)
    if "entry" in table.columns:
        reached &= ENTRY.le(time * (1 + ROUND_OFF)) & ((ENTRY < START) | FAILED | (ENTRY == 0))
    return float(table.select(COUNT.filter(reached).sum()).item())
