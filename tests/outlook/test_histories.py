"""A quick part of `make validate`: real histories where they are at hand, and a simulated twin."""

from dataclasses import replace

import polars as pl
import pytest

from benchmarks.validation import histories
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode
from fieldlife.demo.fleet import simulate

SEAL = Design(30_000, (FailureMode("seal", 1.2, 4000, "age"),), warranty_mileage=None)


@pytest.mark.slow
@pytest.mark.skipif(not histories.FOLDER.is_dir(), reason="the histories lie outside the project")
def test_a_third_of_the_real_forecasts_beat_the_plain_rate_and_hold():
    trials = pl.DataFrame(map(histories.trial, histories.cases()[::3]))
    ours, plain = histories.scores(trials), histories.scores(trials, plain=True)
    assert ours["withheld"] == 0
    assert ours["error"] < plain["error"]
    assert ours["interval_score"] < histories.GOALS["interval_score"]
    # Of 32 intervals that each hold 90% of the time, fewer than 26 hold in one case of 28.
    assert ours["held"] >= 26 / 32


def test_intervals_hold_where_the_level_wanders_and_are_narrow_where_it_is_calm():
    def trials(walk, fleets):
        for seed in range(fleets):
            design = replace(SEAL, calendar_walk=walk, effects_seed=seed)
            fleet = simulate(design, seed)
            total = Stages(known_on(fleet, design.as_of), settings_for(design)).forecast[1].total
            sold = fleet.sales.filter(pl.col("sale_date") <= design.as_of)
            came = fleet.claims.join(sold, "unit_id", "semi")["report_date"].dt.year() == 2026
            yield total.lower <= came.sum() <= total.upper, total.upper / total.lower

    assert sum(held for held, _ in trials(0.12, 20)) >= 17
    assert sorted(width for _, width in trials(0, 5))[2] < 1.35
