"""Each mode's usage exponent, from how far its claimants out-drive the fleet.

Mileage-driven claims come from heavy users, and age-driven ones from anyone.
See docs/methods.md, "The driver".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fieldlife.numerics.grids import Array
from fieldlife.numerics.model_average import shared_prior

from .claim_likelihood import selection
from .growth import PARAMETERS
from .model import Lognormal
from .samples import RateSample
from .wear import Drivers

# The exponents at which the claims are set against the usage, and those that an estimate may take.
TRIED = np.linspace(0, 1, 6)
EXPONENTS = np.linspace(0, 1, 51)
# The prior chances of exactly age and of exactly mileage. The rest is spread between them.
PRIOR_AGE, PRIOR_MILEAGE = 0.15, 0.6
# That prior counts for so many modes, beside what the fleet's other modes show.
PRIOR_MODES = 20
# However many the claims, the mean and slope of their log rates are trusted no closer than this.
LEAST_ERRORS = (0.005, 0.04)
# With fewer claims, chance so outweighs an exponent's error that it is left out of the bounds.
MIN_CLAIMS_FOR_ERROR = 15
LEAST_ERROR_SHOWN = 0.01
# An exponent with a larger standard error is still mostly an assumption.
MOST_ERROR = 0.3
# Each scale has its cost. Past so many modes, exponents are rounded to fifths and not to tenths.
MANY_MODES = 30


@dataclass(frozen=True)
class RateGaps:
    """For each mode and each exponent of TRIED: two ways in which its claims' log rates differ
    from those expected. One is their mean, and the other their slope in log wear."""

    count: Array
    mean: Array  # the log of the claims' own mileage a day
    gap: Array  # [mode, exponent, way]
    variance: Array  # of each gap, by chance
    with_usage: Array  # [mode, exponent, way, parameter]: how each gap moves with the usage

    def covariance(self, of_usage: Array) -> Array:
        """[mode, exponent, way, way]: from chance, and from the usage's covariance."""
        from_usage = self.with_usage @ of_usage @ self.with_usage.swapaxes(2, 3)
        return from_usage + self.variance[..., None] * np.eye(2)

    def chi_square(self, of_usage: Array) -> Array:
        """[mode, exponent of EXPONENTS]."""
        (level, shared), (_, slope) = np.moveaxis(self.covariance(of_usage), (2, 3), (0, 1))
        first = self.gap[..., 0] / np.sqrt(level)
        second = (self.gap[..., 1] - shared / level * self.gap[..., 0]) / np.sqrt(
            slope - shared**2 / level
        )
        fine = _between(EXPONENTS).T
        return (first @ fine) ** 2 + (second @ fine) ** 2


def rate_gaps(samples: Sequence[RateSample], usage: Lognormal, modes: int) -> RateGaps:
    count, total = np.zeros(modes), np.zeros(modes)
    # Sums over each mode's claims, times their log wear to the powers 0 and 1: of the gap in log
    # rate, of its variance, and of its covariance with each parameter's score.
    sums, squares = np.zeros((modes, len(TRIED), 2, 2 + PARAMETERS)), np.zeros((modes, len(TRIED)))
    for sample in samples:
        rates = sample.rates
        present, row = np.unique(rates.mode, return_inverse=True)
        log_rate = usage.growth.log_rate(rates.mileage, rates.age)
        count[present] += np.bincount(row, rates.weight)
        total[present] += np.bincount(row, rates.weight * np.log(rates.mileage / rates.age))
        for position, exponent in enumerate(TRIED):
            s = selection(sample, exponent, usage.growth)
            chance, cells, steps = s.chances_under(usage), s.cells[0], s.wear.steps
            expected = (chance * cells).sum(axis=1)
            terms = np.concatenate([cells[None], s.scores(usage, s.age, s.mileage)])
            covariances = (terms * chance * (cells - expected[:, None])).sum(axis=2)
            at_steps = s.wear.weights @ np.vstack([-expected, covariances]).T
            counts = sparse.coo_array(
                (rates.weight, (row, s.wear.step)), (len(present), len(steps))
            )
            for power in (0, 1):
                observed = rates.weight * log_rate * steps[s.wear.step] ** power
                sums[present, position, power] += counts @ (at_steps * steps[:, None] ** power)
                sums[present, position, power, 0] += np.bincount(row, observed)
            squares[present, position] += counts @ (at_steps[:, 1] * steps**2)
    each = np.maximum(count, 1e-9)[:, None]
    centre = sums[..., 1, 1] / np.maximum(sums[..., 0, 1], 1e-12)
    sums[..., 1, :] -= centre[..., None] * sums[..., 0, :]
    sums[..., 0, 1] = sums[..., 0, 1].clip(1e-12)
    # Claims of one wear show no slope.
    spread = np.maximum(squares - centre**2 * sums[..., 0, 1], 1e-4 * sums[..., 0, 1])
    # The sums of squares of 1 and of the centred log wear.
    sizes = np.stack([each + 0 * spread, spread * each / sums[..., 0, 1]], -1)
    variance = np.stack([sums[..., 0, 1], spread], -1) / sizes**2 + np.square(LEAST_ERRORS)
    variance[count == 0] = 1e6
    gap, with_usage = sums[..., 0] / sizes, -sums[..., 2:] / sizes[..., None]
    return RateGaps(count, total / each[:, 0], gap, variance, with_usage)


def at_exponents(values: Array, exponents: Array) -> Array:
    """`values` [mode, exponent of TRIED, ...] at each mode's own exponent."""
    weights = _between(exponents)
    return np.einsum("me,me...->m...", weights, values)


def estimate_drivers(
    drivers: Drivers, gaps: RateGaps, covariance: Array, common: Sequence[int]
) -> Drivers:
    """The drivers, with the posterior median for each that is not stated.

    A median is exactly 1, the assumption, until the claims outweigh it. `covariance` is the
    usage's. The modes that are not `common` are rounded, so that they share scales.
    """
    posterior = _posterior(gaps.chi_square(covariance), ~drivers.stated)
    median = EXPONENTS[(posterior.cumsum(axis=1) < 0.5).sum(axis=1)]
    steps = 10 if len(median) <= MANY_MODES else 5
    exponent = (median * steps).round() / steps
    exponent[list(common)] = median[list(common)].round(2)
    exponent = np.where(drivers.stated, drivers.exponent, exponent)

    slope = np.minimum(at_exponents(np.gradient(gaps.gap[..., 0], TRIED, axis=1), exponent), -1e-9)
    squared_error = (posterior * (EXPONENTS - exponent[:, None]) ** 2).sum(axis=1)
    unshrunk = at_exponents(gaps.covariance(covariance)[..., 0, 0], exponent) / slope**2
    # The error is split between chance and the usage, as it would be with no prior.
    shrinkage = np.sqrt(squared_error / unshrunk)
    shown = (gaps.count >= MIN_CLAIMS_FOR_ERROR) & (squared_error > LEAST_ERROR_SHOWN**2)
    scale = shown * ~drivers.stated * shrinkage / -slope
    return replace(
        drivers,
        exponent=exponent,
        estimated=~drivers.stated & ((unshrunk < MOST_ERROR**2) | (exponent < 1)),
        error=scale * np.sqrt(at_exponents(gaps.variance[..., 0], exponent)),
        with_usage=scale[:, None] * at_exponents(gaps.with_usage[:, :, 0], exponent),
    )


def _posterior(chi_square: Array, unknown: Array) -> Array:
    """[mode, exponent]. Each mode's prior leans to what the others show: empirical Bayes."""
    prior = np.full(len(EXPONENTS), (1 - PRIOR_AGE - PRIOR_MILEAGE) / (len(EXPONENTS) - 2))
    prior[[0, -1]] = PRIOR_AGE, PRIOR_MILEAGE
    likelihood = np.exp((chi_square.min(axis=1, keepdims=True) - chi_square) / 2)
    return shared_prior(likelihood, prior, PRIOR_MODES, unknown)


def _between(exponents: Array) -> Array:
    """[exponent, exponent of TRIED]: the weights that interpolate."""
    return np.maximum(1 - np.abs(exponents[:, None] - TRIED) / TRIED[1], 0)
