"""What the claims say about usage, once their selection is allowed for.

Claimants drive more than the fleet. But all units that reach a given wear are as likely to claim
there, so given a claim's wear the life distribution cancels: its rate follows the fleet's, weighed
by the chance that a unit of that rate was still observed. That is an exponential family in (log
rate, its square), so the likelihood is concave and no life table is needed to maximise it.
See docs/methods.md, "Usage from claims".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldlife.exposure.timing.claims import usage_rate
from fieldlife.exposure.timing.windows import HALF_DAY
from fieldlife.numerics.grids import Array
from fieldlife.numerics.model_average import Evidence
from fieldlife.numerics.optimiser import Surface, maximise
from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS

from .growth import PARAMETERS, TERMS, Growth
from .model import Lognormal
from .samples import Rates, RateSample
from .wear import wear_at
from .wear_points import POINTS, WearPoints

CELLS = 64
# More claims than this in one fit would add time, and no accuracy that matters.
MOST_RATES = 50_000
MISFIT_DETECTED = 4.0  # a chi-square on one degree of freedom
STEP = 1e-3  # of a numerical derivative


@dataclass(frozen=True)
class Selection:
    """Claims of one usage exponent: the ages and odometers that they could have shown."""

    rates: Rates
    exponent: float
    growth: Growth
    wear: WearPoints
    age: Array  # [point, cell]
    mileage: Array
    log_seen: Array  # the log of the chance that we would have seen a claim in each cell

    @cached_property
    def counts(self) -> Array:
        """The claims at each point."""
        return self.wear.counts(self.rates.weight)

    @cached_property
    def observed(self) -> Array:
        """The claims' own log rates."""
        return self.growth.log_rate(self.rates.mileage, self.rates.age)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """Each cell's log rate, and its log weight if all log rates were as common."""
        log_rate, log_slope = self._log_rates(
            self.growth, np.log(self.mileage / self.age), self.age
        )
        return log_rate, log_slope + self.log_seen

    def chances(self, log_density: Array) -> tuple[Array, Array]:
        """[point, cell]: the chance of each, given its rate's log density; and each log divisor."""
        log_chance = self.cells[1] + log_density
        top = log_chance.max(axis=1, keepdims=True)
        chance = np.exp(log_chance - top)
        total = chance.sum(axis=1, keepdims=True)
        return chance / total, (top + np.log(total))[:, 0]

    def chances_under(self, usage: Lognormal) -> Array:
        return self.chances(-(((self.cells[0] - usage.mu) / usage.sigma) ** 2) / 2)[0]

    def scores(self, usage: Lognormal, age: Array, mileage: Array) -> Array:
        """[parameter, ...]: the log density's derivatives in mu, sigma and the growth."""
        log_mean, (ages, at) = np.log(mileage / age), np.unique(age, return_inverse=True)

        def log_density(growth: Growth) -> tuple[Array, Array]:
            log_rate, log_slope = self._log_rates(growth, log_mean, ages, at)
            z = (log_rate - usage.mu) / usage.sigma
            return log_slope - z * z / 2, z

        here, z = log_density(self.growth)
        moved = [
            replace(self.growth, **{term: getattr(self.growth, term) + STEP}) for term in TERMS
        ]
        by_growth = [(log_density(growth)[0] - here) / STEP for growth in moved]
        return np.stack([z / usage.sigma, z * z / usage.sigma, *by_growth])

    def _log_rates(
        self, growth: Growth, log_mean: Array, age: Array, at: Array | None = None
    ) -> tuple[Array, Array]:
        """The log rates, and the log of their slope in log(mileage / age) at the same wear."""
        log_rate = growth.from_log_mean(log_mean, age, at)
        sooner = age * np.exp(-STEP * self.exponent)
        slope = (growth.from_log_mean(log_mean + STEP, sooner, at) - log_rate) / STEP
        return log_rate, np.log(np.maximum(slope, 0.02))


def selections(
    samples: Sequence[RateSample],
    exponents: Array,
    growth: Growth,
    youngest: float = MIN_RATE_AGE_DAYS,
) -> list[Selection]:
    """A selection for each sample and exponent. A mode whose exponent is NaN is left out."""
    found = []
    for sample in samples:
        rates = sample.rates.thinned(MOST_RATES)
        rates = rates.where(~np.isnan(exponents[rates.mode]) & (rates.age >= youngest))
        for exponent in np.unique(exponents[rates.mode]):
            alike = replace(sample, rates=rates.where(exponents[rates.mode] == exponent))
            found.append(selection(alike, exponent, growth, youngest))
    return found


def selection(
    sample: RateSample, exponent: float, growth: Growth, youngest: float = MIN_RATE_AGE_DAYS
) -> Selection:
    """The selection on a sample, if its modes have this usage exponent."""
    rates, age_edges = sample.rates, sample.observed.ages
    oldest = max(min(sample.limits.days, age_edges[-1]), youngest) + HALF_DAY
    limits = youngest - HALF_DAY, oldest, sample.limits.mileage
    wear, cuts = _cells(rates, exponent, growth, *limits)
    points = wear.points
    ages = np.exp(points[:, None] - exponent * cuts)
    age = np.exp(points[:, None] - exponent * (middles := (cuts[:, 1:] + cuts[:, :-1]) / 2))
    mileage = age * np.exp(middles)
    seen = np.interp(mileage, *sample.left_by_mileage)
    if exponent:
        unit_days = np.append(0, np.cumsum(sample.units * np.diff(age_edges)))
        seen = seen * np.diff(np.interp(ages - HALF_DAY, age_edges, unit_days)) / np.diff(ages)
    log_seen = np.log(np.maximum(seen, 1e-12))
    return Selection(rates, exponent, growth, wear, age, mileage, log_seen)


def unselected(rates: Rates, growth: Growth) -> Selection:
    """Readings as a selection: any rate could have been seen at each of their ages."""
    wear, cuts = _cells(rates, 0, growth, 0, np.inf, np.inf)
    age = np.exp(wear.points)[:, None] * np.ones(CELLS)
    mileage = age * np.exp((cuts[:, 1:] + cuts[:, :-1]) / 2)
    return Selection(rates, 0, growth, wear, age, mileage, np.zeros(age.shape))


def _cells(
    rates: Rates, exponent: float, growth: Growth, youngest: float, oldest: float, limit: float
) -> tuple[WearPoints, Array]:
    """The points of log wear, and at each the cuts between its cells, in log(mileage / age)."""
    wear = WearPoints.of(np.log(wear_at(float(exponent), rates.age, rates.mileage)))
    points = wear.points
    seen = np.log(usage_rate(rates.mileage, rates.age))
    margin = 4 * max(growth.sigma, 0.02)
    low = np.full(POINTS, min(seen.min(), growth.mu - margin / 2) - margin)
    high = np.full(POINTS, max(seen.max(), growth.mu + margin / 2) + margin)
    if exponent > 0:
        low = np.maximum(low, (points - np.log(oldest)) / exponent)
        high = np.minimum(high, (points - np.log(youngest)) / exponent)
    if exponent < 1:
        high = np.minimum(high, (np.log(limit) - points) / (1 - exponent))
    return wear, np.linspace(low, np.maximum(high, low + 1e-3), CELLS + 1, axis=1)


def fit_lognormal(selected: Sequence[Selection]) -> Lognormal | None:
    """The fleet's usage, by the conditional likelihood; None if the fit does not converge."""
    log_rate = np.concatenate([s.observed for s in selected])
    weight = np.concatenate([s.rates.weight for s in selected])
    count, growth = round(weight.sum()), selected[0].growth
    mu = float(np.average(log_rate, weights=weight))
    sigma = float(np.sqrt(np.average((log_rate - mu) ** 2, weights=weight)))
    if sigma < 0.05:
        # Next to no spread leaves next to nothing for selection to act on.
        return Lognormal(mu, max(sigma, 0.01), np.diag([1, 0.5]) * sigma**2 / count, count, growth)
    standard = (log_rate - mu) / sigma
    observed = np.array([standard @ weight, -(standard**2) @ weight / 2])
    cells = [np.stack([z, -z * z / 2]) for z in ((s.cells[0] - mu) / sigma for s in selected)]

    def surface(point: Array) -> Surface:
        """The log density is a·z − b·z²/2 in the standardised log rate z."""
        value, gradient, hessian = point @ observed, observed.copy(), np.zeros((2, 2))
        for s, terms in zip(selected, cells, strict=True):
            chance, log_total = s.chances(point[0] * terms[0] + point[1] * terms[1])
            mean, covariance = _moments(terms, chance, s.counts)
            value -= s.counts @ log_total
            gradient -= mean @ s.counts
            hessian -= covariance
        return value, gradient, hessian

    (a, b), _, covariance, converged = maximise(surface, np.array([0.0, 1.0]))
    if not converged or not 0.01**2 * b < sigma**2 < 3**2 * b:
        return None
    jacobian = sigma * np.array([[1 / b, -a / b**2], [0, -(b**-1.5) / 2]])
    fit = Lognormal(float(mu + sigma * a / b), float(sigma / np.sqrt(b)), covariance, count, growth)
    expected = [s.wear.at_claims((s.chances_under(fit) * s.cells[0]).sum(axis=1)) for s in selected]
    residual = (log_rate - np.concatenate(expected)) * weight
    # Claims of one unit share its rate: scale the covariance by how much they repeat each other.
    units = np.concatenate([s.rates.unit for s in selected])
    repetition = (np.bincount(units, residual) ** 2).sum() / (residual**2).sum()
    return replace(fit, covariance=jacobian @ covariance @ jacobian.T * max(repetition, 1.0))


def evidence_at(selected: Sequence[Selection], usage: Lognormal) -> Evidence:
    """The likelihood of a move from `usage`: in mu, sigma and the terms of the growth."""
    size = PARAMETERS + 1
    score, information, observed = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))

    def scores(s: Selection, age: Array, mileage: Array) -> Array:
        """With one more, for tails that are too long or too short on both sides."""
        found = s.scores(usage, age, mileage)
        return np.concatenate([found, np.hypot(found[:1] * usage.sigma, 1)])

    for s in selected:
        mean, covariance = _moments(scores(s, s.age, s.mileage), s.chances_under(usage), s.counts)
        residuals = scores(s, s.rates.age, s.rates.mileage)
        residuals -= s.wear.at_claims(mean)
        score += residuals @ s.rates.weight
        information += covariance
        observed += residuals * s.rates.weight @ residuals.T
    # Real rates scatter more than the model supposes, and then say less than it does.
    dispersion = np.mean(observed.diagonal() / information.diagonal().clip(1e-300))
    # Where the tails misfit, as large a misfit may hide in any term. So however many the rates,
    # they count for no more than it takes to detect it.
    inverse = np.linalg.pinv(information, 1e-10, hermitian=True)
    misfit = (inverse[-1] @ score) ** 2 / max(inverse[-1, -1], 1e-300) / MISFIT_DETECTED
    discount = max(float(dispersion), float(misfit), 1)
    return Evidence(score[:-1] / discount, information[:-1, :-1] / discount)


def expected_rates(selected: Sequence[Selection], usage: Lognormal) -> tuple[Array, Array]:
    """The log rates that these claims should show under a lognormal, with their weights."""
    weights = [s.counts[:, None] * s.chances_under(usage) for s in selected]
    return np.concatenate([s.cells[0] for s in selected], None), np.concatenate(weights, None)


def _moments(terms: Array, chance: Array, counts: Array) -> tuple[Array, Array]:
    """Of `terms` [term, point, cell]: their means at each point, and their summed covariance."""
    mean = (terms * chance).sum(axis=2)
    centred = (terms - mean[..., None]).reshape(len(terms), -1)
    return mean, centred * (counts[:, None] * chance).ravel() @ centred.T
