"""The errors of a curve under weights and past the data, and the verdict on current builds."""

from datetime import date

import numpy as np
import pytest

from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode, Fix, weibull_scale
from fieldlife.exposure.counting import Sample, life_counts
from fieldlife.numerics.smooth_rate import fit_rate
from fieldlife.rates.weights import Weights
from fieldlife.reliability.direct import direct_curve
from fieldlife.reliability.targets import target_results
from tests.fleets import simulated, typed

# Of 2,000 units that are 400 days old, one fails on each of the first 200 even days.
CLAIMS = [(unit, 2 + 2 * unit, None, "seal") for unit in range(200)]


@pytest.fixture(scope="module")
def curve_with():
    fleet = typed([400] * 2000, CLAIMS, analysis={"reporting_delay": "ignored"})
    exposure, rows = Stages(*fleet).exposure, np.arange(200)
    counts = life_counts(exposure, "age_days", [Sample(rows, rows[:0])])

    def curve(factor=None, error=0.0):
        ones = np.ones(len(counts[0].failed))
        weights = factor and Weights(ones, factor * ones, error * ones[None])
        return direct_curve(exposure, "age_days", rows, counts, weights), counts[0]

    return curve


def at(curve, time):
    point = curve.edges.searchsorted(time)
    return curve.hazard[point], np.linalg.norm(curve.errors[:, point])


def test_a_weight_scales_the_hazard_and_its_error_and_adds_its_own(curve_with):
    hazard, greenwood = -np.log(0.9), (1 / 1800 - 1 / 2000) ** 0.5
    assert at(curve_with()[0], 400) == pytest.approx((hazard, greenwood))
    assert at(curve_with(3)[0], 400) == pytest.approx((3 * hazard, 3 * greenwood))
    assert at(curve_with(3, 0.2)[0], 400)[1] == pytest.approx(3 * np.hypot(greenwood, 0.2 * hazard))


def test_the_tails_error_is_that_of_the_fitted_hazard(curve_with):
    """The delta method on the fit's own covariance is the reference."""
    curve, counts = curve_with()
    rate = fit_rate(counts.edges, counts.table["effective_n"] - counts.failed / 2, counts.failed)
    first, last = curve.edges.searchsorted([400, 1600])
    beyond = curve.edges[first : last + 1]
    gradient = rate.per_unit(beyond) @ rate.basis(beyond)
    error = np.linalg.norm(curve.errors[:, last] - curve.errors[:, first])
    assert error == pytest.approx((gradient @ rate.covariance @ gradient) ** 0.5, rel=0.03)


def test_current_builds_are_judged_by_their_own_bounds():
    """By 700 days a fifth of the old builds fail, and 1 − 0.8^0.3 = 6.5% of the new."""
    fix = Fix(date(2023, 7, 1), 0.3)
    pump = FailureMode("pump", 1, weibull_scale(1, 700, 0.2), "age", fixes=(fix,))
    goals = [{"age_days": 700, "reliability": goal} for goal in (0.91, 0.935, 0.96)]
    fixes = [{"mode": "pump", "built_from": fix.built_from}]
    stages = Stages(*simulated(Design(20_000, (pump,)), targets=goals, fixes=fixes))
    targets = target_results(*stages.curves, stages.settings)
    assert [target.verdict for target in targets] == ["not met"] * 3
    assert [target.current_builds.verdict for target in targets] == ["met", "undecided", "not met"]
