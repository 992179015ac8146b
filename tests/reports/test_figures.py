import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.results.life_analysis import LifeTarget


@pytest.mark.parametrize(
    ("share", "beside", "text"),
    [
        (0.95812, None, "95.8%"),
        (0.94996, 0.95, "94.996%"),
        (0.95004, 0.95, "95.004%"),
        (0.95, 0.95, "95.0%"),
        (0.9999949, None, "99.99949%"),
        (0.0000123, None, "0.0012%"),
        (1.0, None, "100%"),
        (1.5, None, "150%"),
        (math.nan, None, "–"),
    ],
)
def test_percent(share, beside, text):
    assert f.percent(share, beside=beside) == text


@given(st.integers(1, 999), st.floats(-9, -3.5), st.sampled_from([-1, 1]))
def test_a_bound_is_never_rounded_onto_or_across_its_target(thousandths, power, side):
    required = thousandths / 1000
    for text in f.percents(0.5, required + side * 10**power, beside=required)[1:]:
        shown = float(text.removesuffix("%"))
        assert 0 < shown < 100
        assert (shown - thousandths / 10) * side > 0


def test_other_figures():
    assert [f.about(x) for x in (2_288_676.8, 999.7, 0.012345, 0)] == [
        *("2,290,000", "1,000", "0.0123", "0")
    ]
    assert [f.count(x) for x in (12_345.6, 3.0, 3.14, 0.01)] == ["12,346", "3", "3.1", "<0.1"]
    assert f.probability(0.9999991) == "0.9999991"
    assert f.stated_percent(1e-8) == "0.000001%"
    for show in (f.fixed, f.exact, f.about, f.count, f.probability, f.scientific, f.ratio):
        assert {show(x) for x in (None, math.nan, math.inf)} == {"–"}


def test_money_takes_a_sign_or_a_code():
    assert Wording(0.95, currency="$").money(2_288_676.8) == "$2,290,000"
    assert Wording(0.95, currency="EUR").money(-1234.4, estimate=False) == "-EUR\u00a01,234"
    assert Wording(0.95).money(7.5) == "7.50"


def test_long_names_keep_their_ends():
    short = f.clipped("seal " * 100 + "lot 17", 40)
    assert len(short) == 40
    assert short.endswith("lot 17")


@pytest.mark.parametrize(
    ("figures", "verdict", "words"),
    [
        ((0.96, 0.955, 0.964), "met", "is 96.0%, and at least 95.5% with 90% confidence"),
        ((0.94, 0.93, 0.94996), "not met", "is 94.0%, and at most 94.996% with 90% confidence"),
        ((0.951, 0.94, 0.96), "undecided", "bounds, 94.0% and 96.0%, lie either side"),
        ((1.0, 0.74, 1.0), "undecided", "at least 74.0% with 90% confidence, which is too little"),
        ((None, None, 0.9), "not met", "no estimate. Reliability is already at most 90.0%"),
    ],
)
def test_a_verdict_comes_with_the_bound_that_decides_it(figures, verdict, words):
    named = dict(zip(("reliability", "lower", "upper"), figures, strict=True))
    assert words in Wording(0.9).evidence(LifeTarget(at=1, required=0.95, verdict=verdict, **named))
