"""Confidence bounds and prediction intervals.

See docs/methods.md, "Bounds and verdicts".
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TypedDict, get_args

import numpy as np
import polars as pl
from scipy import special

from fieldlife.numerics.grids import Array
from fieldlife.numerics.roots import first_reached
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import BoundKind

from .life_data import Floats

RELIABILITY, SE = pl.col("reliability"), pl.col("se")


def tail(confidence: float, one_sided: bool = False) -> float:
    """The chance that the truth lies beyond one bound."""
    if not 0.5 <= confidence < 1:
        raise SettingsError(f"The confidence is {confidence:g}. Give a share such as 0.95.")
    return (1 - confidence) / (1 if one_sided else 2)


def z_score(confidence: float, one_sided: bool = False) -> float:
    """How many standard errors a normal bound lies from its estimate."""
    return -NormalDist().inv_cdf(tail(confidence, one_sided))


class Level(TypedDict):
    confidence: float
    one_sided: bool


@dataclass(frozen=True)
class Band:
    """Which bounds to put on a curve. With `one_sided`, each of the two is one-sided."""

    ci: BoundKind = "log-log"
    confidence: float = 0.95
    one_sided: bool = False

    def __post_init__(self) -> None:
        if self.ci not in get_args(BoundKind):
            kinds = ", ".join(get_args(BoundKind))
            raise SettingsError(f"{self.ci!r} is no kind of bound. Choose from {kinds}.")
        tail(self.confidence)

    @property
    def level(self) -> Level:
        """As keywords, for bounds that come in only one kind."""
        return {"confidence": self.confidence, "one_sided": self.one_sided}

    def columns(self, at_risk: pl.Expr, all_failed: pl.Expr | None = None) -> list[pl.Expr]:
        """`lower` and `upper`, from `reliability` and `se`; exact where it is 1 or 0.

        Where it is 0, the bound is that of `all_failed` units; by default, from the last row.
        """
        lower, upper = self._normal_bounds()
        alpha = pl.lit(tail(self.confidence, self.one_sided))
        if all_failed is None:
            all_failed = at_risk.last() / RELIABILITY.shift(fill_value=1.0).last()
        return [
            pl.when(RELIABILITY >= 1)
            .then(alpha ** (1 / at_risk))
            .when(RELIABILITY <= 0)
            .then(0.0)
            .otherwise(lower)
            .alias("lower"),
            pl.when(RELIABILITY >= 1)
            .then(1.0)
            .when(RELIABILITY <= 0)
            .then(1 - alpha.pow(1 / all_failed))
            .otherwise(upper)
            .alias("upper"),
        ]

    def _normal_bounds(self) -> tuple[pl.Expr, pl.Expr]:
        r = RELIABILITY
        margin = z_score(self.confidence, self.one_sided) * SE
        if self.ci == "plain":
            return (r - margin).clip(0, 1), (r + margin).clip(0, 1)
        if self.ci == "log":
            factor = (margin / r).exp()
            return r / factor, (r * factor).clip(0, 1)
        if self.ci == "logit":
            factor = (margin / (r * (1 - r))).exp()
            return r / (r + (1 - r) * factor), r / (r + (1 - r) / factor)
        factor = (margin / (r * r.log())).exp()
        return (r.log() / factor).exp(), (r.log() * factor).exp()


def count_interval(
    mean: Floats, variance: Floats, alpha: float, most: Floats | float = np.inf
) -> Floats:
    """The prediction interval of a count, as the rows (lower, upper), with `alpha` on each side.

    The count is taken as the negative binomial or binomial that has this mean and variance.
    """
    shares = np.repeat([alpha, 1 - alpha], len(mean))
    most = np.broadcast_to(most, mean.shape)
    mean, variance, most = (np.tile(x, 2) for x in (mean, variance, most))
    with np.errstate(all="ignore"):
        # Bisection, within Cantelli's limits for any distribution.
        high = np.minimum(np.ceil(mean + np.sqrt(variance * shares / (1 - shares))) + 1, most)
        high = high.clip(max=2.0**52)
        low = (np.floor(mean - np.sqrt(variance * (1 - shares) / shares)) - 1).clip(0, high)
        ratio = (variance / mean).clip(1e-9)
        ratio = np.where(np.abs(ratio - 1) < 1e-6, 1 + 1e-6, ratio)
        size = mean / np.abs(ratio - 1)

        def reached(k: Array, at: Array) -> Array:
            binomial = ~(ratio[at] > 1)
            chance = np.where(binomial, ratio[at], 1 / ratio[at])
            up_to = special.betainc(size[at] - k * binomial, k + 1, chance)
            return ~(up_to < shares[at]) | (binomial & (k >= size[at]))

        return first_reached(reached, low, high).reshape(2, -1)


def amount_interval(mean: Floats, variance: Floats, alpha: float) -> Floats:
    """The gamma interval of a cost or a rate, as the rows (lower, upper); mirrored for a credit."""
    size = np.maximum(np.abs(mean), 1e-12)
    shares = np.array([[alpha], [1 - alpha]])
    ends = _gamma_quantile(shares, size, np.maximum(variance, 1e-12 * size**2)) * np.sign(mean)
    return np.sort(ends, axis=0)


def _gamma_quantile(share: Floats | float, mean: Floats, variance: Floats) -> Floats:
    return special.gammaincinv(mean**2 / variance, share) * variance / mean
