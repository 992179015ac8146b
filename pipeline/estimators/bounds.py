"""Confidence bounds on a reliability curve, and the verdict that they give on a target."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TypedDict, get_args

import polars as pl

from fieldlife.schemas.base import Verdict
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.life_analysis import BoundKind

RELIABILITY, SE = pl.col("reliability"), pl.col("se")


def tail(confidence: float, one_sided: bool = False) -> float:
    """The chance that the truth lies beyond one bound."""
    if not 0.5 <= confidence < 1:
        raise SettingsError(f"The confidence is {confidence:g}. Give a share such as 0.95.")
    return (1 - confidence) / (1 if one_sided else 2)


def z_score(confidence: float, one_sided: bool = False) -> float:
    return -NormalDist().inv_cdf(tail(confidence, one_sided))


def verdict(required: float, lower: float | None, upper: float | None) -> Verdict:
    """Judge a target by the one-sided bounds on reliability."""
    if lower is not None and lower >= required:
        return "met"
    if upper is not None and upper < required:
        return "not met"
    return "undecided"


def demonstrable(units: float, confidence: float) -> float:
    """The most that so many units can show: the exact one-sided bound when none of them fails.

    Greenwood's error stays put while a risk set dwindles without failures, so a target's lower
    bound is capped by this, with `units` the number still at risk over the reliability.
    """
    return float(tail(confidence, one_sided=True) ** (1 / units)) if units > 0 else 0.0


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

    def columns(self, at_risk: pl.Expr) -> list[pl.Expr]:
        """`lower` and `upper`, from `reliability` and `se`; exact where it is 1 or 0."""
        lower, upper = self._normal_bounds()
        alpha = pl.lit(tail(self.confidence, self.one_sided))
        before = RELIABILITY.shift(fill_value=1.0)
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
            .then(1 - alpha.pow(before.last() / at_risk.last()))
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
