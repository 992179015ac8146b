"""Charts of several curves on one pair of axes: for an answer's page, and for `.plot()`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.base import Scale
from fieldlife.schemas.results import CurvePoint
from fieldlife.schemas.results.answer import Answer, Group, ServiceRow

from . import plot
from .plot import ACCENT, BLUE, FULL, INK, Chart, Floats, columns

COLOURS = (BLUE, ACCENT, "#2a9d6f", "#8e5bb5", "#d9a400", INK, "#6fb7e0", "#e07fa6")
MOST_LINES, MOST_BANDS = len(COLOURS), 4


@dataclass(frozen=True)
class Line:
    name: str
    x: Floats
    y: Floats
    band: Sequence[Floats] = ()
    seen: int | None = None  # the points after so many are dashed
    steps: bool = False


@dataclass(frozen=True)
class Lines:
    y_title: str
    x_title: str
    lines: list[Line] = field(default_factory=list)
    shares: bool = False
    falling: bool = False


def draw(axes: Axes, chart: Lines) -> None:
    lines = chart.lines[:MOST_LINES]
    banded = len(lines) <= MOST_BANDS
    heights = np.concatenate([[float(chart.falling)], *(line.y for line in lines)])
    bounds = np.concatenate([heights, *(side for line in lines if banded for side in line.band)])
    heights, bounds = heights[np.isfinite(heights)], bounds[np.isfinite(bounds)]
    # A band that flares may run off the chart.
    room = 0.6 * np.ptp(heights) or np.inf
    low, high = max(bounds.min(), heights.min() - room), min(bounds.max(), heights.max() + room)
    low = min(low, 1 - 1e-4) if chart.falling else low
    plot.linear(axes.yaxis, low, high, f.stated_percent if chart.shares else plot.short, most=6)
    plot.linear(axes.xaxis, 0, max((ln.x[-1] for ln in lines), default=1), most=7, widen=False)
    for line, colour in zip(lines, cycle(COLOURS)):
        x, (y, *band), seen = line.x, (line.y, *line.band), line.seen or len(line.x)
        if line.steps:
            x, (y, *band), seen = x.repeat(2)[1:], (v.repeat(2)[:-1] for v in (y, *band)), 2 * seen
        if band and banded:
            plot.band(axes, x, band[0], band[1], colour, alpha=0.16)
        # matplotlib leaves a label that begins with an underscore out of the key.
        name = "\u2060" * line.name.startswith("_") + f.printable(f.clipped(line.name, 40))
        plot.line(axes, x[:seen], y[:seen], colour, label=name)
        plot.line(axes, x[seen - 1 :], y[seen - 1 :], colour, ls="--", lw=1)


def for_page(chart: Lines) -> Chart:
    axes = plot.blank(FULL, 150)
    draw(axes, chart)
    return plot.finished(axes, chart.y_title, chart.x_title)


def reliability(curves: Mapping[str, Sequence[CurvePoint]], scale: Scale, say: Wording) -> Lines:
    lines = []
    for name, points in curves.items():
        if points:
            time, middle, *band = columns(points, "time reliability lower upper")
            lines.append(Line(name, time, middle, band, sum(not p.extrapolated for p in points)))
    title = "Reliability" + f", with {say.level} band" * (len(lines) <= MOST_BANDS)
    title += "; dashed where extrapolated" * any(ln.seen != len(ln.x) for ln in lines)
    return Lines(title, say.axis(scale), lines, shares=True, falling=True)


def months_in_service(series: Mapping[str, Sequence[ServiceRow]]) -> Lines:
    lines = []
    for name, rows in series.items():
        if rows:
            x, y = (np.append(0, v) for v in columns(rows, "months_in_service per_thousand"))
            lines.append(Line(name, x, y, seen=1 + sum(not row.projected for row in rows)))
    title = "Claims per thousand units"
    title += "; dashed where mostly projected" * any(ln.seen != len(ln.x) for ln in lines)
    return Lines(title, "Months in service", lines[-MOST_LINES:])


def of_answer(a: Answer, say: Wording) -> list[Lines]:
    """The charts that have something to show. Of many groups, those with the most claims."""
    largest = sorted(a.groups, key=lambda group: -group.claims)[:MOST_LINES]
    groups: dict[str, Group] = {group.name: group for group in a.groups if group in largest}
    charts = [
        reliability({name: g.curve for name, g in groups.items()}, a.scale or "age_days", say),
        months_in_service({name: g.months_in_service for name, g in groups.items()}),
    ]
    return [chart for chart in charts if chart.lines]
