"""The warnings on how claims are keyed and dated, and on modes that the scan passes over."""

from dataclasses import replace

import pytest

from fieldlife.demo.design import Design, FailureMode, Problem, weibull_scale
from fieldlife.rates import models
from tests.fleets import results_of, simulated

PUMP = FailureMode("pump", 1.0, weibull_scale(1.0, 60_000, 0.15))
DESIGN = Design(8_000, (PUMP,))


def messages(design, **tables):
    return {w.code: w.message for w in results_of(*simulated(design, **tables)).warnings}


@pytest.mark.parametrize(
    ("habit", "expected"),
    [
        ({}, {}),
        ({"keyed": "weekly"}, {"keyed_in_batches": "about every 7 days"}),
        ({"repairs_dated": 15}, {"repair_dates_heaped": "of the repairs are dated on day 15"}),
    ],
)
def test_batches_and_heaped_dates_are_told(habit, expected):
    found = messages(replace(DESIGN, **habit))
    assert found.keys() & {"keyed_in_batches", "repair_dates_heaped"} == expected.keys()
    assert all(words in found[code] for code, words in expected.items())


def test_a_small_mode_that_stands_out_and_is_not_examined_is_named(monkeypatch):
    small = [FailureMode(name, 1.0, weibull_scale(1.0, 60_000, 0.01)) for name in ("hose", "seal")]
    outbreak = Problem("seal", 30, (("plant", "West"),))
    monkeypatch.setattr(models, "MOST_OWN_MODELS", 0)
    monkeypatch.setattr(models, "MOST_SINGLED_OUT", 0)
    design = Design(8_000, (PUMP, *small), problems=(outbreak,))
    assert "seal" in messages(design, analysis={"group_by": ["plant"]})["modes_passed_over"]
