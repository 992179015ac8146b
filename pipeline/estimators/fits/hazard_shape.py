"""Whether the hazard falls, is flat, rises, rises and levels, or forms a bathtub.

The ages are cut into spans with about equal failures. Over any run of spans, a Poisson regression
of the log hazard on the log age gives a slope (a Weibull's shape less 1) and a likelihood-ratio
test of it. docs/life-data.md states the rule.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from fieldlife.estimators.bounds import tail, z_score
from fieldlife.estimators.life_data import (
    COUNT,
    EXACT,
    FAILED,
    MIDPOINT,
    ROUND_OFF,
    Floats,
    last_time,
    lifetimes,
)
from fieldlife.numerics.optimiser import poisson_regression
from fieldlife.schemas.results.life_analysis import HazardShape, HazardSpan, HazardTrend

FEWEST_FAILURES = 10
FEWEST_SPANS, MOST_SPANS = 3, 16
TREND = z_score(0.95)
# The turn of a bathtub is picked by looking at the data, so each side must pass a harder test.
TURN = z_score(0.995)


@dataclass(frozen=True)
class _Trend:
    slope: float = 0
    variance: float = np.inf
    # The signed root of the likelihood-ratio statistic.
    z: float = 0


class _NoTrend(Exception):
    """The regression of a trend did not converge."""


def read_hazard(data: pl.DataFrame, *, confidence: float = 0.95) -> HazardTrend:
    """The hazard's shape in words, with the hazard and its exact bounds in each span."""
    table = lifetimes(data).filter(COUNT > 0)
    failures = table.filter(FAILED).sort("end")
    if failures["count"].sum() < FEWEST_FAILURES - 1e-9:
        reason = f"Fewer than {FEWEST_FAILURES} failures cannot show the hazard's shape."
        return HazardTrend(shape="cannot tell", reason=reason)
    edges, failed = _spans(failures, last_time(table))
    if "entry" in table.columns:
        edges[0] = table["entry"].to_numpy().min()
    if len(failed) < FEWEST_SPANS:
        reason = "The failures lie at too few separate ages to show the hazard's shape."
        return HazardTrend(shape="cannot tell", reason=reason)
    exposure, age = _exposure(table, edges)
    try:
        shape, reason = _shape(np.array([failed, exposure, np.log(age)]), edges)
    except _NoTrend:
        shape, reason = "cannot tell", "The fit of the hazard's trend did not converge."
    alpha = tail(confidence)
    lower = np.nan_to_num(special.gammaincinv(failed, alpha))
    rates = np.array([failed, lower, special.gammaincinv(failed + 1, 1 - alpha)]) / exposure
    spans = [
        HazardSpan(start=start, end=end, failed=count, hazard=hazard, lower=low, upper=high)
        for start, end, count, (hazard, low, high) in zip(
            edges[:-1], edges[1:], failed, rates.T, strict=True
        )
    ]
    return HazardTrend(shape=shape, reason=reason, spans=spans)


def _spans(failures: pl.DataFrame, last: float) -> tuple[Floats, Floats]:
    """Edges that cut no failure's interval and no tie, and the failures between them."""
    end, so_far = failures["end"].to_numpy(), failures["count"].cum_sum().to_numpy()
    earliest = pl.when(EXACT).then(pl.col("end") * (1 - 3 * ROUND_OFF)).otherwise("start")
    later = failures.select(earliest.fill_null(0).cum_min(reverse=True)).to_series().to_numpy()
    free = np.flatnonzero((later[1:] >= end[:-1] * (1 - ROUND_OFF)) & (end[:-1] > 0))
    number = int(np.clip(so_far[-1] / 3 + 1e-9, FEWEST_SPANS, MOST_SPANS))
    if len(free) >= number:
        wanted = so_far[-1] * np.arange(1, number) / number * (1 - 1e-9)
        free = np.unique(free[np.searchsorted(so_far[free], wanted).clip(max=len(free) - 1)])
    return np.array([0, *end[free], last]), np.diff([0, *so_far[free], so_far[-1]])


def _exposure(table: pl.DataFrame, edges: Floats) -> tuple[Floats, Floats]:
    """The time at risk in each span, and the mean age at which it was spent."""
    time, count = table.select(MIDPOINT).to_series().to_numpy(), table["count"].to_numpy()
    if "entry" in table.columns:  # the time before entry is taken away again
        time, count = np.append(time, table["entry"]), np.append(count, -count)
    slot = np.searchsorted(edges[1:-1], time)
    inside, width = time - edges[slot], np.diff(edges)
    leaving, part, square = (np.bincount(slot, count * inside**k, len(width)) for k in range(3))
    through = np.append(np.cumsum(leaving[:0:-1])[::-1], 0)
    exposure = part + through * width
    return exposure, edges[:-1] + (square + through * width**2) / (2 * exposure)


def _shape(spans: Floats, edges: Floats) -> tuple[HazardShape, str]:
    failed, exposure, _ = spans
    lowest = int(np.argmin(failed / exposure))
    if _trend(spans[:, : lowest + 1]).z < -TURN and _trend(spans[:, lowest:]).z > TURN:
        return "bathtub", (
            f"The hazard falls, is lowest between {edges[lowest]:,.6g} and "
            f"{edges[lowest + 1]:,.6g}, then rises: early failures, and later wear."
        )
    half = (len(failed) + 1) // 2
    early, late, whole = _trend(spans[:, :half]), _trend(spans[:, half:]), _trend(spans)
    bend = (early.slope - late.slope) / np.sqrt(early.variance + late.variance)
    if early.z > TREND and late.z < TREND and bend > TURN:
        then = "falls back" if late.z < -TREND else "levels off"
        return "rises and levels", f"The hazard rises, then {then} after about {edges[half]:,.6g}."
    margin = TREND * np.sqrt(whole.variance)
    power = f"as time to the power {whole.slope:.2f} ± {margin:.2f}"
    if whole.z > TREND:
        return "rises", f"The hazard rises, {power}: older units fail more often."
    if whole.z < -TREND:
        return "falls", f"The hazard falls, {power}: young units fail more often."
    expected = exposure * failed.sum() / exposure.sum()
    if special.chdtrc(len(failed) - 1, 2 * special.xlogy(failed, failed / expected).sum()) < 0.01:
        return "cannot tell", "The hazard varies with age, but follows none of the usual shapes."
    return "flat", f"The hazard shows no trend: it goes {power}, which allows a constant rate."


def _trend(spans: Floats) -> _Trend:
    if spans.shape[1] < 2:
        return _Trend()
    failed, exposure, log_age = spans
    total = failed.sum()
    basis = np.column_stack([np.ones(len(failed)), log_age - failed @ log_age / total])
    fit = poisson_regression(basis, exposure, failed, np.zeros(2))
    if not fit.converged:
        raise _NoTrend
    slope, gain = fit.point[1], 2 * (fit.value - total * (np.log(total / exposure.sum()) - 1))
    return _Trend(slope, fit.covariance[1, 1], np.sign(slope) * np.sqrt(max(gain, 0)))
