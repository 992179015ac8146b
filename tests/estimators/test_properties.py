"""Row order, splitting a count over two rows and rescaling time change nothing."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldlife
from fieldlife.estimators.fits.hazard_shape import read_hazard
from tests.estimators.tables import lives

TIMES, COUNTS = st.integers(1, 12), st.sampled_from([0.25, 1, 1, 2, 3.5, 40])
GROUPS = st.sampled_from("ab")


@st.composite
def tables(draw, intervals=False):
    rows = []
    for time, count, group in draw(
        st.lists(st.tuples(TIMES, COUNTS, GROUPS), min_size=6, max_size=14)
    ):
        spans = [(None, time), (time, time + 1), (time, time + 5)] if intervals else []
        rows.append((*draw(st.sampled_from([(time, time), (time, None), *spans])), count, group))
    return lives(*rows, labels=["group"])


def disguised(table, scale):
    """The same data: split, shuffled, and in another unit of time."""
    parts = [table.with_columns(pl.col("count") * share) for share in (0.25, 0.75)]
    shuffled = pl.concat(parts).sample(fraction=1, shuffle=True, seed=1)
    return shuffled.with_columns(pl.col("start", "end") * scale)


SCALES = st.sampled_from([1, 1.1, 1609.344, 1e-3])


def assert_same_curve(first, second, scale):
    for column, power in [("time", 1), ("reliability", 0), ("se", 0), ("lower", 0), ("hazard", -1)]:
        np.testing.assert_allclose(second[column], first[column] * scale**power, 1e-7, 1e-12)


@given(tables(), SCALES)
def test_curves(table, scale):
    other, edges = disguised(table, scale), np.array([0, 3, 4, 9, 12])
    for estimator in (fieldlife.kaplan_meier, fieldlife.nelson_aalen, fieldlife.ranks):
        assert_same_curve(estimator(table), estimator(other), scale)
    actuarial = fieldlife.actuarial
    assert_same_curve(actuarial(table, edges), actuarial(other, edges * scale), scale)
    assert_same_curve(fieldlife.kaplan_meier(table), fieldlife.turnbull(other), scale)


@given(tables(intervals=True), SCALES)
def test_turnbull_and_the_hazard_reading(table, scale):
    other = disguised(table, scale)
    assert_same_curve(fieldlife.turnbull(table), fieldlife.turnbull(other), scale)
    assert read_hazard(table).shape == read_hazard(other).shape


@settings(max_examples=15)
@given(tables(intervals=True), SCALES)
def test_fits(table, scale):
    for distribution in ("weibull", "lognormal", "loglogistic", "exponential", "normal"):
        fit = partial(fieldlife.fit_distribution, distribution=distribution)
        first, second = fit(table), fit(disguised(table, scale))
        expected = [first.mu + np.log(scale), first.sigma]
        if distribution == "normal":
            expected = [first.mu * scale, first.sigma * scale]
        assert [second.mu, second.sigma] == pytest.approx(expected, rel=1e-6, nan_ok=True)


@given(tables(intervals=True), SCALES)
def test_comparison(table, scale):
    def figures(data):
        test = fieldlife.compare_groups(data)
        return (
            [test.chi_square, *(group.hazard_ratio or 0 for group in test.groups)] if test else []
        )

    assert figures(disguised(table, scale)) == pytest.approx(figures(table), rel=1e-6)
