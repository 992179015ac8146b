"""Estimates that stay at zero until the data shows otherwise: Bayesian model averaging."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .convergence import fixed_point, within
from .grids import Array


class Evidence(NamedTuple):
    """A normal log-likelihood in some parameters x: score @ x − x @ information @ x / 2."""

    score: Array
    information: Array


def pooled(evidence: Sequence[Evidence], size: int) -> Evidence:
    """Independent pieces of evidence on the same parameters, as one."""
    return Evidence(
        sum((piece.score for piece in evidence), np.zeros(size)),
        sum((piece.information for piece in evidence), np.zeros((size, size))),
    )


def average_models(
    evidence: Evidence, models: Sequence[tuple[float, Array]]
) -> tuple[Array, Array, Array]:
    """The posterior mean and covariance, and each model's chance (Hoeting and others 1999).

    Each model is its prior chance, and the covariance of a normal prior about zero.
    """
    chances, priors = (np.array(column) for column in zip(*models, strict=True))
    widening = np.eye(len(evidence.score)) + priors @ evidence.information
    covariances = np.linalg.solve(widening, priors)
    means = covariances @ evidence.score
    log_weights = np.log(chances) + (means @ evidence.score - np.linalg.slogdet(widening)[1]) / 2
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ means
    between = (means - mean).T * weights @ (means - mean)
    return mean, np.tensordot(weights, covariances, 1) + between, weights


def shared_prior(likelihood: Array, prior: Array, prior_size: float, counted: Array) -> Array:
    """[case, option]: each case's posterior, under a prior that leans to what the others show.

    This is empirical Bayes. `prior` weighs as much as `prior_size` of the `counted` cases.
    """

    def step(posterior: Array) -> Array:
        votes = posterior * counted[:, None]
        weights = likelihood * (prior_size * prior + votes.sum(axis=0) - votes)
        return weights / weights.sum(axis=1, keepdims=True)

    return fixed_point(step, 0 * likelihood, within(1e-3), "The pooling of the modes' evidence")
