"""Units that are removed by a claim, or retired, make no more claims."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode
from fieldlife.demo.fleet import simulate
from tests.fleets import typed

STEADY = Design(
    60_000,
    (FailureMode("seal", 1, 1500, "age"),),
    warranty_months=None,
    warranty_mileage=None,
    mean_delay_days=1e-6,
)


def stages_of(design):
    fleet = simulate(design, 1)
    return fleet, Stages(known_on(fleet, design.as_of), settings_for(design))


def test_removed_units_are_depleted_as_on_paper():
    fleet, stages = stages_of(replace(STEADY, after_claim="removed"))
    sold = fleet.sales.filter(pl.col("sale_date") <= STEADY.as_of).height
    working = sold - fleet.claims.filter(pl.col("report_date") <= STEADY.as_of).height
    assert stages.forecast[1].total.claims == pytest.approx(
        working * -np.expm1(-365 / 1500), rel=0.04
    )


def test_retirement_goes_on_at_the_pace_seen():
    fleet, stages = stages_of(replace(STEADY, scrapped_per_year=0.4))
    retirement = stages.projection.retirement
    pace = np.interp(500, retirement.ages, retirement.hazard) * 365.25
    ends = fleet.sales.filter(pl.col("sale_date") <= STEADY.as_of)["end_date"]
    working = (ends.is_null() | (ends > STEADY.as_of)).sum()
    assert pace == pytest.approx(0.4, rel=0.08)
    unit_years = working * -np.expm1(-0.4) / 0.4
    assert stages.forecast[1].total.claims == pytest.approx(unit_years * 365 / 1500, rel=0.05)


def test_no_forecast_exceeds_the_units_that_can_still_fail():
    # Of 400 units sold on one day, 300 have failed, ever faster.
    ages = (700 * np.linspace(0.001, 1, 300) ** (1 / 8)).astype(int).tolist()
    claims = [(unit, age, None, "head") for unit, age in enumerate(ages)]
    analysis = {"after_claim": "removed", "reporting_delay": "ignored"}
    total = Stages(*typed([700] * 400, claims, analysis=analysis)).forecast[1].total
    assert 60 < total.claims <= total.upper <= 100


def test_ten_claims_are_enough_for_a_forecast():
    claims = [(unit, 20 + 3 * unit, None, "seal") for unit in range(10)]
    total = Stages(*typed([60] * 500, claims)).forecast[1].total
    assert total.lower < 10 / 60 * 365 < total.upper
    assert total.upper > 4 * total.lower


def test_doubt_about_the_pace_of_retirement_widens_the_interval():
    (repairs,) = stages_of(replace(STEADY, scrapped_per_year=0.4))[1].projection.sold
    month = repairs.cells.grid.months.past + 24
    sure, unsure = (np.log(replace(repairs, retirement_error=e).draws[month]) for e in (0, 0.2))
    # In two years the hazard sums to 0.8, and a fifth of that is in doubt.
    assert (unsure - sure).std() == pytest.approx(0.8 * 0.2, rel=0.15)
