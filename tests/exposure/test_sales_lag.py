"""The parts supplier: volumes by build month, and dates only on the claims."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from benchmarks.validation.cover import as_volumes
from benchmarks.validation.reliability import mode
from fieldlife.demo.fleet import Design, simulate, true_share_failed
from fieldlife.exposure.timing.sales_lag import sales_lag
from tests.exposure.test_cover import FILES, TARGET
from tests.fleets import run_folder

AS_OF = date(2024, 6, 30)
DESIGN = Design(
    120_000,
    (mode(1.5, 365, 0.08, "age"),),
    sales_years=3.5,
    warranty_mileage=None,
    mean_lag_days=120,
)


def test_the_lag_is_corrected_for_early_sales_having_had_longer_to_claim():
    data = as_volumes(simulate(replace(DESIGN, units=200_000), 1), AS_OF)
    built = data.cohorts["build_date"].gather(data.claims["cohort"])
    assert (data.claims["sale_date"] - built).dt.total_days().mean() < 100
    assert sales_lag(data, None).mean == pytest.approx(120, rel=0.1)


@pytest.mark.parametrize("unit_rows_before", [date.min, date(2023, 1, 1)])
def test_volumes_give_the_true_share_failed_from_files(tmp_path, unit_rows_before):
    fleet = simulate(DESIGN, 1)
    built = pl.col("build_date")
    sales = fleet.sales.filter(built.is_between(date(2022, 8, 1), AS_OF))
    claims = fleet.claims.filter(pl.col("report_date") <= AS_OF).join(sales, on="unit_id")
    columns = "unit_id", "build_date", "sale_date", "repair_date", "report_date"
    claims.select(columns).write_csv(tmp_path / "claims.csv")
    volumes = (
        sales.filter(built >= unit_rows_before)
        .group_by(built.dt.strftime("%Y-%m"))
        .agg(quantity=pl.len())
        .sort("build_date")
    )
    volumes.write_csv(tmp_path / "sales-volumes.csv")
    if (units := sales.filter(built < unit_rows_before)).height:
        units.select(columns[:3]).write_csv(tmp_path / "sales-units.csv")
    results = run_folder(tmp_path, FILES.replace("sales.csv", "sales*.csv") + TARGET, AS_OF)
    truth = true_share_failed(DESIGN, None, age_days=365)
    assert 1 - results["targets"][0]["reliability"] == pytest.approx(truth, rel=0.05)
    assert results["sales_lag"]["of_claims"]


def test_one_months_volume_with_a_tenth_failed(tmp_path):
    (tmp_path / "sales.csv").write_text("Build Month,Quantity\n2022-12,200\n")
    repaired = [date(2023, 1, 20) + timedelta(17 * n) for n in range(20)]
    claims = {"VIN": range(20), "Build Date": "2022-12-15", "In-Service Date": "2023-01-10"}
    pl.DataFrame(claims | {"Repair Date": repaired}).write_csv(tmp_path / "claims.csv")
    results = run_folder(tmp_path, FILES + TARGET, date(2024, 1, 31))
    assert results["targets"][0]["reliability"] == pytest.approx(0.9)
    assert results["sales_lag"]["median_days"] == 26
