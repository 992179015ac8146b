"""The fitter, against the same posterior written out cell by cell and given to SciPy."""

from datetime import date

import numpy as np
import pytest
from scipy import optimize, stats

from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode, Problem, weibull_scale
from fieldlife.numerics.latent import SizePrior, TermPosterior, shared_sizes
from fieldlife.rates.terms import CURVE_SIZE
from tests.fleets import simulated

PUMP = FailureMode("pump", 1.4, weibull_scale(1.4, 900, 0.15), "age", build_noise=0.15)
SPIKE = Problem("pump", 3, repaired=(date(2025, 3, 1), date(2025, 4, 30)))


@pytest.fixture(scope="module")
def model():
    design = Design(30_000, (PUMP,), sales_years=1.5, problems=(SPIKE,))
    return Stages(*simulated(design)).rates.models[0]


def test_the_mode_and_covariance_are_those_of_a_poisson_regression_on_every_cell(model):
    table, terms = model.table, model.terms
    row, interval = np.nonzero(table.exposure > 0)
    design = np.hstack([model.basis[interval], (terms.design(table.cells) @ terms.basis)[row]])
    exposure = (table.exposure * np.diff(table.edges))[row, interval]
    totals = np.append(
        table.by_interval @ model.basis, table.by_row @ terms.design(table.cells) @ terms.basis
    )
    sds = model.precision**-0.5

    def loss(scaled):
        mean = exposure * np.exp(design @ (sds * scaled))
        value = (mean.sum() - totals @ (sds * scaled)) / table.dispersion + scaled @ scaled / 2
        return value, sds * (mean @ design - totals) / table.dispersion + scaled

    def curvature(scaled):
        mean = exposure * np.exp(design @ (sds * scaled)) / table.dispersion
        return (design * sds).T * mean @ (design * sds) + np.eye(len(sds))

    start = np.append(np.log(table.by_row.sum() / exposure.sum()), np.zeros(len(sds) - 1)) / sds
    best = optimize.minimize(loss, start, jac=True, hess=curvature, method="trust-exact").x
    errors = sds * np.sqrt(np.linalg.inv(curvature(best)).diagonal())
    assert np.abs((model.point - sds * best) / errors).max() < 0.05
    assert np.sqrt(model.covariance.diagonal()) == pytest.approx(errors, rel=0.01)
    assert len(sds) > CURVE_SIZE + 40


def test_the_fit_recovers_a_spike_the_builds_noise_and_the_claims_total(model):
    (spike,) = model.effects
    size, variance = model.estimate(spike)
    assert abs(size - np.log(3)) < 3 * variance**0.5 < 0.45
    assert 0.08 < model.sizes["build noise"].typical < 0.25
    assert model.expected(model.point).sum() == pytest.approx(model.table.by_row.sum(), rel=0.01)


def test_the_evidence_for_a_size_is_the_normal_marginal_likelihood():
    """Five means, each seen once with an error of 0.5."""
    seen, sizes = np.array([1.2, -0.4, 0.3, 2.0, -1.1]), np.array([0.1, 0.7, 2.0])

    def posterior(size):
        share = size**2 / (size**2 + 0.25)
        return share * seen, share * 0.25 * np.eye(5)

    term = TermPosterior(*posterior(0.3), slice(0, 5), 0.3)
    exact = stats.norm.logpdf(seen[:, None], 0, np.hypot(sizes, 0.5)).sum(axis=0)
    assert np.diff(term.log_evidence(sizes)) == pytest.approx(np.diff(exact))
    for ours, theirs in zip(term.at(2.0), posterior(2.0), strict=True):
        assert ours == pytest.approx(theirs)


def test_a_mode_learns_its_size_from_the_others_and_not_from_itself():
    prior = SizePrior.of({0: 1, 0.2: 1})
    silent, sure = shared_sizes(prior, np.array([[0.0, 0], [-50, 0]]), unlike=0.1)
    assert sure.chances == pytest.approx([0.5, 0.5])
    # The other votes 0.05 for the small size, and 0.95 for the large.
    assert silent.chances == pytest.approx(0.9 * np.array([0.05, 0.95]) + 0.05)
