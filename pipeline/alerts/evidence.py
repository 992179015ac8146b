"""How strongly a count exceeds what was expected, when healthy rates vary too.

See docs/methods.md, "Alerts".
"""

import numpy as np
from scipy.special import gammaln, log_ndtr, softmax, xlogy

from fieldlife.numerics.grids import Array

LEAST_CLAIMS = 3
NOISE_GRID = np.geomspace(0.015, 1, 18)
# Where groups or builds differ by more than this, the worst of them are causes and not noise.
MOST_NOISE = 0.3
# The spread of the prior on the log of the noise.
NOISE_DOUBT = 0.6
# Outliers must not pass for noise: the gamma shapes of mild and of wild ones, and their shares.
OUTLIER_SHAPES, OUTLIERS = (3.0, 0.1), np.array([0.02, 0.002])
MOST_COUNTS = 300


def log_ratio(observed: Array, expected: Array, variance: Array | float = 0.0) -> Array:
    """The log-likelihood ratio for an excess; 0 where there is none.

    A healthy count is Poisson, and the log of its mean is normal with this variance.
    """
    # A third of a claim less gives the tail of a whole number its right size.
    seen, due = np.maximum(observed - 1 / 3, 0), np.maximum(expected, 1e-12)
    seen = np.maximum(seen, due)
    variance = np.maximum(variance, 1e-9)
    shift = np.log(seen / due) * variance / (variance + 1 / seen)
    for _ in range(2):  # Newton's steps to the likeliest healthy mean, from very near it
        mean = due * np.exp(shift)
        shift += (seen - mean - shift / variance) / (mean + 1 / variance)
    mean = due * np.exp(shift)
    return np.maximum(xlogy(seen, seen / mean) - seen + mean + shift**2 / variance / 2, 0)


def surprise(ratio: Array | float) -> Array:
    """Minus the log of the one-sided p-value of a log-likelihood ratio."""
    return -log_ndtr(-np.sqrt(2 * np.maximum(ratio, 0)))


def noise_sd(observed: Array, expected: Array, usual: float, most: float = MOST_NOISE) -> float:
    """The sd of the log rate among healthy counts, drawn towards `usual` where they say little."""
    largest = np.argsort(-expected, axis=None, kind="stable")[:MOST_COUNTS]
    largest = largest[expected.ravel()[largest] > 0.2]
    seen, due = observed.ravel()[largest], expected.ravel()[largest]
    shape = np.append(NOISE_GRID**-2, OUTLIER_SHAPES)[:, None]
    chance = gammaln(seen + shape) - gammaln(shape) - shape * np.log1p(due / shape)
    chance -= seen * np.log1p(shape / due)
    outlying = np.logaddexp(*(chance[-2:] + np.log(OUTLIERS)[:, None]))
    likelihood = np.logaddexp(chance[:-2], outlying).sum(axis=1)
    weights = softmax(likelihood - (np.log(NOISE_GRID / usual) / NOISE_DOUBT) ** 2 / 2)
    # The higher power leans to the larger values, which are those that make false alarms.
    return min(float((weights @ NOISE_GRID**4) ** 0.25), most)
