"""Random effects of unknown size, by Laplace's approximation.

A term is a block of coefficients, each normal about 0 with one standard deviation, its size.
See docs/methods.md, "The sizes of the terms".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from .grids import Array

# A size that stands for none, and keeps the prior's precision finite.
LEAST_SIZE = 0.001


class SizePrior(NamedTuple):
    """The sizes that a term may have, and the chance of each."""

    sizes: Array
    chances: Array

    @classmethod
    def of(cls, chances: dict[float, float]) -> "SizePrior":
        weights = np.array(list(chances.values()))
        return cls(np.maximum(list(chances), LEAST_SIZE), weights / weights.sum())

    @property
    def typical(self) -> float:
        """The one size that stands for them all: the root of their mean square."""
        return float(np.sqrt(self.chances @ self.sizes**2))

    def given(self, log_evidence: Array) -> "SizePrior":
        return SizePrior(self.sizes, softmax(np.log(self.chances.clip(1e-300)) + log_evidence))


@dataclass(frozen=True)
class TermPosterior:
    """A normal posterior, as it depends on the size of one of its terms."""

    mean: Array
    covariance: Array
    block: slice
    size: float

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array, Array]:
        """Its principal axes; on each, its variance and the data's information and score."""
        variances, axes = np.linalg.eigh(self.covariance[self.block, self.block])
        variances = variances.clip(1e-14)
        information = (1 / variances - self.size**-2).clip(0)
        return axes, variances, information, self.mean[self.block] @ axes / variances

    def log_evidence(self, sizes: Array) -> Array:
        """The log marginal likelihood of each size, apart from a constant."""
        _, _, information, score = self._axes
        squares = sizes[:, None] ** 2
        widening = 1 + information * squares
        return (score**2 * squares / widening - np.log(widening)).sum(axis=1) / 2

    def at(self, size: float) -> tuple[Array, Array]:
        """The mean and covariance of all the coefficients, were the term of this size."""
        axes, variances, information, score = self._axes
        change = 1 / (information + size**-2) - variances
        response = self.covariance[:, self.block] @ (axes / variances)
        mean = self.mean + response @ (change * score)
        return mean, self.covariance + response * change @ response.T


def shared_sizes(prior: SizePrior, log_evidence: Array, unlike: float) -> list[SizePrior]:
    """For each case, the prior that the other cases give it. `log_evidence` is [case, size].

    All have the same size, except that each has the chance `unlike` of drawing its own.
    """
    own = logsumexp(log_evidence, axis=1, b=prior.chances, keepdims=True)
    votes = np.logaddexp(np.log1p(-unlike) + log_evidence, np.log(unlike) + own)
    shared = (prior.given(votes.sum(axis=0) - vote).chances for vote in votes)
    return [SizePrior(prior.sizes, (1 - unlike) * s + unlike * prior.chances) for s in shared]
