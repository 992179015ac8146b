"""Charts along the calendar: build months, alerts, forecasts and runs."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.outline import LEAST_BATCH, is_of
from fieldlife.reports.wording.phrases import Wording, subject
from fieldlife.schemas.results import Results, TrackPoint
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.builds import FixResult
from fieldlife.schemas.results.life_analysis import ForecastRow
from fieldlife.schemas.results.outlook import ActualMonth, BacktestRound, ServiceTable

from . import plot
from .plot import ACCENT, BAR, FULL, GREY, HALF, INK, RULE, Chart, Floats, columns

MOST_PAST_MONTHS = 36
MOST_BUILD_MONTHS = 120
# By months in service. The lines never cross, so their order names them as well as their shade.
SHADES = {1: "#8db7dd", 3: "#5d9bd0", 6: "#3179b8", 12: "#1a5291", 24: "#0b2947"}
MOST_FIXES_DRAWN = 4


def months_in_service(
    results: Results, table: ServiceTable, say: Wording, *, cost: bool = False, height: float = 200
) -> Chart:
    """Claims per thousand, or cost per unit, by build month: a line for each time in service."""
    alerts = [a for a in results.alerts if a.kind == "build" and table.mode in (None, a.mode)]
    alerted = _numbers([month for alert in alerts for month in alert.build_months])
    fields = f"{'cost_per_unit' if cost else 'per_thousand'} months_in_service units projected"
    value, age, units, projected = columns(table.points, fields)
    month = _numbers([point.build_month for point in table.points])
    shown = (units >= LEAST_BATCH * units.mean()) | np.isin(month, alerted)
    shown &= month > month[shown].max() - MOST_BUILD_MONTHS
    axes = plot.blank(FULL, height)
    _calendar(axes, month[shown].min(), month[shown].max(), 6)
    plot.linear(axes.yaxis, 0, np.nanmax([0, *value[shown]]), most=6)
    top, named = axes.get_ylim()[1], np.inf
    for months in np.unique(age[shown])[::-1]:
        x, y, ahead = (values[shown & (age == months)] for values in (month, value, projected > 0))
        colour, name = SHADES[months], f.counted(months, "month")
        plot.line(axes, x, y, colour, lw=0.9, ls="--")
        seen = np.where(ahead, np.nan, y)
        plot.line(axes, x, seen, colour, marker="o", ms=3 * (len(x) <= 15), label=name)
        plot.dots(axes, x[ahead], y[ahead], colour, mfc="white", mew=0.8, zorder=3)
        if named - y[-1] > 9 * top / height:  # a label's height
            named = y[-1]
            axes.text(axes.get_xlim()[1], named, f"\u00a0{months:g}", va="center", color=INK)
    if projected[shown].any():
        plot.dots(axes, [], [], GREY, mfc="white", label="projected")
    if (marked := shown & np.isin(month, alerted) & (age == age[shown].max())).any():
        plot.dots(axes, month[marked], value[marked], ACCENT, 7, mfc="none", mew=1.4, label="alert")
    _fixes(axes, [fix for fix in results.fixes if is_of(table.mode, fix.mode)])
    title = say.priced("Cost per unit") if cost else "Claims per thousand units"
    title += f", by {say.batch} month and months in service"
    return plot.finished(axes, title + f": {subject(table.mode)}" * bool(table.mode))


def _fixes(axes: Axes, fixes: list[FixResult]) -> None:
    """Draw a line at each of the latest fixes. Only the key names it, since a name may be long."""
    (first, last), heights = axes.get_xlim(), axes.get_ylim()
    days = [(fix.built_from, fix) for fix in fixes]
    places = [(12 * day.year + day.month - 1.5 + (day.day - 1) / 31, fix) for day, fix in days]
    inside = sorted(((x, fix) for x, fix in places if first <= x <= last), key=lambda pair: pair[0])
    numbers: dict[float, int] = {}
    for x, fix in inside[-MOST_FIXES_DRAWN:]:
        number = numbers.setdefault(x, len(numbers) + 1)
        name = ", ".join(f.clipped(text, 40) for text in (fix.mode, fix.label) if text)
        label = f"fix {number}: {name}" if inside[1:] else f"fix: {name}"
        plot.line(axes, x, heights, ACCENT, lw=1.1, ls=":", label=label)
    for x, number in numbers.items():
        mark = str(number) if inside[1:] else "fix"
        axes.text(x, heights[1], mark, ha="center", va="bottom", color=ACCENT)


def forecast(results: Results, say: Wording, *, cost: bool = False) -> Chart:
    past, coming = results.actuals[-MOST_PAST_MONTHS:], results.forecast
    before, after = _numbers([m.month for m in past]), _numbers([m.month for m in coming])
    (actual,) = columns(past, "cost" if cost else "claims")
    fields = "cost cost_lower cost_upper" if cost else "claims lower upper"
    middle, lower, upper = columns(coming, fields)
    axes = plot.blank(FULL, 125)
    _calendar(axes, min([*before, after[0]]), after[-1], 6)
    plot.linear(axes.yaxis, 0, np.nanmax([0, *actual, *upper]), whole=True)
    _reported(axes, past, actual)
    _prediction(axes, after, [middle, lower, upper], say)
    return plot.finished(axes, say.priced("Cost a month") if cost else "Claims a month")


def claims_by_month(months: list[ActualMonth], *, wide: bool = False) -> Chart:
    past = months[-MOST_PAST_MONTHS:]
    (claims,), (first, last) = columns(past, "claims"), _numbers([past[0].month, past[-1].month])
    axes = plot.blank(*((FULL, 150) if wide else (HALF, 100)))
    _calendar(axes, first, last, 6 if wide else 3)
    plot.linear(axes.yaxis, 0, claims.max(), whole=True)
    _reported(axes, past, claims)
    return plot.finished(axes, "Claims a month")


def alert_chart(alert: Alert, say: Wording) -> Chart:
    """The claims of the alert's group, month by month, against those expected."""
    active = [at for at, m in enumerate(alert.by_month) if m.observed or m.expected >= 0.05]
    months = alert.by_month[active[0] : active[-1] + 1]
    x, inside = _numbers([m.month for m in months]), np.array([m.in_alert for m in months])
    observed, expected = columns(months, "observed expected")
    axes = plot.blank(HALF, 135)
    _calendar(axes, x[0], x[-1], 4)
    plot.linear(axes.yaxis, 0, max(*observed, *expected), whole=True)
    _bars(axes, x[inside], observed[inside], ACCENT, "in the alert")
    _bars(axes, x[~inside], observed[~inside], BAR, "others")
    plot.line(axes, x, expected, INK, lw=1.1, ls="--", label="expected")
    by = "repair" if alert.kind in ("segment", "calendar") else say.batch
    return plot.finished(axes, f"Units with a claim, by month of {by}")


def periods(rows: list[ForecastRow], x_title: str, say: Wording) -> Chart:
    period, *curve = columns(rows, "period failures lower upper")
    axes = plot.blank(FULL, 130)
    plot.linear(axes.xaxis, 0.5, period[-1] + 0.5, most=8, widen=False, whole=True)
    plot.linear(axes.yaxis, 0, np.nanmax(curve), whole=True)
    _prediction(axes, period, curve, say)
    return plot.finished(axes, "Failures in each period", x_title)


def backtest(round_: BacktestRound, say: Wording) -> Chart:
    months = _numbers([month.month for month in round_.months])
    *curve, baseline, actual = columns(round_.months, "forecast lower upper baseline actual")
    axes = plot.blank(HALF, 140)
    _calendar(axes, months[0], months[-1], 4)
    plot.linear(axes.yaxis, 0, np.max([*curve, baseline, actual]), whole=True)
    plot.dots(axes, months, actual, INK, zorder=3, label="actual")
    _prediction(axes, months, curve, say)
    plot.line(axes, axes.get_xlim(), baseline[0], ACCENT, lw=1.1, ls=":", label="baseline")
    return plot.finished(axes, "Claims a month")


def track(points: list[TrackPoint], say: Wording) -> Chart:
    """A target's estimate on each as-of date."""
    required, days = points[-1].required, np.array([p.as_of.toordinal() for p in points], float)
    middle, lower, upper = columns(points, "reliability lower upper")
    low, high = np.nanmin([required, *middle, *lower]), np.nanmax([required, *middle, *upper])
    axes, margin, pad = plot.blank(HALF, 100), 0.05 * (high - low), 0.06 * np.ptp(days)
    ends = {days[k]: str(points[k].as_of) for k in (0, -1)}
    plot.labelled(axes.xaxis, days[0] - pad, days[-1] + pad, ends)
    plot.linear(axes.yaxis, max(low - margin, 0), min(high + margin, 1), f.stated_percent)
    plot.line(axes, days, middle, marker="o", ms=3 * (len(days) <= 30), label="estimate")
    plot.band(axes, days, lower, upper, label=f"one-sided {say.level} bounds")
    plot.line(axes, axes.get_xlim(), required, ACCENT, lw=0.8, ls="--", label="target")
    return plot.finished(axes, "Reliability, by as-of date")


def _numbers(months: Sequence[str]) -> Floats:
    """Months such as 2025-06, counted from the year 0."""
    return np.array([12 * int(month[:4]) + int(month[5:7]) - 1 for month in months], float)


def _calendar(axes: Axes, first: float, last: float, most: int) -> None:
    length = last - first + 1
    step = next((n for n in (1, 2, 3, 6) if length <= n * most), 12 * math.ceil(length / 12 / most))
    ticks = [n for n in range(int(first), int(last) + 1) if n % step == 0]
    labels: dict[float, str] = {n: f.month(f"{n // 12}-{n % 12 + 1}") for n in ticks}
    plot.labelled(axes.xaxis, first - 0.5, last + 0.5, labels)


def _bars(axes: Axes, x: Floats, heights: Floats, colour: str, label: str) -> None:
    plot.bars(axes, x - 0.36, x + 0.36, heights, colour, label)


def _reported(axes: Axes, months: list[ActualMonth], heights: Floats) -> None:
    x, whole = _numbers([m.month for m in months]), np.array([m.complete for m in months], bool)
    _bars(axes, x[whole], heights[whole], BAR, "reported")
    _bars(axes, x[~whole], heights[~whole], RULE, "part of a month")


def _prediction(axes: Axes, x: Floats, curve: list[Floats], say: Wording) -> None:
    wide = np.array([x[0] - 0.4, *x, x[-1] + 0.4])
    middle, lower, upper = (np.pad(values, 1, "edge") for values in curve)
    plot.line(axes, wide, middle, ls="--", label="forecast")
    plot.band(axes, wide, lower, upper, label=say.interval)
