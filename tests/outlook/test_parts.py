"""Hundreds of parts, most of them rare, against what a simulated fleet goes on to do."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

from benchmarks.validation.parts import draw, outcomes, summarise
from benchmarks.validation.snapshot import known_on, settings_for
from fieldlife.numerics.optimiser import poisson_regressions
from fieldlife.rates.shares import _drawn_together
from fieldlife.reports.writers.tables import result_tables
from fieldlife.schemas.errors import DataError
from fieldlife.validate.modes import mode_labels
from tests.fleets import results_of, typed


@pytest.mark.slow
def test_every_part_has_its_figures_and_those_that_matter_have_life_tables():
    design, fleet = draw("a third replaced", 1, 15_000, 250)
    rare = fleet.claims["failure_mode"].filter(~fleet.claims["failure_mode"].str.ends_with("B"))
    rare = rare.value_counts().sort("count", "failure_mode").filter(pl.col("count") > 9)[0, 0]
    settings = settings_for(design, modes={rare: {}}, alerts={"false_alarm_rate": 1e-9})
    results = results_of(known_on(fleet, design.as_of), settings)

    seen = fleet.claims.filter(pl.col("report_date") <= design.as_of)
    by_part = seen.group_by("failure_mode").agg(
        claims=pl.len(), units=pl.n_unique("unit_id"), cost=pl.sum("cost").round(2)
    )
    assert {(m.mode, m.claims, m.units_failed, m.cost) for m in results.modes} == set(
        by_part.rows()
    )
    total, table = results.outlook.total, result_tables(results)["modes"][1:]
    assert table["forecast_claims"].sum() == pytest.approx(total.claims)
    assert table["forecast_cost"].sum() == pytest.approx(total.cost)
    tabled = [mode.mode for mode in results.modes if mode.scales and mode.headline]
    assert {rare, results.modes[0].mode} <= set(tabled)
    assert len(tabled) <= 31

    shares = {mode.mode: mode.in_cover for mode in results.modes}
    parts = outcomes(design, fleet, results.outlook, shares)
    found = summarise(parts)
    assert parts["in_cover_share"].null_count() < 0.02 * parts.height
    assert min(found["held"], found["share_held"]) > 0.9
    assert found["absolute"] < found["baseline"]
    # A part that was replaced long ago must not be forecast for the units that never had it.
    successors = parts.select(pl.col("failure_mode").str.strip_suffix("B"), later="so_far")
    replaced = parts.join(successors, on="failure_mode").filter(pl.col("later") > pl.col("so_far"))
    found = summarise(replaced)
    assert abs(found["error"]) * replaced["actual"].sum() < 3 * replaced["actual"].sum() ** 0.5
    assert found["parts"] > 10


def test_many_regressions_at_once_agree_with_scipy():
    rng = np.random.default_rng(1)
    basis = np.column_stack([np.ones(12), rng.normal(size=(12, 2))])
    exposure, prior = rng.uniform(1, 50, 12), np.array([1e-9, 2, 0.1])
    counts = rng.poisson(exposure * np.exp(rng.normal(0, 1.5, (8, 3)) @ basis.T)) + np.eye(8, 12)
    points, values, _, converged = poisson_regressions(
        basis, exposure, counts, prior, np.zeros((8, 3))
    )

    def loss(b, seen):
        return exposure @ np.exp(basis @ b) - seen @ basis @ b + prior @ b**2 / 2

    fits = [minimize(loss, np.zeros(3), (seen,), "Nelder-Mead", tol=1e-9) for seen in counts]
    assert converged
    assert points == pytest.approx(np.array([fit.x for fit in fits]), abs=1e-3)
    assert values == pytest.approx([-fit.fun for fit in fits], rel=1e-5)


def test_rare_counts_are_drawn_as_far_as_their_known_prior_would_draw_them():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.gamma(6, 2, 20_000)).astype(float)
    counts = counts[counts > 0]
    drawn, usual = _drawn_together(counts), (counts >= 3) & (counts <= 25)
    # Under a gamma prior of shape 6 and scale 2, the posterior mean is (6 + n) × 2 / 3.
    assert drawn[usual] == pytest.approx((6 + counts[usual]) * 2 / 3, rel=0.1)
    assert drawn.sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    ("name", "count", "claims", "problem"),
    [
        ("P-{}", 3000, 1, None),
        ("bracket front left {}", 3000, 5, None),
        ("customer says noise {}", 3000, 1, "phrases"),
        ("P-{}", 100_001, 1, "the limit is 100,000"),
    ],
)
def test_free_text_is_refused_and_part_numbers_are_not(name, count, claims, problem):
    names = [name.format(number) for number in range(count)]
    texts = pl.DataFrame({"failure_mode": names}).with_columns(comment=pl.lit(""), claims=claims)
    if problem:
        with pytest.raises(DataError, match=f"{problem}.*free text"):
            mode_labels(texts, {})
    else:
        assert sorted(mode_labels(texts, {})["mode"]) == sorted(names)


def test_modes_that_no_two_claims_share_are_warned_of():
    claims = [(unit, 30 + unit, None, f"C{unit}") for unit in range(250)]
    results = results_of(*typed([400] * 500, claims))
    assert "modes_look_like_text" in {warning.code for warning in results.warnings}
