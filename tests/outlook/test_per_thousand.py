"""Claims per thousand and cost per unit by months in service, counted and projected."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.demo.design import MONTH, Design, FailureMode, Fix, Problem, weibull_scale
from fieldlife.demo.fleet import simulate
from tests.fleets import results_of, typed

FIXED_ON, BATCH = date(2024, 10, 1), (date(2025, 2, 1), date(2025, 3, 31))
PUMP = FailureMode("pump", 1.3, weibull_scale(1.3, 24_000, 0.3), fixes=(Fix(FIXED_ON, 0.4),))
SEAL = FailureMode("seal", 0.8, weibull_scale(0.8, 730, 0.15), driver="age", cost=90)
FLEET = Design(
    100_000,
    (PUMP, SEAL),
    problems=(Problem("seal", 4, built=BATCH),),
    mean_delay_days=45,
    inflation=0.08,
    no_repair_date=0.05,
)


def frame_of(table):
    return pl.DataFrame([dict(point) for point in table.points])


@pytest.fixture(scope="module")
def points():
    """Each point, beside the claims and cost that its units went on to have."""
    settings = settings_for(FLEET, stated=True, fixes=[{"mode": "Pump", "built_from": FIXED_ON}])
    results = results_of(known_on(simulate(FLEET, 1), FLEET.as_of), settings)
    # The same draws, with no date left out.
    whole = simulate(replace(FLEET, no_repair_date=0), 1)
    claims = whole.claims.join(whole.sales, on="unit_id").select(
        "failure_mode",
        "cost",
        build_month=pl.col("build_date").dt.strftime("%Y-%m"),
        days=(pl.col("repair_date") - pl.col("sale_date")).dt.total_days(),
    )
    found = {}
    for table in results.months_in_service:
        own = claims.filter(failure_mode=table.mode) if table.mode else claims
        within = pl.col("days") <= pl.col("months_in_service") * MONTH
        found[table.mode] = (
            frame_of(table)
            .join(own, on="build_month")
            .group_by(*frame_of(table).columns)
            .agg(true_claims=within.sum(), true_cost=pl.col("cost").filter(within).sum())
        )
    return found


@pytest.mark.parametrize(
    ("mode", "first", "last", "months", "projected", "tolerance"),
    [
        (None, "2022-01", "2022-12", 12, False, 0.01),
        (None, "2024-01", "2025-12", 24, True, 0.04),
        (None, "2025-01", "2025-12", 12, True, 0.05),
        (None, "2025-07", "2025-12", 3, True, 0.1),
        ("pump", "2024-01", "2024-09", 24, True, 0.04),  # before the fix
        ("pump", "2024-10", "2025-12", 24, True, 0.1),  # after it
        ("seal", "2025-02", "2025-03", 24, True, 0.08),  # the bad batch
        ("seal", "2025-04", "2025-12", 24, True, 0.1),
    ],
)
def test_points_come_true(points, mode, first, last, months, projected, tolerance):
    chosen = points[mode].filter(
        pl.col("build_month").is_between(pl.lit(first), pl.lit(last)), months_in_service=months
    )
    assert set(chosen["projected"]) == {projected}
    claims, cost = (chosen[name].dot(chosen["units"]) for name in ("per_thousand", "cost_per_unit"))
    assert claims / 1000 == pytest.approx(chosen["true_claims"].sum(), rel=tolerance)
    assert cost == pytest.approx(chosen["true_cost"].sum(), rel=tolerance)


def test_a_mature_point_is_its_count_and_no_line_passes_the_warranty():
    # 500 units, all out of a year's cover. The fourth claim has no cost, and takes the mean.
    claims = [(0, 30, None, "a"), (0, 31, None, "b"), (1, 182, None, "a"), (2, 365, None, "a")]
    data, settings = typed([800] * 500, claims, warranty={"months": 12})
    data = replace(data, claims=data.claims.with_columns(cost=pl.Series([50.0, 100, 150, None])))
    (table,) = results_of(data, settings).months_in_service
    found = frame_of(table)
    assert found["months_in_service"].to_list() == [1, 3, 6, 12]
    assert found["per_thousand"].to_list() == pytest.approx([2, 4, 6, 8])
    assert found["cost_per_unit"].to_list() == pytest.approx([0.1, 0.3, 0.6, 0.8])
    assert not found["projected"].any()
