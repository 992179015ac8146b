"""How use changes with age, as readings or claims show it.

See docs/methods.md, "Use that changes with age".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.numerics.model_average import Evidence, average_models, pooled

from .claim_likelihood import Selection, evidence_at, fit_lognormal, selections
from .growth import PARAMETERS, TERMS, Growth
from .model import Lognormal
from .samples import RateSample

# Younger odometers would have much say, and delivery miles or a rough sale date throw them out.
YOUNGEST_DAYS = 60
MIN_RATES = 30
# The rarer modes share a sample, though their drivers may differ unseen. That limits its worth.
MOST_SHARED_RATES = 5_000
# The forms that the fall in use may take: the prior chance of each, and the prior standard
# deviations of the exponent and of the fall a year.
FALLS = ((0.5, 0.0, 0.0), (0.22, 0.12, 0.0), (0.2, 0.0, 0.07), (0.07, 0.1, 0.07), (0.01, 0.4, 0.2))
# The prior chance that use wanders, and about what it then adds to a young log odometer's variance.
WANDER_CHANCE = 0.4
WANDER_VARIANCE = 0.08
# The prior chance of each standard deviation of the skew.
SKEWS = ((0.7, 0.0), (0.3, 0.25))
# Readings that give the exponent as closely as this need no help from the claims.
GOOD_ENOUGH = 0.015
# A chi-square on two degrees of freedom, at 0.1%.
SAME_USAGE = 13.8
# No fleet's use rises with age so steeply.
HIGHEST_EXPONENT = 1.15


@dataclass(frozen=True)
class Trend:
    """What the readings, or one mode's claims, show of the growth.

    Each has a lognormal fitted to itself alone, so that a wrong driver is not taken for a trend.
    """

    mode: int | None
    usage: Lognormal
    evidence: Evidence  # on a move from `usage`, in mu, sigma and the terms

    @property
    def response(self) -> Array:
        """[2, term]: how far the fitted mu and sigma move with each term."""
        information = self.evidence.information
        return -np.linalg.solve(information[:2, :2], information[:2, 2:])

    @classmethod
    def stated(cls, growth: Growth) -> "Trend":
        """A stated usage: certain of mu and sigma, and silent on the growth."""
        usage = Lognormal(growth.mu, growth.sigma, growth=growth)
        return cls(
            None, usage, Evidence(np.zeros(PARAMETERS), np.diag([1e12] * 2 + [0] * len(TERMS)))
        )

    def on_terms(self) -> Evidence:
        """The evidence on the terms, with mu and sigma left free."""
        project = np.vstack([self.response, np.eye(len(TERMS))])
        information = project.T @ self.evidence.information @ project
        score = self.evidence.score @ project + information @ self.usage.growth.terms
        return Evidence(score, information)

    def agrees_with(self, other: "Trend", terms: Array, covariance: Array) -> bool:
        """Whether, under this growth, the two lognormals differ by no more than chance."""
        apart = other.response - self.response
        gap = self._gap_to(other)[:2] + apart @ (terms - self.usage.growth.terms)
        doubt = self.usage.covariance + other.usage.covariance + apart @ covariance @ apart.T
        return bool(gap @ np.linalg.solve(doubt, gap) < SAME_USAGE)

    def joined(self, other: "Trend") -> "Trend":
        """Both, with one lognormal."""
        score, information = other.evidence
        moved = Evidence(score + information @ self._gap_to(other), information)
        return replace(self, evidence=pooled([self.evidence, moved], PARAMETERS))

    @property
    def exponent(self) -> tuple[float, float]:
        """The exponent, were it the only term, and its standard error."""
        score, information = self.on_terms()
        precision = max(information[0, 0], 1e-12)
        return 1 + score[0] / precision, precision**-0.5

    def _gap_to(self, other: "Trend") -> Array:
        ours, theirs = self.usage, other.usage
        return np.pad([theirs.mu - ours.mu, theirs.sigma - ours.sigma], (0, len(TERMS)))


def trend_of(selected: Sequence[Selection], mode: int | None = None) -> Trend | None:
    """None with too few rates, or too little spread among them."""
    if sum(s.rates.count for s in selected) < MIN_RATES:
        return None
    usage = fit_lognormal(selected)
    if usage is None or usage.sigma <= 0.01:
        return None
    return Trend(mode, usage, evidence_at(selected, usage))


def claim_trends(samples: Sequence[RateSample], exponents: Array, growth: Growth) -> list[Trend]:
    """One for each common mode, and one for the others."""
    trends = []
    for mode in dict.fromkeys(sample.mode for sample in samples):
        ours = [sample for sample in samples if sample.mode == mode]
        if mode is None:
            ours = [replace(s, rates=s.rates.thinned(MOST_SHARED_RATES)) for s in ours]
        trends.append(trend_of(selections(ours, exponents, growth, YOUNGEST_DAYS), mode))
    return [trend for trend in trends if trend]


def plainly_by_age(trend: Trend, samples: Sequence[RateSample], modes: int) -> Trend | None:
    """A mode's trend as age-driven, if as mileage-driven it needs use to rise steeply with age.

    So it is with a defect that shows at about the same age on every unit that has it.
    """
    exponent, error = trend.exponent
    if exponent - 2 * error < HIGHEST_EXPONENT:
        return None
    ours = [sample for sample in samples if sample.mode == trend.mode]
    for by_age in claim_trends(ours, np.zeros(modes), trend.usage.growth):
        other, other_error = by_age.exponent
        if other - 2 * other_error < HIGHEST_EXPONENT and abs(other - 1) < (exponent - 1) / 2:
            return by_age
    return None


def estimate_growth(
    firm: Sequence[Trend], others: Sequence[Trend], start: Growth, exponent: float | None
) -> tuple[Growth, Array]:
    """The growth and the covariance of its terms, given the `exponent` if it is stated.

    The `firm` trends should all show the fleet's own usage. Those that agree on it with the first
    are joined to it, since one that is older and lower than another shows a fall too.
    """
    if len(firm) < 2:
        return _average_forms([*firm, *others], start, exponent)
    # Any likely growth may explain why two differ, whether or not it has shown itself yet.
    growth, covariance = _average_forms([*firm, *others], start, exponent, ((1.0, 0.1, 0.07),))
    joined, apart = firm[0], list(others)
    for trend in firm[1:]:
        if trend.agrees_with(firm[0], growth.terms, covariance):
            joined = joined.joined(trend)
        else:
            apart.append(trend)
    return _average_forms([joined, *apart], start, exponent)


def _average_forms(
    trends: Sequence[Trend],
    start: Growth,
    exponent: float | None,
    falls: Sequence[tuple[float, float, float]] = FALLS,
) -> tuple[Growth, Array]:
    known = np.array([0.0 if exponent is None else exponent - 1, 0, 0, 0])
    score, information = pooled([trend.on_terms() for trend in trends], len(TERMS))
    wander = min(WANDER_VARIANCE / 2 / start.sigma**2, 0.3)
    falls = falls if exponent is None else ((1.0, 0.0, 0.0),)
    forms = list(product(falls, ((1 - WANDER_CHANCE, 0), (WANDER_CHANCE, wander)), SKEWS))
    sizes = np.array([[size for part in form for size in part[1:]] for form in forms])
    models = [
        (prod(part[0] for part in form), np.diag(size**2))
        for form, size in zip(forms, sizes, strict=True)
    ]
    evidence = Evidence(score - information @ known, information)
    terms, covariance, chances = average_models(evidence, models)
    # In full, the doubt about terms that nothing shows would make a steady fleet's bounds too wide.
    present = sizes > 0
    present[:, :2] = present[:, :2].any(axis=1, keepdims=True)
    kept = np.sqrt(chances @ present)
    covariance *= np.outer(kept, kept)
    steady = replace(start, exponent=1.0, fall=0.0, wander=0.0, skew=0.0)
    return steady.moved(known + terms), covariance
