"""Cases that have broken other tools, with answers worked on paper."""

import json
from typing import get_args

import polars as pl
import pytest

from fieldlife import actuarial, analyze_life, fit_distribution, kaplan_meier, ranks, turnbull
from fieldlife.analyze.text import as_text
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Method
from tests.estimators.tables import lives

CASES = {
    "no failures": lives((100, None, 59)),
    "one failure": lives((40, 40, 1), (100, None, 9)),
    "one unit": lives((40, 40, 1)),
    "all failed": lives((1, 1, 1), (2, 2, 1), (4, 4, 2)),
    "every failure at 0": lives((0, 0, 3), (10, None, 7)),
    "every unit at 0": lives((0, 0, 3)),
    "four tied": lives((50, 50, 4)),
    "5 in 20,000": lives(*((t, t, 1) for t in (90, 300, 520, 700, 950)), (1000, None, 19_995)),
}


@pytest.mark.parametrize("name", CASES)
def test_every_method_gives_an_ordered_band_and_clean_output(name):
    data = CASES[name].with_columns(mode=pl.lit("seal"))
    for method in get_args(Method):
        analysis = analyze_life(data, method=method, fit="weibull", targets=[(30, 0.9)])
        assert analysis.table
        for row in analysis.table:
            assert 0 <= row.lower <= row.reliability <= row.upper <= 1
            assert row.lower < row.upper
        assert not {"nan", "inf"} & set(as_text(analysis).lower().split())
        json.loads(analysis.model_dump_json(), parse_constant=pytest.fail)


@pytest.mark.parametrize("estimator", [actuarial, kaplan_meier, turnbull])
def test_no_failures_gives_the_exact_bound(estimator):
    table = estimator(CASES["no failures"], one_sided=True)
    assert table.select("time", "reliability", "lower", "upper").row(-1) == pytest.approx(
        (100, 1, 0.05 ** (1 / 59), 1)
    )


def test_one_failure():
    row = kaplan_meier(CASES["one failure"]).select("reliability", "se").row(0)
    assert row == pytest.approx((0.9, (0.9 * 0.1 / 10) ** 0.5))


def test_all_failed_ends_at_0_under_the_exact_upper_bound():
    table = kaplan_meier(CASES["all failed"])
    assert table["reliability"].to_list() == pytest.approx([0.75, 0.5, 0])
    assert table["upper"][-1] == pytest.approx(1 - 0.025 ** (1 / 4))


def test_failures_at_0_are_in_the_first_interval():
    data = CASES["every failure at 0"]
    assert actuarial(data, [0, 5, 10])["reliability"].to_list() == pytest.approx([0.7, 0.7])
    assert kaplan_meier(data).select("time", "reliability", "hazard").rows() == [(0, 0.7, None)]


@pytest.mark.parametrize("name", list(CASES)[:3] + list(CASES)[4:7])
def test_a_fit_without_support_is_flagged_and_feeds_nothing(name):
    analysis = analyze_life(CASES[name], fit="weibull", targets=[(500, 0.01)], forecast=2)
    assert analysis.fit.flag
    assert analysis.b_lives == analysis.fitted_curve == analysis.forecast == []
    assert (analysis.targets[0].reliability, analysis.targets[0].verdict) == (None, "undecided")


def test_intervals_past_the_last_unit_give_no_figures():
    analysis = analyze_life(lives((5, 5, 1), (15, None, 3)), intervals=[0, 10, 20, 30, 40])
    assert [(row.time, row.reliability) for row in analysis.table] == [(10, 0.75), (20, 0.75)]
    assert "empty_intervals" in [notice.code for notice in analysis.warnings]


def test_four_tied_failures_take_their_last_rank():
    assert ranks(CASES["four tied"]).select("rank", "unreliability").rows() == [
        pytest.approx((4, 3.7 / 4.4))
    ]


def test_five_failures_in_20000():
    data = CASES["5 in 20,000"]
    assert kaplan_meier(data)["reliability"][-1] == pytest.approx(1 - 5 / 20_000, rel=1e-12)
    fit = fit_distribution(data, "exponential")
    assert fit.parameters[-1].estimate == pytest.approx((2560 + 19_995_000) / 5)
    assert fit_distribution(data, "weibull").flag is None


def test_exact_failures_inside_an_interval():
    data = lives((2000, 2000, 1), (3000, 3000, 3), (1000, 3000, 2))
    analysis = analyze_life(data, targets=[(2500, 0.5)])
    assert analysis.method == "turnbull"
    assert analysis.targets[0].reliability == pytest.approx(0.75, abs=1e-12)
    # The two in the interval tell nothing, so the error is that of 1 failure in 4.
    assert analysis.table[0].se == pytest.approx((0.75 * 0.25 / 4) ** 0.5)


def test_round_off_moves_nothing_over_an_edge():
    late, early = 1.1 * 3000, 3300 * (1 - 2e-16)
    table = actuarial(lives((late, late, 1), (early, None, 1), (5000, None, 2)), [3300, 5000])
    assert table.select("failed", "effective_n").rows() == [(1, 4), (0, 2)]


def test_a_suspension_on_an_edge_survives_one_interval_and_misses_the_next():
    data = lives((0, None, 50), (0, 10, 2), (5, None, 4), (10, None, 6), (10, 20, 1), (20, None, 7))
    assert actuarial(data).select("entering", "effective_n").rows() == [(20, 18), (8, 8)]


def test_other_modes_are_suspensions():
    rows = [(1, 1, 1, "Seal"), (2, 2, 1, "pump"), (3, 3, 1, " seal"), (4, None, 1, None)]
    table = kaplan_meier(lives(*rows, labels=["mode"]), mode="SEAL")
    assert table.select("time", "reliability").rows() == [(1, 0.75), (3, 0.375)]
    grouped = lives((0, 4, 2, "a"), (0, 4, 4, "b"), (4, None, 6, None), labels=["mode"])
    assert actuarial(grouped, mode="a")["q"].to_list() == [2 / 10]


def test_a_method_that_cannot_take_the_data_says_which_can():
    data = lives((0, 10, 1), (5, 20, 1))
    for estimator in (actuarial, kaplan_meier):
        with pytest.raises(SettingsError, match="turnbull"):
            estimator(data)


def test_a_long_table_is_pooled_without_changing_the_answer():
    data = pl.select(time=pl.int_range(120_000) % 3 + 1, status=pl.int_range(120_000) % 2)
    table = kaplan_meier(data)
    assert table.select("at_risk", "failed").rows() == [(120e3, 20e3), (80e3, 20e3), (40e3, 20e3)]
    assert kaplan_meier(data.with_columns(count=0.5))["at_risk"][0] == 60_000
    assert kaplan_meier(data.with_columns(group=pl.lit("a"))).equals(table)
