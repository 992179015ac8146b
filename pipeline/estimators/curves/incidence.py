"""The share of units that fail by each mode, where modes compete (Aalen-Johansen).

See docs/life-data.md, "Cumulative incidence".
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.life_data import (
    COUNT,
    EXACT,
    FAILED,
    ROUND_OFF,
    Floats,
    is_mode,
    lifetimes,
    mode_names,
)
from fieldlife.numerics.convergence import fixed_point
from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results.life_analysis import BoundKind

from .default_curve import default_curve
from .turnbull import covering

MOST_ROUNDS = 20_000
_SCHEMA = pl.Schema(
    {"mode": pl.String, **dict.fromkeys(("time", "incidence", "se", "lower", "upper"), pl.Float64)}
)
# The failures of one mode: each row's first step of the curve, the step past its last, its count.
_Runs = tuple[NDArray[np.intp], NDArray[np.intp], Floats]


def cumulative_incidence(
    data: pl.DataFrame,
    *,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The share of units failed by each mode, at each of its failure times.

    Over the modes, the shares add up to one minus the reliability. `mode` chooses one.
    """
    table, band = lifetimes(data), Band(ci, confidence, one_sided)
    if "mode" not in table.columns:
        raise DataError("Cumulative incidence needs a column named mode, to say how units failed.")
    is_mode(table, mode)  # refuses a mode that is not there
    table = table.with_columns(pl.col("mode").fill_null(NO_MODE))
    curve, names = default_curve(table, band), mode_names(table)
    time = curve["time"].to_numpy()
    runs = [_runs(table.filter(is_mode(table, name), FAILED, COUNT > 0), time) for name in names]
    overlapping = any((stop - first > 1).any() for first, stop, _ in runs)
    shared = _shared_out(runs, curve) if overlapping else None
    frames = [_SCHEMA.to_frame()]
    for row, (name, (first, _, count)) in enumerate(zip(names, runs, strict=True)):
        if mode is None or label_key(name) == label_key(mode):
            failed = np.bincount(first, count, len(time)) if shared is None else shared[row]
            frames.append(
                _incidence(curve, failed.astype(float), band).select(
                    pl.lit(name).alias("mode"), pl.all()
                )
            )
    return pl.concat(frames)


def _runs(failures: pl.DataFrame, time: Floats) -> _Runs:
    start, end = failures["start"].fill_null(0).to_numpy(), failures["end"].to_numpy()
    exact = failures.select(EXACT).to_series().to_numpy()
    after = np.where(exact | (start == 0), start * (1 - 2 * ROUND_OFF), start * (1 + 2 * ROUND_OFF))
    first, stop = time.searchsorted(after), time.searchsorted(end * (1 + 2 * ROUND_OFF), "right")
    # With late entry, failures may come after the curve has reached 0.
    return first[first < stop], stop[first < stop], failures["count"].to_numpy()[first < stop]


def _shared_out(runs: list[_Runs], curve: pl.DataFrame) -> Floats:
    """Each mode's expected failures at each step, where their intervals overlap, by EM."""
    mass, total = -np.diff(curve["reliability"], prepend=1), curve["failed"].to_numpy()

    def step(shares: Floats) -> Floats:
        expected = shares * mass
        for ours, (first, stop, count) in zip(expected, runs, strict=True):
            so_far = np.append(0, np.cumsum(ours))
            ours *= covering(first, stop, count / (so_far[stop] - so_far[first]), len(mass)).clip(0)
        return expected / np.maximum(expected.sum(axis=0), 1e-300)

    def settled(before: Floats, after: Floats) -> bool:
        return bool(np.abs(((after - before) * mass).cumsum(axis=1)).max() < 1e-8 * mass.sum())

    even = np.full((len(runs), len(mass)), 1 / len(runs))
    what = "The sharing of overlapping failures among the modes"
    shares = fixed_point(step, even, settled, what, MOST_ROUNDS)
    return np.where(shares > 1e-6, shares * total, 0)


def _incidence(curve: pl.DataFrame, failed: Floats, band: Band) -> pl.DataFrame:
    """One mode's rows, with the delta method's variance (Marubini and Valsecchi)."""
    n = curve["effective_n" if "effective_n" in curve.columns else "at_risk"].to_numpy()
    any_mode, reliability, se = (curve[name].to_numpy() for name in ("failed", "reliability", "se"))
    before = np.append(1, reliability[:-1])
    incidence = np.cumsum(before * failed / n)
    greenwood = np.divide(any_mode, n * (n - any_mode), where=reliability > 0, out=0 * n)
    cross = before * failed / n**2
    variance = (
        incidence**2 * np.cumsum(greenwood)
        - 2 * incidence * np.cumsum(incidence * greenwood + cross)
        + np.cumsum(incidence**2 * greenwood + 2 * incidence * cross)
        + np.cumsum(before * cross * (n - failed) / n)
    )
    # Turnbull's error also holds the doubt about when each unit failed: the mode takes its share.
    doubt = (se**2 - reliability**2 * np.cumsum(greenwood)).clip(0)
    variance += doubt * incidence / np.maximum(1 - reliability, 1e-300)
    steps = {"time": curve["time"], "incidence": incidence, "se": np.sqrt(variance.clip(0)), "n": n}
    return (
        pl.DataFrame(steps)
        .filter(failed > 0)
        .with_columns(reliability=(1 - pl.col("incidence")).round(14).clip(0))
        .with_columns(band.columns(pl.col("n")))
        .select("time", "incidence", "se", lower=1 - pl.col("upper"), upper=1 - pl.col("lower"))
    )
