"""Claims per thousand and cost per unit by months in service, counted and projected."""

from dataclasses import replace

import polars as pl
import pytest

from benchmarks.validation.months_in_service import FLEET, trial
from tests.fleets import results_of, typed


@pytest.fixture(scope="module")
def points():
    """Of a fleet with late reports, a fix to the pump and a bad batch of seals."""
    return trial(FLEET, 1)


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
    built = pl.col("build_month").is_between(pl.lit(first), pl.lit(last))
    chosen = points.filter(pl.col("mode").eq_missing(mode), built, months_in_service=months)
    assert set(chosen["projected"]) == {projected}
    assert chosen["estimate"].sum() == pytest.approx(chosen["true_claims"].sum(), rel=tolerance)
    assert chosen["cost"].sum() == pytest.approx(chosen["true_cost"].sum(), rel=tolerance)


def test_a_mature_point_is_its_count_and_no_line_passes_the_warranty():
    # 500 units, all out of a year's cover. The fourth claim has no cost, and takes the mean.
    claims = [(0, 30, None, "a"), (0, 31, None, "b"), (1, 182, None, "a"), (2, 365, None, "a")]
    data, settings = typed([800] * 500, claims, warranty={"months": 12})
    data = replace(data, claims=data.claims.with_columns(cost=pl.Series([50.0, 100, 150, None])))
    (table,) = results_of(data, settings).months_in_service
    found = pl.DataFrame([dict(point) for point in table.points])
    assert found["months_in_service"].to_list() == [1, 3, 6, 12]
    assert found["per_thousand"].to_list() == pytest.approx([2, 4, 6, 8])
    assert found["cost_per_unit"].to_list() == pytest.approx([0.1, 0.3, 0.6, 0.8])
    assert not found["projected"].any()
