"""What the claims say about usage, once their selection is allowed for.

Claimants drive more than the fleet. But given the odometer x of a mileage-driven claim, its age
t has the density g(x / t) / t^2 * Q(t), where g is the fleet's usage and Q(t) the units watched
at age t: the life distribution cancels. Given the age of an age-driven claim, its rate follows g,
cut off at the mileage limit. Both are exponential families in (log rate, its square), so the
likelihood is concave and no life table is needed to maximise it.
"""

from dataclasses import dataclass

import numpy as np

from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS

from .grids import Array, midpoints, spread_on
from .windows import HALF_DAY

CELLS = 160
POINTS = 48


@dataclass(frozen=True)
class RateSample:
    """Claims with a date and an odometer."""

    unit: Array
    log_age: Array
    log_mileage: Array
    age_driven: Array
    weight: Array  # below 1 for the parts of a claim that is shared among cohorts

    @property
    def log_rate(self) -> Array:
        return self.log_mileage - self.log_age

    @property
    def count(self) -> int:
        return round(self.weight.sum())

    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the log rates, as they stand."""
        mean = np.average(self.log_rate, weights=self.weight)
        return mean, np.sqrt(np.average((self.log_rate - mean) ** 2, weights=self.weight))

    def where(self, chosen: Array) -> "RateSample":
        return RateSample(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Selection:
    """For claims at each of a few points on their driver's scale: the log rates that they could
    have shown, and the log of the chance that we would have seen each."""

    claims: Array
    given: Array
    points: Array
    counts: Array
    log_rate: Array
    log_seen: Array

    def chances(self, mu: float, sigma: float) -> Array:
        log_chance = self.log_seen - ((self.log_rate - mu) / sigma) ** 2 / 2
        chance = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
        return chance / chance.sum(axis=1, keepdims=True)


def selections(
    sample: RateSample,
    age_edges: Array,
    watched: Array,
    mileage_limit: float | None,
    kept: tuple[Array, Array] | None = None,
) -> list[Selection]:
    """One for each driver present. `watched` is Q, in each interval of age.

    `kept` gives log mileages, and the share of units that mileage-driven modes leave in service.
    """
    found = []
    for age_driven in np.unique(sample.age_driven):
        claims = np.flatnonzero(sample.age_driven == age_driven)
        given = (sample.log_age if age_driven else sample.log_mileage)[claims]
        points = np.linspace(given.min() - 1e-6, given.max() + 1e-6, POINTS)
        counts = spread_on(points, given, sample.weight[claims], np.zeros(1, int), 1)[0]
        if age_driven:
            seen = sample.log_mileage[claims]
            top = min(np.log(mileage_limit or np.inf), seen.max() + 3)
            log_mileage = midpoints(np.linspace(seen.min() - 3, top, 2 * CELLS))
            log_rate = log_mileage - points[:, None]
            log_seen = np.log(np.interp(log_mileage, *kept) if kept else np.ones(len(log_mileage)))
        else:
            cuts = np.geomspace(MIN_RATE_AGE_DAYS - HALF_DAY, age_edges[-1] + HALF_DAY, CELLS)
            unit_days = np.append(0, np.cumsum(watched * np.diff(age_edges)))
            mean_watched = np.diff(np.interp(cuts - HALF_DAY, age_edges, unit_days)) / np.diff(cuts)
            log_rate = points[:, None] - midpoints(np.log(cuts))
            log_seen = np.log(np.maximum(mean_watched, 1e-12))
        found.append(Selection(claims, given, points, counts, log_rate, log_seen))
    return found


def fit_lognormal(
    sample: RateSample, selected: list[Selection]
) -> tuple[float, float, Array] | None:
    """mu and sigma of the fleet's log rate a day, and their covariance. None if they run away."""
    mu, sigma = sample.moments()
    if sigma < 0.05:
        # Next to no spread leaves next to nothing for selection to act on.
        return mu, max(sigma, 0.01), np.diag([1, 0.5]) * sigma**2 / sample.count
    for _ in range(50):
        z = (sample.log_rate - mu) / sigma
        moments = [_moments(selection, mu, sigma) for selection in selected]
        score = np.stack([z, z**2]) @ sample.weight
        score -= sum(s.counts @ mean for s, (mean, _) in zip(selected, moments, strict=True))
        inverse = np.linalg.pinv(sum(information for _, information in moments))
        # Newton's step in the natural parameters, about the present mu and sigma.
        step = inverse @ score
        step /= max(1.0, abs(step[0]), 4 * abs(step[1]))
        precision = 1 - 2 * step[1]
        if np.abs(step).max() < 1e-6:
            break
        mu, sigma = mu + sigma * step[0] / precision, sigma / np.sqrt(precision)
        if not 0.01 < sigma < 3:
            return None
    else:
        return None
    residual = z.copy()
    for selection, (mean, _) in zip(selected, moments, strict=True):
        residual[selection.claims] -= np.interp(selection.given, selection.points, mean[:, 0])
    residual *= sample.weight
    # Claims of one unit share its rate: scale the covariance by how much they repeat each other.
    repetition = (np.bincount(sample.unit, residual) ** 2).sum() / (residual**2).sum()
    return float(mu), float(sigma), inverse * sigma**2 * max(repetition, 1.0)


def expected_rates(selected: list[Selection], mu: float, sigma: float) -> tuple[Array, Array]:
    """The log rates that these claims should show under a lognormal, with their weights."""
    weights = [s.counts[:, None] * s.chances(mu, sigma) for s in selected]
    return (
        np.concatenate([s.log_rate.ravel() for s in selected]),
        np.concatenate([w.ravel() for w in weights]),
    )


def _moments(selection: Selection, mu: float, sigma: float) -> tuple[Array, Array]:
    """The mean of (z, z^2) at each point, and their covariance summed over the claims."""
    chance, z = selection.chances(mu, sigma), (selection.log_rate - mu) / sigma
    raw = []
    for _ in range(4):
        chance = chance * z
        raw.append(chance.sum(axis=1))
    m1, m2, m3, m4 = raw
    covariance = np.array([[m2 - m1**2, m3 - m1 * m2], [m3 - m1 * m2, m4 - m2**2]])
    return np.stack([m1, m2], axis=1), covariance @ selection.counts
