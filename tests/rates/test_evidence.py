import numpy as np
import pytest
from scipy import stats

from fieldlife.rates.scan.evidence import log_ratio, minus_log_p, noise_sd


@pytest.mark.parametrize(
    ("observed", "expected", "sd"), [(3, 0.01, 0), (12, 2, 0), (100, 50, 0.12), (900, 400, 0.2)]
)
def test_the_p_value_is_that_of_a_poisson_count_with_a_lognormal_mean(observed, expected, sd):
    z, weights = np.polynomial.hermite_e.hermegauss(201)
    tails = stats.poisson.sf(observed - 1, expected * np.exp(sd * z))
    ours = minus_log_p(log_ratio(np.array(observed), np.array(expected), sd**2))
    # For a handful of claims the approximation errs on the safe side.
    assert -1 < ours + np.log(np.average(tails, weights=weights)) < 0.2


@pytest.mark.parametrize("sd", [0.05, 0.3])
def test_noise_is_measured_despite_an_outlier(sd):
    rng, expected = np.random.default_rng(1), np.full(200, 1000.0)
    observed = rng.poisson(expected * np.exp(sd * rng.standard_normal(200))).astype(float)
    observed[0] *= 6
    assert noise_sd(observed, expected, 0.11) == pytest.approx(sd, rel=0.15)
