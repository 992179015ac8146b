"""Small fleets that each give cause for a warning."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from benchmarks.validation import odometers
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.backtest import backtest_project
from fieldlife.demo.design import Design
from fieldlife.project.folder import open_project
from tests.fleets import AS_OF, codes, results_of, run_folder, typed
from tests.projects import Site, day

AGES = range(100, 700)
CLAIMS = [(unit, 5 + unit * 7 % 90, None, "pump") for unit in range(0, 600, 10)]


HEADERS = {
    "sales": "unit_id,sale_date",
    "claims": "unit_id,repair_date,mileage,failure_mode",
    "readings": "unit_id,reading_date,mileage",
}


def of_files(folder, settings="", **files):
    """The codes of a run on 60 units, of which unit n is sold on day n."""
    sales = [f"U{n},{day(n)}" for n in range(60)]
    for name, rows in ({"sales": sales, "claims": [f"U1,{day(700)},,pump"]} | files).items():
        (folder / f"{name}.csv").write_text("\n".join([HEADERS[name], *rows, ""]))
        settings += f'[{name}]\nfiles = "{name}.csv"\n'
    return {warning["code"] for warning in run_folder(folder, settings)["warnings"]}


def test_missing_costs_a_new_mode_and_a_fix_with_no_build_dates():
    fix = {"mode": "pump", "built_from": AS_OF - timedelta(300)}
    data, settings = typed(AGES, [*CLAIMS, (1, 95, None, "seal")], fixes=[fix])
    expected = {"costs_missing", "fix_without_build_dates"}
    assert not expected & codes(results_of(data, settings))
    data = replace(
        data,
        claims=data.claims.with_columns(cost=pl.when(pl.col("unit") % 2 == 0).then("cost")),
        cohorts=data.cohorts.with_columns(build_date=pl.lit(None, pl.Date)),
    )
    # The seal's only claim is six days old, and one failure fits no distribution.
    assert codes(results_of(data, settings)) >= expected | {"new_mode", "no_fit"}


def test_a_young_fleet_of_wearing_units_has_no_reserve_and_no_price_for_a_far_term():
    claims = [(50 * n + 1, 20 + 3 * n, None, "pump") for n in range(12)]
    terms = {"warranty": {"months": 120}, "forecast": {"terms": [{"mileage": 5000, "months": 6}]}}
    results = results_of(*typed([60 + unit % 60 for unit in range(600)], claims, **terms))
    assert codes(results) >= {"no_reserve", "term_not_priced", "forecast_extrapolated"}


def test_claims_with_no_date_or_no_odometer():
    usage = {"median_per_year": 10_000, "sigma": 0.5}
    undated = [(unit, None, 30.0 * age, mode) for unit, age, _, mode in CLAIMS]
    both = {"dates_missing", "odometers_missing"}
    assert both & codes(results_of(*typed(AGES, undated, usage=usage))) == {"dates_missing"}
    assert both & codes(results_of(*typed(AGES, CLAIMS, usage=usage))) == {"odometers_missing"}


def test_odometers_far_above_the_stated_usage():
    claims = [(unit, age, 300.0 * age, mode) for unit, age, _, mode in CLAIMS]
    usage = {"median_per_year": 10_000, "sigma": 0.5}
    assert "usage_misfit" in codes(results_of(*typed(AGES, claims, usage=usage)))


def test_readings_that_grow_ever_faster(tmp_path):
    readings = [
        f"U{n},{day(n + age)},{(1 + n % 7 / 20) * age**1.5:.0f}"
        for n, age in enumerate(range(100, 640, 9))
    ]
    assert "age_exponent_unusual" in of_files(tmp_path, readings=readings)


def test_units_with_no_sale_date_and_claims_with_no_report_date():
    data, settings = typed(AGES, CLAIMS, analysis={"reporting_delay": "estimated"})
    unsold = pl.when(pl.col("cohort").is_in(data.claims["cohort"].head(3).to_list())).then(
        "sale_date"
    )
    data = replace(
        data,
        cohorts=data.cohorts.with_columns(sale_date=unsold),
        sales_lags=data.sales_lags.head(3),
        claims=data.claims.head(3).with_columns(report_date=pl.lit(None, pl.Date)),
    )
    assert codes(results_of(data, settings)) >= {"sales_lag_unknown", "delay_unknown"}


def test_delays_as_long_as_the_data():
    data, settings = typed(AGES, CLAIMS)
    late = replace(data, claims=data.claims.with_columns(report_date=AS_OF))
    assert "delay_truncated" in codes(results_of(late, settings))


def test_many_claims_out_of_cover(tmp_path):
    claims = [f"U{n},{day(n + 10 + 2 * n)},,pump" for n in range(60)]
    assert "much_goodwill" in of_files(tmp_path, "[warranty]\nmonths = 1\n", claims=claims)


def test_a_rate_that_steps_down_at_one_year():
    # 1,200 claims in the first year, and a quarter as many in the second.
    ages = [n % 365 for n in range(0, 8400, 7)] + [365 + n % 365 for n in range(0, 2100, 7)]
    claims = [(13 * n, age + 1, None, "pump") for n, age in enumerate(ages)]
    results = results_of(*typed([740 + unit % 30 for unit in range(20_000)], claims))
    assert "claims_fall" in codes(results)


def test_stated_usage_leaves_the_readings_unused(tmp_path):
    readings = [f"U{n},{day(300)},{6000 + 50 * n}" for n in range(60)]
    usage = "[usage]\nmedian_per_year = 10000\nsigma = 0.5\n"
    assert "readings_unused" in of_files(tmp_path, usage, readings=readings)


def test_a_defect_that_shows_at_one_age_is_driven_by_age():
    cars = odometers.Cars(30_000, defective=0.02, sales_years=2)
    data = known_on(odometers.simulate(cars, 1), odometers.AS_OF)
    assert "driver_estimated" in codes(results_of(data, settings_for(Design(0, ()))))


def test_the_backtest_of_a_line_says_that_it_pools_the_products(tmp_path):
    site = Site(tmp_path, rest='[analysis]\nsplit_by = "Model"')
    sales = [f"U{n},{day(n)},{'AB'[n % 2]}" for n in range(600)]
    site.write("sales.csv", "unit_id,sale_date,Model", sales)
    claims = [f"U{n},{day(n + 5 + n * 7 % 90)},pump" for n in range(0, 500, 5)]
    site.write("claims.csv", "unit_id,repair_date,mode", claims)
    assert backtest_project(open_project(tmp_path)).warnings[0].code == "pooled_products"
