"""The nightly figures come from the estimators that the textbook and R tests check."""

import polars as pl
import pytest

import fieldlife
from benchmarks.validation.reliability import MATURE
from fieldlife.estimators.curves import life_table
from fieldlife.numerics import convergence, optimiser
from tests.fleets import results_of, simulated

TARGET = [{"mileage": 60_000, "reliability": 0.95}]
LIVES = pl.DataFrame({"time": [1, 2, 3, 4], "status": [1, 0, 1, 0]})


def test_breaking_the_life_table_moves_a_nightly_target_and_both_estimators(monkeypatch):
    def figures():
        (target,) = results_of(*simulated(MATURE, targets=TARGET)).targets
        curves = fieldlife.kaplan_meier(LIVES), fieldlife.actuarial(LIVES, [0, 4])
        return target, [curve["reliability"][0] for curve in curves]

    sound, textbook = figures()
    monkeypatch.setattr(life_table, "FAILURES", 2 * pl.col("failed"))
    broken, moved = figures()
    assert (sound.verdict, broken.verdict) == ("met", "not met")
    assert textbook == pytest.approx([3 / 4, 1.5 / 3.5])
    assert moved == pytest.approx([4 / 6, 1.5 / 5.5])


@pytest.mark.parametrize(
    ("module", "limit", "what"),
    [(convergence, "MOST_ROUNDS", "survivors"), (optimiser, "MOST_STEPS", "claim rate")],
)
def test_what_does_not_converge_is_a_serious_warning(monkeypatch, module, limit, what):
    monkeypatch.setattr(module, limit, 2)
    warnings = results_of(*simulated(MATURE, stated=True)).warnings
    assert any(w.code == "not_converged" and w.serious and what in w.message for w in warnings)
