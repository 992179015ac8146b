"""A small version of `make validate`."""

from dataclasses import replace

import pytest

from benchmarks.validation import reliability
from benchmarks.validation.run import summarise


@pytest.mark.slow
@pytest.mark.parametrize("kind", reliability.SOUND, ids=lambda kind: f"{kind.name} ({kind.usage})")
def test_a_large_fleet_gives_its_true_share_failed(kind):
    # These claims say the least about usage, so it takes more of them to reach the same bounds.
    vague = kind.usage == "claims" and kind.design in (reliability.YOUNG, reliability.WEAR_OUT)
    units = (32 if vague else 16) * kind.design.units
    large = replace(kind, design=replace(kind.design, units=units))
    result = reliability.trial(large, seed=1)
    # Three standard errors, where the bounds lie two away.
    allowed = 0.75 * result["failed_width"]
    assert abs(result["failed"] - 1) < allowed < (0.4 if kind.design is reliability.FEW else 0.2)


@pytest.mark.slow
def test_bounds_cover_the_truth_and_the_spreadsheet_misses_it():
    kind = reliability.Kind("small", replace(reliability.MATURE, units=15_000))
    summary = summarise([reliability.trial(kind, seed) for seed in range(100)])
    assert abs(summary["failed"]) < max(0.03, summary["failed_noise"])
    assert 0.89 <= summary["failed_held"] <= 0.99
    assert summary["spreadsheet"] < -0.2
