"""Small fleets whose tables can be worked out on paper."""

import pytest

from tests.fleets import codes, results_of, typed

# Ten miles a day, so that a mileage is ten times an age.
PLAIN = {"median_per_year": 3652.5, "sigma": 0}


def table(results, scale, mode=None):
    result = next(r for r in [results.any_failure, *results.modes] if r.mode == mode)
    return next(s.table for s in result.scales if s.scale == scale)


def column(rows, name):
    return [getattr(row, name) for row in rows]


def test_the_plain_rule_is_the_spreadsheets():
    ages = [50] * 10 + [100] * 4 + [101] * 6 + [250] * 20
    claims = [(20, 30, 300, "a"), (21, 90, 1000, "a"), (22, 150, 1500, "a"), (23, 200, 4500, "a")]
    intervals = {"mileage_intervals": [0, 1000, 2000, 3000, 4000, 5000]}
    results = results_of(*typed(ages, claims, usage=PLAIN, analysis=intervals))
    rows = table(results, "mileage")
    assert column(rows, "entering")[:3] == pytest.approx([40, 24, 17])
    assert column(rows, "suspended")[:3] == pytest.approx([14, 6, 16])
    # The four at exactly 1,000 have survived the first interval whole.
    assert column(rows, "effective_n")[:3] == pytest.approx([35, 21, 9])
    assert column(rows, "reliability")[:3] == pytest.approx([33 / 35] + 2 * [33 / 35 * 20 / 21])
    assert rows[0].se == pytest.approx(33 / 35 * (2 / (35 * 33)) ** 0.5)
    assert rows[0].hazard == pytest.approx(2 / 35 / 1000)
    # Past 3,000 only a failure is left in the risk set.
    assert column(rows, "reliability")[3:] == [None, None]
    assert "plain_rule" in codes(results)


def test_on_age_alone_the_curve_is_kaplan_meiers():
    ages = [7000, 340, 7000, 7000, 1130, 7000, 2470, 4210, 7000, 7000]
    failures = {0: 150, 2: 560, 3: 800, 5: 1720, 8: 5230, 9: 6890}
    claims = [(unit, age, None, "vane") for unit, age in failures.items()]
    results = results_of(*typed(ages, claims, analysis={"age_intervals": [*failures.values()]}))
    rows, published = table(results, "age_days"), [0.9, 0.7875, 0.675, 0.54, 0.27, 0]
    assert column(rows, "reliability") == pytest.approx(published)
    assert column(rows, "kaplan_meier") == pytest.approx(published)
    assert rows[-1].lower == 0 < rows[-1].upper < rows[-2].upper


@pytest.mark.parametrize(("after_claim", "expected"), [("repaired", 0.8), ("removed", 7 / 8)])
def test_another_modes_claim_suspends_only_a_removed_unit(after_claim, expected):
    claims = [(0, 10, None, "b"), (1, 20, None, "b"), (0, 50, None, "a"), (2, 50, None, "a")]
    results = results_of(*typed([100] * 10, claims, analysis={"after_claim": after_claim}))
    assert table(results, "age_days", "a")[-1].reliability == pytest.approx(expected)
    assert table(results, "age_days")[-1].reliability == pytest.approx(0.7)


def test_repeats_count_in_claims_and_cost_but_not_in_reliability():
    claims = [(0, 10, None, "a"), (0, 20, None, "a"), (0, 30, None, "a"), (1, 40, None, "a")]
    results = results_of(*typed([100] * 10, claims))
    last = table(results, "age_days", "a")[-1]
    assert (last.reliability, last.claims_per_unit) == pytest.approx((0.8, 0.4))
    assert (results.modes[0].claims, results.modes[0].units_failed) == (4, 2)
    assert results.modes[0].cost == 400


def test_the_choice_of_intervals_does_not_move_the_result():
    ages = list(range(1, 1500))
    claims = [(unit, unit // 2, 18.0 * unit, "a") for unit in range(40, 1499, 9)]
    usage = {"median_per_year": 12_000, "sigma": 0.55}
    ends = [
        table(
            results_of(*typed(ages, claims, usage=usage, analysis={"mileage_intervals": edges})),
            "mileage",
        )[-1]
        for edges in ([30_000], list(range(0, 30_001, 1000)))
    ]
    assert 1 - ends[0].reliability == pytest.approx(1 - ends[1].reliability, rel=1e-3)
    assert ends[0].entering == pytest.approx(1499)
