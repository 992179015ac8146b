from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.reliability import INFANT, MATURE
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.delays import discretise, reporting_delay, reverse_time
from fieldlife.exposure.timing.sales_lag import sales_lag
from fieldlife.numerics.grids import nodes
from tests.fleets import simulated


def mean(delay):
    return (1 - delay.ended).sum()


def test_reverse_time_matches_arithmetic_on_paper():
    # Of 200 that could show a delay of 2, 50 did: 3/4 end by day 1. Of 300 that could show a
    # delay of 1 and had no longer one, 100 did: 2/3 of those end by day 0.
    delay, longest = np.array([0, 1, 2, 0, 1, 0]), np.array([2, 2, 2, 1, 1, 0])
    ended, shifted = reverse_time(delay, longest, np.array([100, 50, 50, 100, 50, 999.0]))
    assert ended == pytest.approx([1 / 2, 3 / 4, 1])
    assert (shifted[:2] < ended[:2]).all()


def test_one_freak_delay_does_not_rescale_the_rest():
    delay, longest = np.array([5, 5, 1000]), np.array([900, 1200, 1200])
    ended, _ = reverse_time(delay, longest, np.array([500, 1, 1.0]))
    assert ended[5] > 0.96


def test_a_few_points_keep_the_mean():
    ended = np.arange(1, 101) / 100
    assert discretise(ended, np.linspace(0, 1, 8)).mean == pytest.approx(49.5)


def test_truncation_is_allowed_for():
    design = replace(INFANT, units=300_000, sales_years=2, mean_delay_days=90)
    data, _ = simulated(design)
    seen = (data.claims["report_date"] - data.claims["repair_date"]).dt.total_days().mean()
    assert seen < 78
    assert mean(reporting_delay(data)) == pytest.approx(90, rel=0.06)
    assert mean(sales_lag(data, None)) == pytest.approx(45, rel=0.02)


def test_snapshots_stand_in_for_report_dates():
    data, _ = simulated(replace(MATURE, units=400_000))
    snapshots = [data.as_of - timedelta(28 * back) for back in range(12, -1, -1)]
    dates = pl.Series(snapshots)
    claims = data.claims.with_columns(
        first_seen=dates.gather(dates.search_sorted(data.claims["report_date"])),
        report_date=pl.lit(None, pl.Date),
    )
    data = replace(data, claims=claims, snapshot_dates=tuple(snapshots))
    assert mean(reporting_delay(data)) == pytest.approx(30, abs=2)
    assert reporting_delay(replace(data, snapshot_dates=tuple(snapshots[-2:]))) is None


@pytest.mark.parametrize("no_sale_date", [0.0, 0.6])
def test_unsold_stock_gains_no_exposure(no_sale_date):
    """A year's even sales have a mean age of half a year, whatever is blank or still in stock."""
    design = replace(
        MATURE,
        units=100_000,
        sales_years=1,
        mean_lag_days=60,
        mean_delay_days=1e-6,
        no_sale_date=no_sale_date,
    )
    data, settings = simulated(design, stated=True)
    if not no_sale_date:
        # Units built lately and not sold yet, as many as an even flow leaves in stock.
        waited = np.random.default_rng(0).gamma(3, 30, 16_400) * np.random.default_rng(1).random(
            16_400
        )
        days, units = np.unique(waited.astype(int), return_counts=True)
        built = [data.as_of - timedelta(int(day)) for day in days]
        stock = pl.DataFrame({"build_date": built, "units": units.astype(float)})
        data = replace(data, cohorts=pl.concat([data.cohorts, stock], how="diagonal"))
    exposure = build_exposure(data, settings)
    unit_days = (
        exposure.units[0] @ exposure.observed.timings[0].windows @ nodes(exposure.edges["age_days"])
    )
    assert unit_days == pytest.approx(100_000 * 182.1, rel=0.015)
