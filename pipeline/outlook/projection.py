"""Claims and cost from claim rates and future cover, with their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, nbdtrik

from ..exposure.grids import Array
from .claim_models import ClaimModel
from .cover import Cover


@dataclass(frozen=True)
class Amount:
    """One figure for each question."""

    mean: Array
    chance_variance: Array  # of what happens, were the rates known
    fit_variance: Array
    shifts: Array  # [scenario, question]: these move all modes together
    extrapolated: Array  # the part of the mean that lies beyond the data

    def __add__(self, other: "Amount") -> "Amount":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Amount(*(mine + theirs for mine, theirs in pairs))

    @property
    def estimate_variance(self) -> Array:
        return self.fit_variance + (self.shifts**2).sum(axis=0)


def project_claims(model: ClaimModel, cover: Cover) -> Amount:
    edges, units = cover.edges[model.scale], np.maximum(cover.units[model.scale], 0)
    means = np.array([u @ rate.per_unit(edges) for u, rate in zip(units, model.rates, strict=True)])
    rate = model.rates[0]
    expected = units[0] * rate.per_unit(edges)
    gradient = expected @ rate.basis(edges)
    return Amount(
        mean=means[0],
        chance_variance=model.dispersion * means[0],
        fit_variance=model.dispersion * (gradient @ rate.covariance * gradient).sum(axis=1),
        shifts=means[1:] - means[0],
        extrapolated=expected @ (edges[:-1] >= rate.reach),
    )


def project_cost(model: ClaimModel, claims: Amount) -> Amount | None:
    if (costs := model.costs) is None:
        return None
    return Amount(
        mean=claims.mean * costs.mean,
        chance_variance=claims.chance_variance * costs.mean**2 + claims.mean * costs.variance,
        fit_variance=claims.fit_variance * costs.mean**2
        + claims.mean**2 * costs.variance / costs.count,
        shifts=claims.shifts * costs.mean,
        extrapolated=claims.extrapolated * costs.mean,
    )


def count_interval(claims: Amount, confidence: float) -> Array:
    """[lower or upper, question]: a negative binomial prediction interval."""
    mean = np.maximum(claims.mean, 1e-9)
    variance = np.maximum(claims.chance_variance + claims.estimate_variance, 1.001 * mean)
    chances = np.array([[1 - confidence], [1 + confidence]]) / 2
    lower, upper = np.ceil(nbdtrik(chances, mean**2 / (variance - mean), mean / variance) - 1e-6)
    return np.stack([np.minimum(np.abs(lower), claims.mean), np.maximum(upper, claims.mean)])


def amount_interval(mean: Array, variance: Array, confidence: float) -> Array:
    """[lower or upper, question]: a gamma interval, mirrored where credits outweigh costs."""
    size = np.maximum(np.abs(mean), 1e-12)
    variance = np.maximum(variance, 1e-12 * size**2)
    chances = np.array([[1 - confidence], [1 + confidence]]) / 2
    ends = gammaincinv(size**2 / variance, chances) * variance / size * np.sign(mean)
    return np.stack([np.minimum(ends.min(axis=0), mean), np.maximum(ends.max(axis=0), mean)])
