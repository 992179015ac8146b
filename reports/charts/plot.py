"""What all charts share: the look, the scales, and the step from matplotlib to inline SVG.

No text of the user's is drawn here. Titles, units and keys are HTML around the chart, where long
names wrap and every script is shaped as it should be.
"""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any, ClassVar

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from fieldlife.reports.wording import figures as f

Floats = NDArray[np.float64]

# Widths in points: the page's text, and one of two columns.
FULL, HALF = 500, 240
# These differ in lightness as well as hue, and meaning never rests on hue alone.
INK, GREY, RULE, PALE = "#14324f", "#5b6773", "#dde2e7", "#f1f3f5"
BLUE, BAND, FAINT, ACCENT, BAR = "#1b62a5", "#bfd6ec", "#d0dff0", "#b8430f", "#9aa7b4"
# The same for every chart, in points, so that charts above one another line up.
_LEFT, _RIGHT, _BELOW, _ABOVE = 36, 16, 15, 11
_STYLE: dict[Any, dict[str, Any]] = {
    "svg": {"fonttype": "none", "hashsalt": ""},
    "font": {"size": 8, "sans-serif": ["Report Sans", "DejaVu Sans"]},
    "text": {"color": GREY, "parse_math": False},
    "axes": {"edgecolor": GREY, "linewidth": 0.6, "titley": 1, "autolimit_mode": "round_numbers"},
    "axes.spines": {"left": False, "right": False, "top": False},
    "xtick": {"color": GREY, "major.size": 2.5, "minor.size": 0, "minor.pad": 17},
    "ytick": {"color": GREY, "left": False, "major.pad": 0},
    "lines": {"solid_capstyle": "butt"},
    "patch": {"linewidth": 0},
}
# matplotlib's settings belong to the whole process, and the charts share one Axes.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True)
class Chart:
    svg: Markup
    wide: bool
    y_title: str
    x_title: str
    key: list[tuple[str, str, str]]  # a swatch's class in the style sheet, its colour and meaning


@contextmanager
def drawing() -> Iterator[None]:
    """Charts are drawn inside this block, in our style whatever the caller's may be."""
    with _ONE_AT_A_TIME, matplotlib.rc_context():
        matplotlib.rcdefaults()
        for group, settings in _STYLE.items():
            matplotlib.rc(group, **settings)
        yield


@cache
def _axes() -> Axes:
    axes = Figure(dpi=72, frameon=False).add_axes((0, 0, 1, 1), autoscale_on=False)
    axes.patch.set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=RULE, linewidth=0.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_coords(0, 0)  # spares the search for a place for a label that is empty
        axis.remove_overlapping_locs = False
    return axes


def blank(width: float, height: float, *, below: float = 0) -> Axes:
    """Empty axes. They are the last chart's, since making new ones would double a chart's time."""
    axes = _axes()
    for artist in [*axes.lines, *axes.patches, *axes.texts]:
        artist.remove()
    if "log" in (axes.get_xscale(), axes.get_yscale()):
        axes.set(xscale="linear", yscale="linear")
    axes.minorticks_off()
    axes.figure.set_size_inches(width / 72, height / 72)  # type: ignore[union-attr]
    inside = (_LEFT, _BELOW + below, width - _LEFT - _RIGHT, height - _BELOW - below - _ABOVE)
    axes.set_position(tuple(np.divide(inside, (width, height, width, height))))
    return axes


class _Renderer(RendererSVG):
    """Measures each label once for all charts, and writes no groups, whose ids would repeat."""

    _sizes: ClassVar[dict[str, Any]] = {}

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if s not in self._sizes:
            self._sizes[s] = super().get_text_width_height_descent(s, prop, ismath)  # type: ignore[no-untyped-call]
        return self._sizes[s]

    def open_group(self, s: str, gid: str | None = None) -> None:
        pass

    def close_group(self, s: str) -> None:
        pass


def finished(axes: Axes, y_title: str, x_title: str = "") -> Chart:
    """The chart as SVG, with a key to all that was drawn with a label."""
    width, height = axes.figure.bbox.size
    # The SVG's ids are hashes. With this salt they differ between charts, and not between runs.
    matplotlib.rcParams["svg.hashsalt"] += "+"
    for tick in (*axes.xaxis.majorTicks, *axes.xaxis.minorTicks, *axes.yaxis.majorTicks):
        tick.label1.set_in_layout(False)  # or each label is laid out twice
    with io.StringIO() as file:
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        renderer: Any = _Renderer(width, height, file, metadata=metadata)  # type: ignore[no-untyped-call]
        axes.figure.draw(renderer)
        renderer.finalize()
        svg = file.getvalue()
    marks, labels = axes.get_legend_handles_labels()
    entries = [(*_swatch(mark), label) for mark, label in zip(marks, labels, strict=True)]
    return Chart(Markup(svg[svg.index("<svg") :]), width > HALF, y_title, x_title, entries)


def _swatch(mark: Any) -> tuple[str, str]:
    if not isinstance(mark, Line2D):
        return "area", to_hex(mark.get_facecolor())
    if mark.get_linestyle() == "None":
        style = "ring" if mark.get_markerfacecolor() in ("white", "none") else "dot"
    else:
        style = {"-": "solid", "--": "dashed", ":": "dotted"}[str(mark.get_linestyle())]
    return style, to_hex(mark.get_color())


def short(value: float) -> str:
    """A tick's figure, with millions as "m"."""
    return f"{f.exact(value / 1e6)}m" if 1e6 <= abs(value) < 1e12 else f.exact(value)


def linear(
    axis: Axis,
    low: float,
    high: float,
    label: Callable[[float], str] = short,
    *,
    most: int = 4,
    widen: bool = True,
    whole: bool = False,
) -> None:
    """Give the axis round ticks. With `widen`, it runs out to the ticks on either side."""
    high = high if high > low else low + 1
    locator = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)
    ticks = ticker.FixedLocator(locator.tick_values(low, high))
    _scale(axis, *(locator.view_limits(low, high) if widen else (low, high)), ticks, label)


def logarithmic(axis: Axis, low: float, high: float, most: int = 4) -> None:
    decades = math.log10(high / low)
    steps = (1, 2, 5) if decades < 1.4 else (1, 3) if decades < 2.1 else (1,)
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    axis.set_minor_locator(ticker.NullLocator())
    locator = ticker.LogLocator(subs=steps, numticks=most + 2)
    # Within a factor of four, there may be only one such tick.
    close = ticker.MaxNLocator(most - 1, steps=[1, 2, 5, 10])
    _scale(axis, low / 1.15, high * 1.15, locator if decades > 0.6 else close, short)


def labelled(axis: Axis, low: float, high: float, ticks: dict[float, str]) -> None:
    _scale(axis, low, high, ticker.FixedLocator(list(ticks)), ticks.__getitem__)


def _scale(
    axis: Axis, low: float, high: float, locator: ticker.Locator, label: Callable[[float], str]
) -> None:
    axis.set_view_interval(low, high, ignore=True)
    axis.set_major_locator(locator)
    axis.set_major_formatter(lambda value, _: label(float(value)))


def line(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str = BLUE, **style: Any) -> None:
    across, up = np.broadcast_arrays(np.atleast_1d(x), y)
    axes.add_artist(Line2D(across, up, color=colour, **style))


def dots(
    axes: Axes, x: ArrayLike, y: ArrayLike, colour: str = BLUE, size: float = 3, **style: Any
) -> None:
    line(axes, x, y, colour, ls="none", marker="o", ms=size, clip_on=False, **style)


def band(
    axes: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str = BAND, **style: Any
) -> None:
    across, low, high = np.broadcast_arrays(x, lower, upper)
    outline = np.column_stack([np.append(across, across[::-1]), np.append(low, high[::-1])])
    if len(outline := outline[np.isfinite(outline).all(axis=1)]):
        axes.add_artist(Polygon(outline, facecolor=colour, **style))


def bars(axes: Axes, left: Floats, right: Floats, heights: Floats, colour: str, label: str) -> None:
    """Draw bars as one shape: Axes.bar would take as long for ten as the whole chart does."""
    if len(left):
        top = np.nan_to_num(heights)
        corners = np.transpose([(left, right, right, left), (0 * top, 0 * top, top, top)])
        path = Path.make_compound_path_from_polys(corners)
        axes.add_artist(PathPatch(path, facecolor=colour, label=label))


def columns(records: Sequence[Any], names: str) -> list[Floats]:
    """Fields of the results as arrays, with NaN for null."""
    return [np.array([getattr(r, name) for r in records], float) for name in names.split()]
