import numpy as np
import pytest

from fieldlife.exposure.suspensions import (
    LifeCounts,
    Survivors,
    impute_suspensions,
    sampling_errors,
)
from fieldlife.exposure.timing.coverage import Coverage
from fieldlife.exposure.usage.conversion import conversion
from fieldlife.exposure.usage.model import UsageModel
from fieldlife.numerics.grids import interval_of, node_of

EDGES = np.array([0.0, 10, 20])


def observed(failed, suspended):
    nobody = Survivors(np.eye(5), np.zeros(5), failed, suspended)
    return LifeCounts(EDGES, failed, suspended, nobody, np.ones(5))


def test_round_off_moves_nothing_over_an_edge():
    edges = np.array([0, 3300, 6600.0])
    assert interval_of(edges, np.array([0, 1.1 * 3000, 3301])).tolist() == [0, 0, 1]
    assert node_of(edges, np.array([0, 5, 1.1 * 3000, 3301, 9e9])).tolist() == [0, 1, 2, 3, 4]


def test_survivors_are_weighed_by_reliability():
    # Of 1,000 units, half are watched to 10 and half to 20. With F(10) = 0.1 and F(20) = 0.4,
    # 100 and 150 failures are due; 450 survive the short window and 300 the long one.
    windows, failed = np.array([[0, 0, 0.5, 0, 0.5]]), np.array([100, 150.0])
    survivors = Survivors(windows, np.array([750.0]), failed, np.zeros(5))
    (reliability,) = impute_suspensions([survivors])
    assert survivors.total(reliability) == pytest.approx([0, 0, 450, 0, 300])
    counts = LifeCounts(EDGES, failed, survivors.total(reliability), survivors, reliability)
    assert np.cumprod(1 - counts.table["q"]) == pytest.approx([0.9, 0.6])
    # F(20) = d1 / 1000 + d2 / 500 with multinomial counts: its variance is (0.7 - 0.4^2) / 1000.
    assert 0.6**2 * (sampling_errors(counts).sum(axis=1) ** 2).sum() == pytest.approx(
        0.54e-3, rel=0.02
    )


def test_observed_suspensions_give_greenwoods_variance():
    suspended = np.array([0, 20, 0, 0, 50.0])
    counts = observed(np.array([10, 20.0]), suspended)
    variances = (sampling_errors(counts) ** 2).sum(axis=0)
    assert variances == pytest.approx([10 / (90 * 80), 20 / (70 * 50)])


def test_the_mileage_limit_ends_windows_on_both_scales():
    """At the median rate of 10 a day, half the units have passed 1,000 by day 100."""
    usage, ages = (
        UsageModel(np.log([10.0]), np.array([0.5]), np.ones(1)),
        np.array([0, 99.5, 100, 200]),
    )
    on_mileage = conversion("mileage", usage, Coverage(mileage=1000), ages, np.array([0, 1000.0]))
    assert on_mileage[0, 2] == pytest.approx([0, 0.5, 0.5])
    on_age = conversion("age_days", usage, Coverage(mileage=1000), ages, ages)
    assert on_age[0, -1, :4].sum() == pytest.approx(0.5)
    assert on_age.sum(axis=2) == pytest.approx(1)


def test_failures_follow_from_a_hazard():
    counts = observed(np.zeros(2), np.array([0, 0, 450, 0, 300.0]))
    assert counts.with_hazard(-np.log([1, 0.9, 0.6])).failed == pytest.approx([100, 150])


def test_a_late_entrant_has_survived_only_from_its_entry():
    """Half the units are watched from 0 to 10, and half from 10 to 20. R is 0.8, and then 0.4."""
    windows, entry = np.array([[0, 0, 0.5, 0, 0.5]]), np.array([[0, 0, 0, 0, 2]])
    survivors = Survivors(windows, np.array([650.0]), np.array([100, 250.0]), np.zeros(5), entry)
    assert survivors.total(np.array([1, 0.9, 0.8, 0.6, 0.4])) == pytest.approx([0, 0, 400, 0, 250])
