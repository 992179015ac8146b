"""Groups side by side, against a simulation's known ratios and exact arithmetic."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode, Problem, weibull_scale
from fieldlife.demo.fleet import simulate
from fieldlife.rates.ratios import _ratios, group_ratios

PUMP = FailureMode("pump", 2, weibull_scale(2, 60_000, 0.3))
FLEET = Design(90_000, (PUMP,))
TWICE = replace(FLEET, problems=(Problem("pump", 2, (("plant", "West"),)),))


def ratios_of(design, by=("plant",), adjust=()):
    data = known_on(simulate(design, 1), design.as_of, by_plant=True)
    stages = Stages(data, settings_for(design, analysis={"group_by": ["plant"]}))
    return group_ratios(stages.rates, (0,), by, adjust, 0.999)


@pytest.mark.parametrize(
    ("design", "truth"),
    [
        (TWICE, 2),
        (replace(TWICE, after_claim="removed"), 2),
        # West's units are driven further, and so claim more, though its parts are as good.
        (replace(FLEET, plant_usage=(1, 1, 1.4)), 1),
    ],
)
def test_a_ratio_is_that_of_the_parts_and_not_of_their_use(design, truth):
    table, scale = ratios_of(design)
    west = table.row(by_predicate=pl.col("plant") == "West", named=True)
    assert scale == "mileage"
    assert west["ratio"] == pytest.approx(truth, rel=0.1)
    assert west["lower"] < west["ratio"] < west["upper"] < 1.25 * west["lower"]


def test_groups_that_share_no_stratum_have_no_ratio():
    assert ratios_of(FLEET, adjust=["plant"]).table["ratio"].null_count() == 3
    assert ratios_of(FLEET, by=[]).table.rows() == [(None, None, None)]


def test_the_bounds_lie_where_the_binomial_likelihood_has_fallen():
    cells = pl.DataFrame({"group": [0, 1, 2], "seen": [30.0, 0, 9], "total": [50.0, 50, 9]})
    ratio, lower, upper = _ratios(cells.with_columns(share=0.25), 4, 1.92)
    assert ratio[:2] == pytest.approx([(30 / 20) / (1 / 3), 0])
    fallen = [stats.binom.logpmf(30, 50, x / (x + 3)) for x in (lower[0], ratio[0], upper[0])]
    assert np.diff(fallen) == pytest.approx([1.92, -1.92])
    assert stats.binom.logpmf(0, 50, upper[1] / (upper[1] + 3)) == pytest.approx(-1.92)
    assert stats.binom.logpmf(9, 9, lower[2] / (lower[2] + 3)) == pytest.approx(-1.92)
    assert np.isnan([ratio[2], upper[2], ratio[3], lower[3]]).all()
