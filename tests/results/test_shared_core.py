"""The nightly figures come from the estimators that the textbook and R tests check."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import polars as pl
import pytest

import fieldlife
from benchmarks.validation.reliability import MATURE, mode
from fieldlife.demo.design import Fix
from fieldlife.estimators.curves import life_table
from fieldlife.numerics import convergence, optimiser
from fieldlife.reliability import direct
from tests.fleets import results_of, simulated

TARGET = [{"mileage": 60_000, "reliability": 0.95}]
LIVES = pl.DataFrame({"time": [1, 2, 3, 4], "status": [1, 0, 1, 0]})


def test_breaking_the_life_table_moves_a_nightly_target_and_both_estimators(monkeypatch):
    def figures():
        between = [{"mileage": 60_000, "reliability": 0.955}]
        (target,) = results_of(*simulated(MATURE, targets=between)).targets
        curves = fieldlife.kaplan_meier(LIVES), fieldlife.actuarial(LIVES, [0, 4])
        return target, [curve["reliability"][0] for curve in curves]

    sound, textbook = figures()
    monkeypatch.setattr(life_table, "FAILURES", 2 * pl.col("failed"))
    broken, moved = figures()
    assert (sound.verdict, broken.verdict) == ("met", "not met")
    assert textbook == pytest.approx([3 / 4, 1.5 / 3.5])
    assert moved == pytest.approx([4 / 6, 1.5 / 5.5])


@pytest.mark.parametrize(
    ("estimator", "target"),
    [("actuarial", TARGET[0]), ("kaplan_meier", {"age_days": 1095, "reliability": 0.95})],
)
def test_the_verdict_is_the_estimators(monkeypatch, estimator, target):
    design = replace(MATURE, warranty_mileage=None, units=10_000)
    fleet, sound = simulated(design, targets=[target]), getattr(direct, estimator)
    assert results_of(*fleet).targets[0].verdict == "met"

    def broken(*arguments):
        return sound(*arguments).with_columns(pl.col("reliability") ** 9)

    monkeypatch.setattr(direct, estimator, broken)
    assert results_of(*fleet).targets[0].verdict == "not met"


def test_the_columns_of_a_standardised_life_table_follow_from_each_other():
    gasket = replace(mode(1.3, 60_000, 0.2), fixes=(Fix(date(2024, 1, 1), 0.3),))
    results = results_of(*simulated(replace(MATURE, modes=(gasket,)), stated=True))
    rows = [row for row in results.any_failure.scales[0].table if row.effective_n]
    assert rows[0].entering == pytest.approx(MATURE.units)
    assert rows[-1].weight > 1.3  # only the old builds have come that far
    reliability = 1
    for row, following in pairwise(rows):
        reliability *= 1 - row.failed / row.effective_n
        assert row.reliability == pytest.approx(reliability)
        assert following.entering == pytest.approx(row.entering - row.failed - row.suspended)
        assert row.entering - row.suspended <= row.effective_n <= row.entering


@pytest.mark.parametrize(
    ("module", "limit", "what"),
    [(convergence, "MOST_ROUNDS", "survivors"), (optimiser, "MOST_STEPS", "claim rate")],
)
def test_what_does_not_converge_is_a_serious_warning(monkeypatch, module, limit, what):
    monkeypatch.setattr(module, limit, 2)
    warnings = results_of(*simulated(MATURE, stated=True)).warnings
    assert any(w.code == "not_converged" and w.serious and what in w.message for w in warnings)
