"""Agreement with R survival, whose answers lie beside the script that made them."""

from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from fieldlife import compare_groups, fit_distribution, kaplan_meier, nelson_aalen, turnbull
from fieldlife.estimators.fits.distributions import to_axis
from fieldlife.estimators.fits.fitted import b_lives

LIVES, CURVES, FITS, GROUPS = (
    pl.read_csv(Path(__file__).parent / "r_survival" / f"{name}.csv", infer_schema_length=None)
    for name in ("lives", "curves", "fits", "groups")
)
CASES = CURVES["case"].unique(maintain_order=True)


def assert_columns_agree(ours, theirs, columns, tolerance=1e-9):
    np.testing.assert_allclose(ours.select(columns), theirs.select(columns), rtol=tolerance)


@pytest.mark.parametrize("estimator", [kaplan_meier, turnbull])
@pytest.mark.parametrize("case", CASES)
def test_reliability_and_four_kinds_of_bound(estimator, case):
    for (ci,), theirs in CURVES.filter(case=case).group_by("ci"):
        ours = estimator(LIVES.filter(case=case), ci=ci)
        assert_columns_agree(ours, theirs, ["time", "at_risk", "reliability"])
        # R gives no error or bounds once the curve reaches 0.
        alive = pl.col("reliability") > 0
        assert_columns_agree(ours.filter(alive), theirs.filter(alive), ["se", "lower", "upper"])


@pytest.mark.parametrize("case", CASES)
def test_nelson_aalen(case):
    ours, theirs = nelson_aalen(LIVES.filter(case=case)), CURVES.filter(case=case, ci="log")
    assert_columns_agree(ours, theirs, ["cumulative_hazard", "cumulative_hazard_se"])
    np.testing.assert_allclose(ours["reliability"], np.exp(-theirs["cumulative_hazard"]))


@pytest.mark.parametrize("row", FITS.to_dicts(), ids=lambda r: f"{r['case']} {r['distribution']}")
def test_fits(row):
    fit = fit_distribution(LIVES.filter(case=row["case"]), row["distribution"])
    ours = [fit.mu, fit.sigma, fit.log_likelihood, *np.sqrt(np.diag(fit.covariance))]
    theirs = [row[name] for name in ("mu", "sigma", "log_likelihood", "mu_se", "sigma_se")]
    assert ours == pytest.approx(theirs, rel=1e-5)
    (b10,) = b_lives(fit, 0, [10])
    upper = row["b10"] + NormalDist().inv_cdf(0.975) * row["b10_se"]
    assert to_axis(fit.distribution, b10.upper) == pytest.approx(upper, rel=1e-5)


@pytest.mark.parametrize("case", GROUPS["case"].unique(maintain_order=True))
def test_log_rank_and_hazard_ratios(case):
    test, theirs = compare_groups(LIVES.filter(case=case)), GROUPS.filter(case=case)
    ours = pl.DataFrame([dict(group) for group in test.groups])
    assert test.chi_square == pytest.approx(theirs["chi_square"][0], rel=1e-9)
    assert test.degrees_of_freedom == theirs.height - 1
    assert_columns_agree(ours, theirs, ["expected"])
    assert_columns_agree(ours, theirs, ["hazard_ratio", "lower", "upper"], 1e-7)
