"""The matplotlib Figures that `.plot()` returns. None is known to pyplot, so none is kept."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fieldlife.reports.wording import figures as f

from . import plot
from .answers import Lines, draw

MOST_BARS = 30
_TEXT: dict[str, Any] = {"parse_math": False}  # a name with dollar signs in it is no formula


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with BytesIO() as file:
            self.savefig(file, format="png")
            return file.getvalue()


def _figure(width: float, height: float) -> Figure:
    matplotlib.rcParams.update({"font.size": 9, "font.sans-serif": ["DejaVu Sans"]})
    matplotlib.rcParams.update({"ytick.major.pad": 3})
    return NotebookFigure((width, height), dpi=110, layout="constrained")


def curves(title: str, charts: Sequence[Lines]) -> Figure:
    with plot.drawing():
        figure = _figure(2.5 + 4.5 * len(charts), 4)
        figure.suptitle(f.printable(f.clipped(title)), color=plot.INK, **_TEXT)
        for at, chart in enumerate(charts, 1):
            axes = figure.add_subplot(1, len(charts), at, autoscale_on=False, axisbelow=True)
            axes.grid(axis="y", color=plot.RULE, linewidth=0.5)
            draw(axes, chart)
            axes.set_title(chart.y_title, loc="left", size=9, **_TEXT)
            axes.set_xlabel(chart.x_title, color=plot.GREY, **_TEXT)
            if len(chart.lines) > 1:
                axes.legend(frameon=False)
        return figure


def bars(title: str, heights: dict[str, float], x_title: str) -> Figure:
    """The largest, one above another."""
    names = sorted(heights, key=lambda name: -heights[name])[:MOST_BARS]
    with plot.drawing():
        figure = _rows(title, names, x_title)
        figure.axes[0].barh(range(len(names)), [heights[name] for name in names], color=plot.BLUE)
        return figure


def ratios(title: str, rows: Mapping[str, Sequence[float]], x_title: str) -> Figure:
    """Each ratio with its lower and upper bound, on a log scale."""
    names = list(rows)[:MOST_BARS]
    middle, lower, upper = np.array([rows[name] for name in names], float).reshape(-1, 3).T
    shown = np.concatenate([[0.8, 1.25], middle, lower, upper])
    shown = shown[np.isfinite(shown) & (shown > 0)]
    with plot.drawing():
        figure = _rows(title, names, x_title)
        axes = figure.axes[0]
        axes.axvline(1, color=plot.GREY, lw=0.8, ls=":")
        axes.hlines(range(len(names)), lower, upper, color=plot.BLUE)
        axes.plot(middle, range(len(names)), "o", color=plot.INK)
        plot.logarithmic(axes.xaxis, shown.min(), shown.max(), most=7)
        return figure


def _rows(title: str, names: list[str], x_title: str) -> Figure:
    figure = _figure(7, 1.3 + 0.28 * len(names))
    figure.suptitle(f.printable(f.clipped(title)), color=plot.INK, **_TEXT)
    axes = figure.add_subplot(ylim=(max(len(names), 1) - 0.4, -0.6))
    axes.set_yticks(range(len(names)), [f.printable(f.clipped(n, 40)) for n in names], **_TEXT)
    axes.set_xlabel(x_title, color=plot.GREY, **_TEXT)
    return figure
