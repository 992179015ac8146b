"""Claims or cost in some periods, and their intervals. See docs/methods.md, "Forecast"."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fieldlife.estimators.bounds import amount_interval, count_interval, tail, z_score
from fieldlife.numerics.grids import Array
from fieldlife.schemas.results.outlook import Outcome

from .draws import generator

# The fields of an `Outcome`.
Figures = dict[str, Any]


class Moments(NamedTuple):
    """A pooled mode's figure. Thousands of them cannot each have draws."""

    estimate: Array
    variance: Array  # of the estimate
    chance_variance: Array


@dataclass(frozen=True)
class Amount:
    """One figure for each period. Amounts add up, draw by draw."""

    estimate: Array
    draws: Array  # [period, draw]: what would be expected, were the rates as drawn
    chance_variance: Array  # of what happens, were the rates as estimated
    extrapolated: Array  # the part of the estimate that lies beyond the data

    def __add__(self, other: "Amount") -> "Amount":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Amount(*(mine + theirs for mine, theirs in pairs))

    def __getitem__(self, periods: slice) -> "Amount":
        return Amount(*(figures[periods] for figures in vars(self).values()))

    @property
    def relative_variance(self) -> Array:
        """Of the estimate, as the lognormal with the same 95% interval has it."""
        low, high = np.log(np.quantile(np.abs(self.draws), [0.025, 0.975], axis=1).clip(1e-300))
        return np.expm1(np.minimum((high - low) / (2 * z_score(0.95)), 1.5) ** 2)

    @property
    def moments(self) -> Moments:
        return Moments(
            self.estimate, self.relative_variance * self.estimate**2, self.chance_variance
        )

    def outcomes(self, *, whole: bool) -> Array:
        """[period, draw]: what may happen. Counts are `whole`."""
        rng, size = generator("chance"), np.abs(self.draws).clip(1e-12, 1e15)
        spread = self.chance_variance / np.abs(self.estimate).clip(1e-12)
        # Poisson's own chance gives a count the first 1 of its variance over its mean.
        scale = (spread - whole).clip(1e-9)[:, None]
        drawn = rng.gamma(size / scale, scale)
        return rng.poisson(drawn).astype(float) if whole else drawn * np.sign(self.draws)


class Claimed(NamedTuple):
    claims: Amount
    cost: Amount | None  # None where no claim has a cost


def total(parts: list[Claimed]) -> Claimed:
    costs = [part.cost for part in parts if part.cost]
    claims = sum((part.claims for part in parts[1:]), parts[0].claims)
    return Claimed(claims, sum(costs[1:], costs[0]) if costs else None)


def figures_of(
    claimed: Claimed, confidence: float, *, chance: bool = True, most: Array | float = np.inf
) -> list[Figures]:
    """The fields of an `Outcome` for each period. No count is above `most`."""
    ends, (claims, cost) = [tail(confidence), 1 - tail(confidence)], claimed
    counts = claims.outcomes(whole=True) if chance else claims.draws
    bounds = np.quantile(counts, ends, axis=1, method="inverted_cdf").clip(max=most)
    costs = None
    if cost:
        costs = (
            cost.estimate,
            np.quantile(cost.outcomes(whole=False) if chance else cost.draws, ends, axis=1),
        )
    return _figures((claims.estimate, bounds), costs, claims.extrapolated)


def figures_by_moments(
    claims: Moments, cost: Moments | None, extrapolated: Array, confidence: float
) -> list[Figures]:
    """As `figures_of`, from the negative binomial and the gamma that have these moments."""
    size, alpha = claims.estimate.clip(1e-9), tail(confidence)
    bounds = count_interval(
        size, np.maximum(claims.variance + claims.chance_variance, 1.001 * size), alpha
    )
    costs = cost and (
        cost.estimate,
        amount_interval(cost.estimate, cost.variance + cost.chance_variance, alpha),
    )
    return _figures((claims.estimate, bounds), costs, extrapolated)


def _figures(
    claims: tuple[Array, Array], cost: tuple[Array, Array] | None, extrapolated: Array
) -> list[Figures]:
    def columns(estimate: Array, bounds: Array) -> list[list[Any]]:
        return [
            x.tolist()
            for x in (estimate, np.minimum(bounds[0], estimate), np.maximum(bounds[1], estimate))
        ]

    beyond = (extrapolated / claims[0].clip(1e-300)).clip(0, 1).tolist()
    costs = columns(*cost) if cost else [[None] * len(beyond)] * 3
    names = list(Outcome.model_fields)
    return [
        dict(zip(names, row, strict=True))
        for row in zip(*columns(*claims), *costs, beyond, strict=True)
    ]
