"""A project and `analyze` judge a target by one rule."""

from dataclasses import replace

import polars as pl
import pytest
from scipy.stats import beta

import fieldlife
from tests.fleets import results_of, typed


def both(ages, failures, at, required):
    claims = [(unit, age, None, "seal") for unit, age in enumerate(failures)]
    data, settings = typed(ages, claims, targets=[{"age_days": at, "reliability": required}])
    # With build dates, a project would allow for the failures all being in the oldest builds.
    data = replace(data, cohorts=data.cohorts.with_columns(build_date=pl.lit(None, pl.Date)))
    lives = pl.DataFrame({"time": [*failures, *ages[len(failures) :]]})
    lives = lives.with_columns(status=pl.int_range(pl.len()) < len(failures))
    analysis = fieldlife.analyze_life(lives, targets=[(at, required)])
    return results_of(data, settings).targets[0], analysis.targets[0]


def test_five_failures_in_200_do_not_show_95_percent():
    for target in both([400] * 200, [50, 100, 150, 200, 250], 365, 0.95):
        assert target.verdict == "undecided"
        assert target.lower == pytest.approx(beta.ppf(0.05, 195, 6), abs=5e-4)


@pytest.mark.parametrize("failures", [[], [7], [3, 3, 90, 200], list(range(5, 300, 7))])
@pytest.mark.parametrize("oldest", [60, 4])
def test_the_bounds_agree_whatever_the_censoring(failures, oldest):
    ages = [400] * max(oldest, len(failures) + 2) + list(range(20, 360, 3))
    ours, theirs = both(ages, failures, 365, 0.9)
    for name in ("reliability", "lower", "upper"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-9)
    assert ours.verdict == theirs.verdict
