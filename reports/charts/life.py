"""Charts against age or usage: survival, hazard, probability paper and repeat events."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.outline import ShownMode, evenly
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.results import ScaleResult, TargetResult, UsageFit
from fieldlife.schemas.results import life_analysis as life

from . import plot
from .plot import ACCENT, BAR, BLUE, FAINT, FULL, HALF, INK, PALE, Chart, Floats, columns

Target = TargetResult | life.LifeTarget
SMALL = (HALF, 125)
MOST_STEPS = 600
AT_RISK_ROW = 11  # in points
_CURVE = "time reliability lower upper"
_AT_RISK = ", with the units at risk beneath"


def survival(mode: ShownMode, scale: ScaleResult, say: Wording) -> Chart:
    """A mode's curve: steps where it is observed, and dashes beyond."""
    time, *curve, at_risk = columns(scale.curve, f"{_CURVE} at_risk")
    targets = [t for t in mode.targets if t.scale == scale.scale and t.at <= 2 * time[-1]]
    limit = mode.limits[scale.scale]
    limit = limit if limit and limit <= 2 * time[-1] else None
    axes = plot.blank(HALF, 150, below=AT_RISK_ROW)
    _life_axis(axes, max([time[-1], limit or 0, *(t.at for t in targets)]), say.unit(scale.scale))
    _reliability_axis(axes, curve[0], curve[1], targets)
    seen = max(int((time <= scale.observed_to * (1 + 1e-9)).sum()), 1)
    _stairs(axes, time[:seen], [values[:seen] for values in curve], "", f"{say.level} band")
    if seen < len(time):
        middle, lower, upper = (values[seen - 1 :] for values in curve)
        _shade_from(axes, time[seen - 1])
        plot.band(axes, time[seen - 1 :], lower, upper, FAINT)
        plot.line(axes, time[seen - 1 :], middle, ls="--", label="extrapolated")
    if limit:
        plot.line(
            axes, limit, axes.get_ylim(), INK, lw=0.9, ls=":", clip_on=False, label="warranty limit"
        )
    ticks = [tick for tick in axes.xaxis.get_majorticklocs() if 0 <= tick <= time[-1]]
    _numbers_at_risk(axes, {tick: np.interp(tick, time, at_risk) for tick in ticks})
    _targets(axes, targets)
    title = "Reliability" if scale is mode.scales[0] else f"Reliability: {mode.name}"
    return plot.finished(axes, title, say.axis(scale.scale) + _AT_RISK)


def table_survival(analysis: life.LifeAnalysis, x_title: str, say: Wording) -> Chart:
    """The curve of `analyze`, and its fit as far as the farthest target."""
    time, *curve = columns(evenly(analysis.table, MOST_STEPS), _CURVE)
    last = max(analysis.summary.last_time, *time)
    # The last step gets a little width, or its band would not show.
    time = np.array([0, *time, max(last, 1.015 * time[-1])])
    curve = [np.array([1, *values, values[-1]]) for values in curve]
    fitted_time, fitted, *fitted_band = columns(analysis.fitted_curve, _CURVE)
    reach = max([time[-1], *(target.at for target in analysis.targets)]) or 1
    counts = analysis.numbers_at_risk
    step = counts[1].time if len(counts) > 1 else reach
    every = math.ceil(reach / step / 7)
    beyond = fitted_time > time[-1]
    axes = plot.blank(FULL, 190, below=AT_RISK_ROW)
    ticks = np.arange(0, reach * (1 + 1e-9), step * every)
    plot.labelled(axes.xaxis, 0, reach, {tick: plot.short(tick) for tick in ticks})
    _reliability_axis(axes, np.append(curve[0], fitted[beyond]), curve[1], analysis.targets)
    _stairs(axes, time, curve, "observed", say.interval)
    if beyond.any():
        _shade_from(axes, last, label="extrapolated")
        ahead = np.append(last, fitted_time[beyond])
        lower, upper = (np.interp(ahead, fitted_time, side) for side in fitted_band)
        plot.band(axes, ahead, lower, upper, FAINT)
    if len(fitted):
        # With no failures, a fit has only its lower bound.
        line, what = (fitted_band[0], "lower bound") if np.isnan(fitted[0]) else (fitted, "fit")
        name = f"{f.distribution(analysis.fit.distribution)} {what}"
        plot.line(axes, fitted_time, line, INK, lw=0.9, ls="--", label=name)
    _numbers_at_risk(axes, {row.time: row.units for row in counts[::every]})
    _targets(axes, analysis.targets)
    return plot.finished(axes, "Reliability", x_title + _AT_RISK)


def hazard(trend: life.HazardTrend, unit: str, x_title: str, say: Wording) -> Chart:
    start, end, *rates = columns(trend.spans, "start end hazard lower upper")
    per = max(10.0 ** math.floor(math.log10(end[-1]) - 1), 1)
    rate, lower, upper = (1000 * per * np.append(values, values[-1]) for values in rates)
    axes = plot.blank(*SMALL)
    _life_axis(axes, end[-1], unit)
    if log := bool(rate.min() > 0 and rate.max() > 8 * np.median(rate)):
        plot.logarithmic(axes.yaxis, rate.min() / 1.5, rate.max() * 1.5)
    else:
        plot.linear(axes.yaxis, 0, min(np.nanmax(upper), 4 * rate.max()))
    _stairs(axes, np.append(start, end[-1]), [rate, lower, upper], "", "")
    unit = unit or "time units"
    span = f"{f.exact(per)} {unit}" if per > 1 else unit.removesuffix("s")
    title = f"Failures per 1,000 units, per {span}, with {say.level} band{' (log scale)' * log}"
    return plot.finished(axes, title, x_title)


def probability(paper: life.ProbabilityPlot, x_title: str) -> Chart:
    time, height = columns(paper.points, "time y")
    low, high = min(height.min(), paper.ticks[0].y), max(height.max(), paper.ticks[-1].y)
    ticks: dict[float, str] = {}
    # Labels must not touch, and the powers of ten are placed first.
    for tick in sorted(paper.ticks, key=lambda t: round(math.log10(t.unreliability), 9) % 1 != 0):
        if all(abs(tick.y - other) > (high - low) / 6 for other in ticks):
            ticks[tick.y] = f.stated_percent(tick.unreliability)
    axes, margin = plot.blank(*SMALL), 0.04 * (high - low) or 0.5
    plot.labelled(axes.yaxis, low - margin, high + margin, dict(sorted(ticks.items())))
    if paper.log_time:
        plot.logarithmic(axes.xaxis, time[0], time[-1])
    else:
        plot.linear(axes.xaxis, 0.9 * time[0], 1.1 * time[-1], widen=False)
    # Of many points, those that would lie on one another are left out.
    plot.dots(axes, time, height, size=3.2, mew=0, markevery=0.02 if len(time) > 40 else None)
    along, line = columns(paper.line, "time y")
    plot.line(axes, along, line, INK, lw=0.9, ls="--")
    title = f"Share failed, on {f.distribution(paper.distribution)} paper"
    title += ", with the fit dashed" * bool(paper.line)
    return plot.finished(axes, title, x_title + ", log scale" * paper.log_time)


def repeats(rows: list[life.RepeatRow], x_title: str, say: Wording) -> Chart:
    shown = evenly(rows, MOST_STEPS)
    time, *curve = (np.append(0, values) for values in columns(shown, "time mcf lower upper"))
    axes = plot.blank(FULL, 150)
    _life_axis(axes, time[-1], "")
    plot.linear(axes.yaxis, 0, np.nanmax(curve))
    _stairs(axes, time, curve, "observed", say.interval)
    return plot.finished(axes, "Mean events a unit", x_title)


def incidence(
    rows: list[life.IncidenceRow], a: life.LifeAnalysis, x_title: str, say: Wording
) -> Chart:
    """One mode's cumulative incidence, on the scales that all the modes share."""
    time, *curve = columns(evenly(rows, MOST_STEPS), "time incidence lower upper")
    last = max(a.summary.last_time, 1.015 * max(row.time for row in a.incidence))
    axes = plot.blank(*SMALL)
    _life_axis(axes, last, "")
    plot.linear(axes.yaxis, 0, max(row.upper for row in a.incidence), f.stated_percent)
    curve = [np.array([0, *values, values[-1]]) for values in curve]
    _stairs(axes, np.array([0, *time, last]), curve, "estimate", say.interval)
    return plot.finished(axes, "Share of all units failed by this mode", x_title)


def usage_fit(fit: UsageFit, say: Wording) -> Chart:
    start, end, observed, expected = columns(fit.bins, "start end observed expected")
    axes, gap = plot.blank(*SMALL), (end / start) ** 0.06
    plot.logarithmic(axes.xaxis, start[0], end[-1])
    plot.linear(axes.yaxis, 0, max(*observed, *expected), f.stated_percent)
    plot.bars(axes, start * gap, end / gap, observed, BAR, "observed")
    plot.line(axes, np.sqrt(start * end), expected, label="expected")
    return plot.finished(axes, f"Share of the {fit.of}", f"{say.usage_unit} a year, log scale")


def _life_axis(axes: Axes, reach: float, unit: str) -> None:
    if unit == "days" and reach >= 730:
        years = range(0, int(reach) + 1, 365 * math.ceil(reach / 365.25 / 5 - 0.01))
        plot.labelled(axes.xaxis, 0, reach, {days: f.exact(days) for days in years})
    else:
        plot.linear(axes.xaxis, 0, reach, most=5, widen=False)


def _reliability_axis(
    axes: Axes, reliability: Floats, lower: Floats, targets: Sequence[Target]
) -> None:
    """From 1 down to the curve and its targets. A band that flares may run off it."""
    lost, doubt = 1 - np.nanmin(reliability), 1 - lower[np.isfinite(lower)]
    band = min(doubt.max(initial=0), max(1.6 * lost, 10 * np.median([0, *doubt])))
    depth = max([lost, band, 1e-7, *(1.08 * (1 - target.required) for target in targets)])
    plot.linear(axes.yaxis, max(1 - depth, 0), 1, f.stated_percent, most=6)


def _stairs(axes: Axes, time: Floats, curve: list[Floats], name: str, band_name: str) -> None:
    """Draw a curve and its band as steps, in which each height holds until the next time."""
    along, (middle, lower, upper) = time.repeat(2)[1:], (y.repeat(2)[:-1] for y in curve)
    plot.line(axes, along, middle, BLUE, label=name, clip_on=axes.get_yscale() == "log")
    plot.band(axes, along, lower, upper, label=band_name)


def _shade_from(axes: Axes, start: float, label: str = "") -> None:
    plot.band(axes, [start, axes.get_xlim()[1]], *axes.get_ylim(), PALE, zorder=0, label=label)


def _numbers_at_risk(axes: Axes, at_risk: dict[float, float]) -> None:
    """A second row of labels under the axis."""
    labels = {t: f"{f.about(n / 1e6)}m" if n >= 1e6 else f.fixed(n) for t, n in at_risk.items()}
    axes.xaxis.set_minor_locator(FixedLocator(list(labels)))
    axes.xaxis.set_minor_formatter(lambda time, _: labels[time])


def _targets(axes: Axes, targets: Sequence[Target]) -> None:
    if targets:
        name = f"target {f.stated_percent(targets[0].required)}" if len(targets) == 1 else "targets"
        at, required = columns(targets, "at required")
        plot.dots(axes, at, required, ACCENT, 5.5, mfc="white", mew=1.7, label=name)
