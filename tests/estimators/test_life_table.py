import numpy as np
import polars as pl
import pytest
from scipy import stats

from fieldlife import FieldlifeError
from fieldlife.estimators.bounds import count_interval
from fieldlife.estimators.curves.life_table import life_table
from fieldlife.numerics.convergence import convergence_warnings, warn_not_converged
from fieldlife.numerics.optimiser import maximise


def test_each_key_has_a_table_of_its_own():
    rows = [("a", 10, 20, 0), ("b", 1, 0, 1), ("a", 20, 0, 50), ("b", 2, 0, 0), ("b", 0, 0, 0)]
    counts = pl.LazyFrame(rows, ["mode", "failed", "suspended", "suspended_at_end"], orient="row")
    table = life_table(counts, "mode").collect()
    a, b = table.partition_by("mode")
    assert a["effective_n"].to_list() == [90, 70]
    assert a["reliability"].to_list() == pytest.approx([8 / 9, 8 / 9 * 5 / 7])
    assert a["se"][1] == pytest.approx(40 / 63 * (10 / (90 * 80) + 20 / (70 * 50)) ** 0.5)
    assert b["entering"].to_list() == [4, 2, 0]
    assert b["reliability"].to_list() == [0.75, 0, 0]


def test_a_counts_interval_is_that_of_its_distribution():
    laws = [stats.nbinom(5, 0.01), stats.nbinom(0.2, 0.5), stats.binom(100, 0.3)]
    mean, variance = np.array([law.stats() for law in laws]).T
    expected = [law.ppf([0.025, 0.975]).tolist() for law in laws]
    assert count_interval(mean, variance, 0.025).T.tolist() == expected


def test_a_surface_with_no_top_does_not_converge():
    def rising(x):
        return -np.exp(-x[0]), np.exp(-x), -np.exp(-x)[None]

    assert not maximise(rising, np.zeros(1)).converged


def test_a_failure_to_converge_is_collected_or_raised():
    with convergence_warnings() as warnings:
        warn_not_converged("The fit")
        warn_not_converged("The fit")
    assert [(warning.code, warning.serious) for warning in warnings] == [("not_converged", True)]
    with pytest.raises(FieldlifeError, match="The fit did not converge"):
        warn_not_converged("The fit")
