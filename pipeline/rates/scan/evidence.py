"""How strongly a count exceeds what was expected, when healthy rates vary too.

See docs/methods.md, "The scan".
"""

import numpy as np
from scipy.special import gammaln, log_ndtr, softmax, wrightomega, xlogy

from fieldlife.numerics.grids import Array

NOISE_GRID = np.geomspace(0.015, 1, 18)
# Where groups or builds differ by more than this, the worst of them are causes and not noise.
MOST_NOISE = 0.3
# The spread of the prior on the log of the noise.
NOISE_PRIOR_SD = 0.6
# Outliers must not pass for noise: the gamma shapes of mild and of wild ones, and their shares.
OUTLIER_SHAPES, OUTLIERS = (3.0, 0.1), np.array([0.02, 0.002])
MOST_COUNTS = 300


def log_ratio(observed: Array, expected: Array, variance: Array | float = 0.0) -> Array:
    """The log-likelihood ratio for an excess; 0 where there is none.

    A healthy count is Poisson, and the log of its mean is normal with this variance.
    """
    # A third of a claim less gives the tail of a whole number its right size.
    expected = np.maximum(expected, 1e-12)
    seen, variance = np.maximum(observed - 1 / 3, expected), np.maximum(variance, 1e-9)
    # The likeliest healthy mean solves log(mean / expected) = variance × (seen − mean).
    mean = wrightomega(np.log(expected * variance) + seen * variance) / variance
    return np.maximum(xlogy(seen, seen / mean) - seen + mean + variance * (seen - mean) ** 2 / 2, 0)


def minus_log_p(ratio: Array | float) -> Array:
    """Minus the log of the one-sided p-value of a log-likelihood ratio."""
    return -log_ndtr(-np.sqrt(2 * np.maximum(ratio, 0)))


def noise_sd(observed: Array, expected: Array, usual: float) -> float:
    """The sd of the log rate among healthy counts, drawn towards `usual` where they say little."""
    largest = np.argsort(-expected, axis=None, kind="stable")[:MOST_COUNTS]
    largest = largest[expected.ravel()[largest] > 0.2]
    seen, mean = observed.ravel()[largest], expected.ravel()[largest]
    shape = np.append(NOISE_GRID**-2, OUTLIER_SHAPES)[:, None]
    chance = gammaln(seen + shape) - gammaln(shape) - shape * np.log1p(mean / shape)
    chance -= seen * np.log1p(shape / mean)
    outlying = np.logaddexp(*(chance[-2:] + np.log(OUTLIERS)[:, None]))
    likelihood = np.logaddexp(chance[:-2], outlying).sum(axis=1)
    weights = softmax(likelihood - (np.log(NOISE_GRID / usual) / NOISE_PRIOR_SD) ** 2 / 2)
    # The higher power leans to the larger values, which are those that make false alarms.
    return min(float((weights @ NOISE_GRID**4) ** 0.25), MOST_NOISE)
