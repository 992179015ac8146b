from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.reliability import MATURE, mode
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.backtest import backtest
from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import Design, FailureMode, simulate
from fieldlife.demo.project import MODES
from fieldlife.schemas.errors import DataError
from tests.fleets import simulated, typed

# One claim in 5,000 unit-days, at 200 each, and no delay: the sums can be done on paper.
STEADY = Design(
    200_000,
    (FailureMode("seal", 1, 5000, "age", cost=200),),
    warranty_months=12,
    warranty_mileage=None,
    mean_delay_days=1e-6,
)


def forecast_of(data, settings):
    return Stages(data, settings).forecast


FIVE_MODES, ONE_MODE = Design(300_000, MODES), replace(MATURE, units=300_000)
LARGE = {
    "five modes": FIVE_MODES,
    "five modes, two years old": replace(FIVE_MODES, sales_years=2),
    "one wear-out mode": ONE_MODE,
    "a bathtub": Design(300_000, (mode(0.6, 60_000, 0.03), mode(3, 60_000, 0.05))),
    "repeats": Design(300_000, (mode(1.3, 60_000, 0.3),), warranty_months=36, mean_delay_days=90),
}


@pytest.mark.slow
@pytest.mark.parametrize("design", LARGE.values(), ids=LARGE)
def test_next_year_is_within_five_percent(design):
    errors, held = [], []
    # With few claims a year, chance alone can take two fleets past the limit.
    for seed in range(16 if design is ONE_MODE else 2):
        fleet = simulate(design, seed)
        months, outlook = forecast_of(known_on(fleet, design.as_of), settings_for(design))
        year = fleet.claims.filter(pl.col("report_date").dt.year() == 2026)
        errors.append(
            [outlook.total.claims / year.height - 1, outlook.total.cost / year["cost"].sum() - 1]
        )
        arrived = year["report_date"].dt.strftime("%Y-%m")
        held += [month.lower <= (arrived == month.month).sum() <= month.upper for month in months]
    assert np.abs(errors).mean(axis=0).max() < 0.05
    assert np.mean(held) >= 0.85


def over_seeds(figures, design=STEADY, **tables):
    """The mean of some figures of the forecast. One fleet's have an error of about 2%."""
    forecasts = (forecast_of(*simulated(design, seed, **tables)) for seed in range(4))
    return np.mean([figures(*forecast) for forecast in forecasts], axis=0)


def test_reserve_and_other_terms_match_arithmetic():
    def figures(_, outlook):
        assert [term.extrapolated for term in outlook.terms] == [False, True]
        per_unit = (term.per_unit.cost for term in outlook.terms)
        return outlook.reserve.claims, outlook.reserve_per_unit, *per_unit

    # 50,000 units are in cover, with half a year left on average.
    on_paper = np.array([50_000 * 182.6, 0.25 * 182.6 * 200, 365 * 200, 730 * 200]) / 5000
    assert over_seeds(figures, forecast={"terms": [{"months": 24}]}) == pytest.approx(
        on_paper, rel=0.03
    )


def test_planned_sales_keep_a_steady_fleet_steady():
    def figures(months, outlook):
        return outlook.total.claims, outlook.reserve.claims, months[-1].claims / months[0].claims

    on_paper = [50_000 * 365 / 5000, 50_000 * 182.6 / 5000, 1]
    assert over_seeds(figures, forecast={"planned_sales": 50_000 / 12}) == pytest.approx(
        on_paper, rel=0.03
    )


def test_repairs_not_yet_reported_are_counted():
    _, outlook = forecast_of(*simulated(replace(STEADY, mean_delay_days=60)))
    assert outlook.not_yet_reported.claims == pytest.approx(50_000 * 60 / 5000, rel=0.05)


def test_the_months_are_whole_ones_after_the_as_of_date():
    design = replace(STEADY, as_of=date(2025, 12, 21))
    months, _ = forecast_of(*simulated(design))
    assert [months[0].month, months[-1].month] == ["2026-01", "2026-12"]
    rest = over_seeds(lambda _, outlook: outlook.rest_of_month.claims, design)
    assert rest == pytest.approx(50_000 * 10 / 5000, rel=0.05)


def test_the_backtest_beats_the_average_on_a_wearing_fleet():
    design = Design(200_000, (mode(2.5, 60_000, 0.1),))
    fleet = simulate(design, 1)
    result = backtest(lambda day: known_on(fleet, day), design.as_of, settings_for(design))
    assert result.error < 0.08 < 0.3 < result.baseline_error
    first = result.rounds[0]
    sold = fleet.sales.filter(pl.col("sale_date") <= date(2023, 12, 31))
    theirs = fleet.claims.join(sold, on="unit_id").filter(pl.col("report_date").dt.year() == 2024)
    assert (first.as_of, first.actual) == (date(2023, 12, 31), theirs.height)


def test_a_backtest_with_no_past_says_so():
    data, settings = typed([30] * 10, [(0, 5, None, "a")])
    with pytest.raises(DataError, match="goes back further"):
        backtest(lambda day: data, data.as_of, settings)
