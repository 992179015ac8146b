"""Whole runs on other people's files, and on a large simulated fleet."""

import shutil
from dataclasses import replace

import polars as pl
import pytest

from benchmarks.validation.reliability import MATURE, MIXED
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.fleet import simulate
from fieldlife.demo.project import exports
from fieldlife.estimators.fits.fitting import fit_distribution
from fieldlife.sources.layouts.life_data.tables import read_life_table
from tests.fleets import results_of, run_folder

# By lifelines 0.30.3, with drives_lifelines.py.
DRIVES = {1: 0.999724802, 30: 0.99524943, 90: 0.988474564, 180: 0.983483726, 265: 0.970375322}
FILES = '[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n'


def write_fleet(folder, fleet, as_of):
    for name, frame in zip(("sales", "claims"), exports(fleet, as_of), strict=True):
        frame.write_csv(folder / f"{name}.csv")


def test_the_drives_agree_with_lifelines(field_data, tmp_path):
    shutil.copy(field_data / "drives-2013.csv", tmp_path)
    targets = "".join(f"[[targets]]\nage_days = {age}\nreliability = 0.98\n" for age in DRIVES)
    results = run_folder(
        tmp_path,
        """
        [sales]
        files = "drives-2013.csv"
        columns = { unit_id = "serial_number", sale_date = "min_date", end_date = "max_date" }
        [claims]
        files = "drives-2013.csv"
        columns = { unit_id = "serial_number", repair_date = "first_fail" }
        [analysis]
        group_by = ["model"]
        """
        + targets,
    )
    claims = results["counts"]["claims"]
    assert (claims["used"], claims["excluded"], claims["rejected"]) == (724, 28_348, 0)
    reliabilities = [target["reliability"] for target in results["targets"]]
    assert reliabilities == pytest.approx(list(DRIVES.values()), abs=1e-6)
    # Failures rose in the last weeks. That turn must not be carried on into a year's forecast.
    assert sum(month["claims"] for month in results["forecast"]) < 0.2 * 29_072
    assert all(alert["extra_claims"] < alert["units"] for alert in results["alerts"])
    assert "records_begin" in {warning["code"] for warning in results["warnings"]}


def test_vehicles_without_a_sale_date_all_count(field_data, tmp_path):
    for name in ("sales", "claims"):
        shutil.copy(field_data / f"vehicles-{name}.csv", tmp_path / f"{name}.csv")
    results = run_folder(tmp_path, FILES + "[[targets]]\nage_days = 500\nreliability = 0.9\n")
    assert results["fleet"]["units"] == results["counts"]["sales"]["used"] == 10_684
    # 6.4% have failed, at a median age of about 525 days.
    assert 1 - results["targets"][0]["reliability"] == pytest.approx(0.064, abs=0.015)
    assert 0.06 < 1 - results["any_failure"]["headline"]["reliability"] < 0.1


def test_half_a_million_units_give_the_true_share_failed(tmp_path):
    design = replace(MATURE, units=500_000)
    write_fleet(tmp_path, simulate(design, 1), design.as_of)
    results = run_folder(
        tmp_path,
        FILES + "[warranty]\nmonths = 60\nmileage = 80000\n"
        "[usage]\nmedian_per_year = 12000\nsigma = 0.55\n"
        "[[targets]]\nmileage = 60000\nreliability = 0.95\n",
    )
    assert 1 - results["targets"][0]["reliability"] == pytest.approx(0.032, rel=0.05)


@pytest.mark.slow
def test_the_studies_see_what_the_pipeline_sees(tmp_path):
    design = replace(
        MIXED, no_sale_date=0.2, no_odometer=0.1, scrapped_per_year=0.05, with_reading=0.1
    )
    fleet = simulate(design, 1)
    write_fleet(tmp_path, fleet, design.as_of)
    unit_id = pl.format("SIM{}", pl.col("unit_id").cast(pl.String).str.zfill(9))
    fleet.readings.with_columns(unit_id=unit_id).write_csv(tmp_path / "readings.csv")
    real = run_folder(
        tmp_path,
        FILES + '[readings]\nfiles = "readings.csv"\n[warranty]\nmonths = 60\nmileage = 80000\n'
        '[modes.seal]\ndriver = "age"\n[[targets]]\nmileage = 40000\nreliability = 0.95\n',
    )
    settings = settings_for(design, targets=[{"mileage": 40_000, "reliability": 0.95}])
    short_cut = results_of(known_on(fleet, design.as_of), settings)
    assert real["usage"]["source"] == short_cut.usage.source == "readings"
    assert real["targets"][0]["lower"] == pytest.approx(short_cut.targets[0].lower, abs=5e-5)
    assert real["forecast"][0]["cost"] == pytest.approx(short_cut.forecast[0].cost, rel=2e-3)


@pytest.mark.parametrize("ages", ["interval", "exact"])
def test_a_nevada_project_gives_the_charts_life_table(examples, tmp_path, ages):
    chart = shutil.copy(examples / "nevada-by-calendar.csv", tmp_path / "chart.csv")
    settings = (
        f'[sales]\nfiles = "chart.csv"\n[claims]\nfiles = "chart.csv"\nnevada_ages = "{ages}"'
    )
    result = run_folder(tmp_path, settings)["any_failure"]
    # Returns in each month of age, over the units that have been shipped that long and still work.
    at_risk = [80_000, 48_000 - 403, 25_000 - 128 - 190, 10_000 - 210]
    table = result["scales"][0]["table"]
    assert [row["q"] for row in table] == pytest.approx(
        [failed / units for failed, units in zip([803, 790, 300, 300], at_risk, strict=True)]
    )
    weibull = next(fit for fit in result["detail"]["fits"] if fit["distribution"] == "weibull")
    alone = fit_distribution(read_life_table(chart, exact_ages=ages == "exact").data)
    assert weibull["sigma"] == pytest.approx(alone.sigma)


def test_returns_in_the_month_of_shipment_are_its_first_month(tmp_path):
    (tmp_path / "chart.csv").write_text(
        "Month,Shipped,Jan-24,Feb-24,Mar-24\nJan-24,100,1,2,0\nFeb-24,100,,3,0\nMar-24,100,,,0\n"
    )
    results = run_folder(tmp_path, '[sales]\nfiles = "chart.csv"\n[claims]\nfiles = "chart.csv"')
    table = results["any_failure"]["scales"][0]["table"]
    assert [row["q"] for row in table] == pytest.approx([4 / 300, 2 / 196, 0])


@pytest.mark.slow
def test_claims_linked_only_to_a_sales_cohort_give_the_same_answer(tmp_path):
    design = replace(MATURE, units=100_000)
    sales, claims = exports(simulate(design, 1), design.as_of)
    claims = claims.unique("unit_id", keep="first").join(sales[:, :2], on="unit_id")
    settings = FILES + (
        '[warranty]\nmileage = 80000\n[analysis]\ngroup_by = ["plant"]\n'
        "[[targets]]\nmileage = 60000\nreliability = 0.95\n"
    )
    summed = sales.group_by("sale_date", "build_date", "plant").len("quantity")
    targets = []
    for name, files in {"units": (sales, claims), "sums": (summed, claims.drop("unit_id"))}.items():
        (tmp_path / name).mkdir()
        files[0].write_csv(tmp_path / name / "sales.csv")
        files[1].write_csv(tmp_path / name / "claims.csv")
        targets += run_folder(tmp_path / name, settings)["targets"]
    by_unit, by_cohort = ([1 - t["reliability"], t["se"]] for t in targets)
    assert by_cohort[0] == pytest.approx(by_unit[0], rel=0.002)
    # The error includes that of the model's terms, whose sizes settle only to a tenth.
    assert by_cohort[1] == pytest.approx(by_unit[1], rel=0.01)


def test_a_last_month_with_no_returns_still_counts_as_watched(tmp_path):
    (tmp_path / "chart.csv").write_text(
        "Month,Shipped,Feb-24,Mar-24\nJan-24,100,5,0\nFeb-24,100,,0\n"
    )
    results = run_folder(tmp_path, '[sales]\nfiles = "chart.csv"\n[claims]\nfiles = "chart.csv"')
    table = results["any_failure"]["scales"][0]["table"]
    assert [row["q"] for row in table] == pytest.approx([5 / 200, 0])
