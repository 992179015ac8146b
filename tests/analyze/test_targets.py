import math

import pytest

from fieldlife import analyze_life
from tests.estimators.tables import lives


def judged(data, at, required, **options):
    return analyze_life(data, targets=[(at, required)], **options).targets[0]


@pytest.mark.parametrize(
    ("required", "verdict"), [(0.7, "met"), (0.8, "undecided"), (0.9, "not met")]
)
def test_verdicts_use_one_sided_bounds_whatever_the_table_shows(required, verdict):
    target = judged(lives((5, 5, 20), (10, None, 80)), 8, required, ci="plain")
    assert (target.lower, target.upper) == pytest.approx((0.8 - 0.0657941, 0.8 + 0.0657941))
    assert target.verdict == verdict


@pytest.mark.parametrize(("units", "verdict"), [(58, "undecided"), (59, "met")])
def test_it_takes_59_units_with_no_failure_to_show_95_percent(units, verdict):
    assert judged(lives((100, None, units)), 100, 0.95).verdict == verdict


@pytest.mark.parametrize("options", [{}, {"method": "turnbull"}, {"intervals": [20, 90, 100]}])
def test_three_units_at_risk_cannot_meet_a_target(options):
    target = judged(lives((5, 5, 1), (10, None, 996), (100, None, 3)), 90, 0.95, **options)
    assert target.reliability > 0.99
    assert target.lower == pytest.approx(0.05 ** (1 / 3), abs=0.001)
    assert target.verdict == "undecided"


def test_a_failure_at_the_target_counts_against_it():
    assert (
        judged(lives((1.1 * 3000, 1.1 * 3000, 1), (5000, None, 3)), 3300, 0.5).reliability == 0.75
    )


def test_inside_an_interval_the_bounds_span_both_ends():
    data = lives((0, 10, 100), (10, 20, 300), (20, None, 600))
    start, inside, end = analyze_life(data, targets=[(10, 0.7), (15, 0.7), (20, 0.7)]).targets
    assert inside.reliability == pytest.approx(0.75)
    assert (inside.lower, inside.upper, inside.verdict) == (end.lower, start.upper, "undecided")


def test_a_target_past_the_intervals_but_within_the_data_is_observed():
    target = judged(lives((5, 5, 1), (15, 15, 1), (30, None, 2)), 20, 0.5, intervals=[10])
    assert (target.reliability, target.extrapolated) == (0.5, False)


def test_beyond_the_data_the_fit_is_used_and_marked():
    data = lives((40, 40, 8), (60, 60, 8), (100, None, 984))
    target = judged(data, 200, 0.9, fit="exponential")
    hazard = 200 * 16 / 99_200
    assert target.reliability == pytest.approx(math.exp(-hazard))
    assert target.lower == pytest.approx(math.exp(-hazard * math.exp(1.6448536 / 4)))
    assert (target.extrapolated, target.verdict) == (True, "met")


def test_extrapolation_allows_for_every_shape_that_the_data_allow():
    data = lives((30, 30, 1), (55, 55, 1), (80, 80, 1), (100, None, 997))
    assert judged(data, 1000, 0.9, fit="exponential").verdict == "met"
    assert judged(data, 1000, 0.9).verdict == "undecided"


def test_a_target_already_missed_needs_no_fit():
    assert judged(lives((50, 50, 40)), 80, 0.9).verdict == "not met"
