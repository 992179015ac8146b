"""Records that begin after the sales. A tenth of the working units fail each year."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for, share_failed
from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode, weibull_scale
from fieldlife.demo.fleet import simulate
from tests.fleets import run_folder

AS_OF, BEGIN = date(2024, 1, 31), date(2022, 1, 1)
SETTINGS = """
[sales]
files = "sales.csv"
[analysis]
after_claim = "removed"
reporting_delay = "ignored"
[[targets]]
age_days = 1500
reliability = 0.95
[claims]
files = "claims.csv"
"""


def write_fleet(folder, first_sale, units=8000):
    rng = np.random.default_rng(1)
    sold = [
        first_sale + timedelta(int(d)) for d in rng.uniform(0, (AS_OF - first_sale).days, units)
    ]
    lives = np.ceil(rng.exponential(-365 / np.log(0.9), units))
    # A unit that failed before the records began was mended, and nothing is known of that.
    failed = [max(day, BEGIN) + timedelta(life) for day, life in zip(sold, lives, strict=True)]
    failed[int(np.argmin(sold))] = date(2020, 5, 5)  # one stray
    fleet = pl.DataFrame({"unit_id": range(units), "sale_date": sold, "repair_date": failed})
    fleet.drop("repair_date").write_csv(folder / "sales.csv")
    claims = fleet.filter(pl.col("repair_date") <= AS_OF).drop("sale_date")
    claims.write_csv(folder / "claims.csv")
    return units - claims.height


def test_the_warning_proposes_the_date(tmp_path):
    write_fleet(tmp_path, date(2018, 1, 1))
    messages = [each["message"] for each in run_folder(tmp_path, SETTINGS, AS_OF)["warnings"]]
    assert sum("records_from = 2022-01-01" in message for message in messages) == 1


@pytest.mark.parametrize("first_sale", [date(2018, 1, 1), date(1870, 1, 1)])
def test_older_units_come_under_observation_when_the_records_begin(tmp_path, first_sale):
    working = write_fleet(tmp_path, first_sale)
    results = run_folder(tmp_path, f"{SETTINGS}records_from = {BEGIN}\n", AS_OF)
    (target,) = results["targets"]
    # Of the older fleet, few units are young.
    assert target["reliability"] == pytest.approx(
        0.9 ** (1500 / 365), abs=0.1 if first_sale.year < 2000 else 0.025
    )
    assert results["outlook"]["total"]["claims"] == pytest.approx(0.1 * working, rel=0.1)
    assert not results["alerts"]


@pytest.mark.parametrize("stated", [True, False])
def test_on_mileage_they_enter_at_the_mileage_that_they_had_then(stated):
    design = Design(150_000, (FailureMode("pump", 2, weibull_scale(2, 60_000, 0.3)),))
    fleet, begin = simulate(design, 1), date(2024, 7, 1)
    claims = fleet.claims.filter(pl.col("repair_date") >= begin)
    data = known_on(replace(fleet, claims=claims), design.as_of)
    stages = Stages(replace(data, records_from=begin), settings_for(design, stated=stated))
    failed, lower, upper = share_failed(stages, "pump", "mileage", 40_000)
    assert failed == pytest.approx(1 - 0.7 ** (4 / 9), rel=0.1)
    assert lower < failed < upper
