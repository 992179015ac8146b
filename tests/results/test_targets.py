from dataclasses import replace

import pytest

from benchmarks.validation.reliability import BY_AGE, MATURE, WRONG_DRIVER, YOUNG
from fieldlife.demo.fleet import true_share_failed
from tests.fleets import codes, results_of, simulated, typed


def target(reliability, **where):
    return {"reliability": reliability, **where}


@pytest.mark.parametrize(("units", "verdict"), [(59, "met"), (58, "undecided")])
def test_with_no_failures_the_bound_is_the_exact_binomial(units, verdict):
    results = results_of(*typed([400] * units, targets=[target(0.95, age_days=365)]))
    (judged,) = results.targets
    assert (judged.reliability, judged.upper, judged.verdict) == (1, 1, verdict)
    assert judged.lower == pytest.approx(0.05 ** (1 / units))
    assert "no_claims" in codes(results)


def test_a_thin_risk_set_shows_nothing():
    """Greenwood's error would stay that of 5,000 units, though only 5 get this far."""
    ages, claims = [100] * 5000 + [1000] * 5, [(0, 10, None, "a"), (1, 20, None, "a")]
    (judged,) = results_of(*typed(ages, claims, targets=[target(0.95, age_days=1000)])).targets
    assert judged.verdict == "undecided"
    # The 5 stand for 5 / R units, of which none failed there.
    assert judged.lower == pytest.approx(0.05 ** (5003 / 5005 / 5))


def test_verdicts_keep_the_order_of_the_settings():
    targets = [target(r, mode=" GASKET", mileage=60_000) for r in (0.99, 0.9, 0.968)]
    results = results_of(*simulated(MATURE, targets=targets))
    assert [t.verdict for t in results.targets] == ["not met", "met", "undecided"]


def test_beyond_the_data_a_figure_is_marked_and_far_beyond_it_there_is_none():
    targets = [target(0.9, mileage=m) for m in (20_000, 80_000)]
    targets += [target(0.5, mileage=900_000), target(0.999, mileage=900_000)]
    design = replace(YOUNG, units=400_000)
    near, far, too_far, lost = results_of(*simulated(design, stated=True, targets=targets)).targets
    assert (near.extrapolated, far.extrapolated) == (False, True)
    assert abs(1 - far.reliability - true_share_failed(design, None, mileage=80_000)) < 3 * far.se
    assert far.se > 10 * near.se
    assert (too_far.reliability, too_far.lower, too_far.verdict) == (None, None, "undecided")
    assert (lost.reliability, lost.verdict) == (None, "not met")


def test_few_claims_and_no_usage_give_no_figure_on_mileage():
    claims = [(unit, 100, 3000.0 + unit, "a") for unit in range(3)]
    results = results_of(*typed([400] * 500, claims, targets=[target(0.9, mileage=10_000)]))
    assert (results.targets[0].reliability, results.targets[0].verdict) == (None, "undecided")
    assert {"usage_unknown", "few_claims", "no_figure"} <= codes(results)


@pytest.mark.parametrize("name", ["head gaskett", "gasket"])
def test_a_slip_in_a_modes_name_is_not_a_target_met(name):
    claims = [(unit, 100, None, "head gasket") for unit in range(200)]
    targets = [target(0.95, mode=name, age_days=365)]
    (judged,) = results_of(*typed([400] * 500, claims, targets=targets)).targets
    assert judged.verdict == "undecided"
    assert 'Did you mean "head gasket"' in judged.no_figure


def test_the_other_driver_is_shown_and_the_wrong_one_is_told():
    design = replace(BY_AGE, units=150_000)
    truth = 1 - true_share_failed(design, None, mileage=30_000)
    targets = [target(truth + 0.008, mileage=30_000)]
    results = results_of(*simulated(design, stated=True, targets=targets, **WRONG_DRIVER))
    (judged,) = results.targets
    assert (judged.verdict, judged.other_driver.verdict) == ("met", "not met")
    assert 1 - judged.other_driver.reliability == pytest.approx(1 - truth, rel=0.06)
    assert {"depends_on_driver", "driver_contradicted"} <= codes(results)


def test_estimated_usage_widens_the_bounds():
    targets = [target(0.95, mileage=60_000)]
    stated, estimated = (
        results_of(*simulated(MATURE, stated=known, targets=targets)).targets[0]
        for known in (True, False)
    )
    assert estimated.se > 1.2 * stated.se
