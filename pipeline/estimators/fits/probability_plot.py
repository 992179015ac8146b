"""A distribution-free curve and a fit, placed on the fit's probability paper."""

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import RELIABILITY
from fieldlife.estimators.curves.curve import TIME
from fieldlife.estimators.life_data import Floats
from fieldlife.schemas.results.life_analysis import Fit, PlotPoint, PlotTick, ProbabilityPlot

from .distributions import FAMILIES
from .fitted import log_reliability, parameters

MOST_POINTS = 200
_TICKS = np.array(
    [m * 10.0**power for power in range(-8, -1) for m in (1, 2, 5)]
    + [0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.99999]
)


def probability_plot(curve: pl.DataFrame, fit: Fit) -> ProbabilityPlot | None:
    """Plot the rows at which `curve` (`time`, `reliability`) falls; None if there are none.

    A flagged fit gets no line.
    """
    falls = RELIABILITY.shift(fill_value=1.0) > RELIABILITY
    rows = curve.filter(falls, TIME > 0, RELIABILITY > 0)
    if rows.is_empty():
        return None
    if rows.height > MOST_POINTS:
        # The paper stretches the early failures apart, so more of them are kept.
        rows = rows[
            np.unique(np.linspace(0, np.sqrt(rows.height - 0.5), MOST_POINTS) ** 2 // 1).astype(int)
        ]
    time = rows["time"].to_numpy()
    points, line = _points(fit, time, 1 - rows["reliability"].to_numpy()), []
    if not points:
        return None
    log_time = fit.distribution != "normal"
    if not fit.flag:
        size = 100 if fit.components or fit.threshold else 25  # their lines bend
        along = (np.geomspace if log_time else np.linspace)(0.9 * time[0], 1.1 * time[-1], size)
        line = _points(fit, along, -np.expm1(log_reliability(fit, along, parameters(fit))))
    first = max(np.searchsorted(_TICKS, points[0].unreliability, "right") - 1, 0)
    shares = _TICKS[first : np.searchsorted(_TICKS, points[-1].unreliability) + 1]
    heights = FAMILIES[fit.distribution].quantile(shares)
    return ProbabilityPlot(
        distribution="weibull" if fit.distribution.startswith("weibull") else fit.distribution,
        log_time=log_time,
        points=points,
        line=line,
        ticks=[PlotTick(unreliability=f, y=y) for f, y in zip(shares, heights, strict=True)],
    )


def _points(fit: Fit, time: Floats, failed: Floats) -> list[PlotPoint]:
    on_paper = (failed > 0) & (failed < 1)
    time, failed = time[on_paper], failed[on_paper]
    rows = np.column_stack([time, failed, FAMILIES[fit.distribution].quantile(failed)])
    return [PlotPoint(time=t, unreliability=f, y=y) for t, f, y in rows.tolist()]
