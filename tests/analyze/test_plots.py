"""The charts and the short display of life data in Python."""

import pickle

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fieldlife

LIVES = pl.DataFrame(
    {"time": [2, 4, 5, 8], "status": [1, 1, 0, 1], "mode": ["a", "$b^$", None, "a"]}
)


def test_a_curve_is_a_polars_frame_that_plots_its_steps():
    curve = fieldlife.kaplan_meier(LIVES)
    assert_frame_equal(pickle.loads(pickle.dumps(curve)), pl.DataFrame(curve))
    figure = curve.plot()
    assert sorted(set(figure.axes[0].lines[0].get_ydata())) == pytest.approx([0, 0.5, 0.75, 1])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_polars_own_charts_are_still_reached(monkeypatch):
    monkeypatch.setattr(pl.DataFrame, "plot", property(lambda frame: frame["time"]))
    assert fieldlife.kaplan_meier(LIVES).plot.max() == 8


@pytest.mark.parametrize(
    "name", ["nelson_aalen", "turnbull", "cumulative_incidence", "analyze_life"]
)
def test_every_curve_is_drawn(name):
    figure = getattr(fieldlife, name)(LIVES).plot()
    assert len(figure.axes[0].lines[0].get_xdata()) > 2
    assert figure._repr_png_()


def test_a_fit_plots_alone_or_over_its_data():
    fit = fieldlife.fit_distribution(LIVES, "exponential")
    x, y = fit.plot().axes[0].lines[0].get_data()
    assert y == pytest.approx(2.718281828 ** (-x * 3 / 19))
    assert fit.plot(LIVES).axes[0].get_legend_handles_labels()[1] == ["observed", "exponential fit"]


def test_an_analysis_has_a_short_display_and_tables():
    analysis = fieldlife.analyze_life(pl.DataFrame({"time": range(1, 500), "status": 1}))
    assert "499 units" in repr(analysis) and len(repr(analysis)) < 2000
    assert analysis.tables["table"].height == 499
