"""Agreement with R on late entry, likelihood-ratio bounds, Weibull variants and incidence."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import special

import fieldlife
from fieldlife.estimators.bounds import Band
from fieldlife.estimators.fits.bounded_fit import BoundedFit
from fieldlife.estimators.fits.fitting import FitOptions, fit_with_maximum
from fieldlife.estimators.life_data import lifetimes

FOLDER = Path(__file__).parent / "r_survival"
LIVES = pl.read_csv(FOLDER / "more_lives.csv", infer_schema_length=None)
ANSWERS = {
    (case, figure): np.array(values.split(), dtype=float)
    for case, figure, values in pl.read_csv(FOLDER / "more_answers.csv").iter_rows()
}
MODELS = {
    "weibull": ("weibull", {}),
    "lognormal": ("lognormal", {}),
    "shape": ("weibull", {"shape": 1.5}),
    "limited": ("weibull", {"limited": True}),
    "threshold": ("weibull-3", {}),
    "mixture": ("weibull-mixture", {}),
}


def lives(case):
    return LIVES.filter(case=case).drop("case")


@pytest.mark.parametrize("estimator", [fieldlife.kaplan_meier, fieldlife.turnbull])
def test_the_curve_with_late_entry(estimator):
    curve = estimator(lives("late"))
    names = {"time": "time", "at_risk": "n.risk", "reliability": "surv", "se": "std.err"}
    for ours, theirs in (names | {"lower": "lower", "upper": "upper"}).items():
        np.testing.assert_allclose(curve[ours], ANSWERS["late", theirs], rtol=1e-8)


def test_the_cumulative_hazard_and_the_groups_with_late_entry():
    hazard = fieldlife.nelson_aalen(lives("late"))["cumulative_hazard"]
    np.testing.assert_allclose(hazard, ANSWERS["late", "cumhaz"], rtol=1e-8)
    test = fieldlife.compare_groups(lives("late"))
    assert test.chi_square == pytest.approx(ANSWERS["late", "log-rank"][0], rel=1e-8)
    b = test.groups[1]
    assert [b.hazard_ratio, b.lower, b.upper] == pytest.approx(ANSWERS["late", "hazard ratio"])


def test_turnbull_with_late_entry_and_intervals():
    curve = fieldlife.turnbull(lives("late mixed"))
    np.testing.assert_allclose(curve["time"], ANSWERS["late mixed", "turnbull time"])
    np.testing.assert_allclose(curve["reliability"], ANSWERS["late mixed", "turnbull"], atol=1e-6)


@pytest.mark.parametrize("case", ["from new", "late"])
def test_cumulative_incidence(case):
    data = lives("late") if case == "late" else lives("late").drop("entry")
    found = fieldlife.cumulative_incidence(data)
    for mode in "xyz":
        ours = found.filter(mode=mode)
        np.testing.assert_allclose(ours["incidence"], ANSWERS[case, f"incidence {mode}"], rtol=1e-8)
        # R's error is a jackknife, which is the delta method's only without late entry.
        tolerance = 0.06 if case == "late" else 1e-8
        np.testing.assert_allclose(ours["se"], ANSWERS[case, f"incidence se {mode}"], tolerance)


def as_in_r(fit, field):
    """mu and the log of the shape, then a hundredth of the threshold or a fraction's logit."""
    other = {"lower": "upper", "upper": "lower"}.get(field, field)
    values = []
    for p in fit.parameters:
        kind, value = p.name.split()[0], getattr(p, field)
        if kind == "sigma" and not fit.known_shape:
            values.append(p.se / p.estimate if field == "se" else -np.log(getattr(p, other)))
        elif kind == "fraction":
            spread = p.estimate * (1 - p.estimate)
            values.append(value / spread if field == "se" else special.logit(value))
        elif kind in ("mu", "threshold"):
            values.append(value / (100 if kind == "threshold" else 1))
    return values


@pytest.mark.parametrize("case", [case for case, figure in ANSWERS if figure == "estimate"])
def test_fits_and_their_likelihood_ratio_bounds(case):
    name, model = case.split(": ")
    (distribution, options), table = MODELS[model], lifetimes(lives(name))
    fit, maximum = fit_with_maximum(table, distribution, FitOptions(bounds="likelihood", **options))
    assert fit.flag is None
    assert fit.log_likelihood == pytest.approx(ANSWERS[case, "log-likelihood"][0], abs=1e-6)
    for field in ("estimate", "se", "lower", "upper"):
        assert as_in_r(fit, field) == pytest.approx(ANSWERS[case, field], rel=2e-4, abs=2e-5), field
    bounded = BoundedFit(table, fit, maximum)
    (b10,) = bounded.b_lives(Band(), [10])
    assert [b10.life, b10.lower, b10.upper] == pytest.approx(ANSWERS[case, "b10"], rel=1e-4)
    time, *failed = ANSWERS[case, "failed by"]
    ours = bounded.curve(time, Band()).select("reliability", "upper", "lower").row(0)
    assert 1 - np.array(ours) == pytest.approx(failed, rel=1e-4)


def test_the_public_files(field_data):
    theirs = dict(pl.read_csv(FOLDER / "field_answers.csv").iter_rows())
    shocks = pl.read_csv(field_data / "shock-absorbers.csv")
    last = fieldlife.cumulative_incidence(shocks).group_by("mode").last()
    ours = dict(last.select("mode", "incidence").iter_rows())
    fit = fieldlife.fit_distribution(shocks, "weibull-3")
    ours |= fit.model_dump(include={"mu", "sigma", "threshold", "log_likelihood"})
    fit = fieldlife.fit_distribution(
        pl.read_csv(field_data / "defective-sample.csv"), "weibull-mixture"
    )
    ours |= {f"mixture {p.name}": p.estimate for p in fit.parameters}
    ours["mixture log_likelihood"] = fit.log_likelihood
    cages = pl.read_csv(field_data / "bearing-cage.csv")
    b10 = fieldlife.analyze_life(cages, fit="weibull", bounds="likelihood").b_lives[2]
    ours |= {"B10 lower": b10.lower, "B10 upper": b10.upper}
    # Meeker and Escobar (1998), example 8.16. R puts the lower bound at 2,094.3, as we do.
    assert [b10.life, b10.lower, b10.upper] == pytest.approx([3903, 2093, 22144], rel=1e-3)
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-4)
