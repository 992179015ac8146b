"""Where the usage distribution comes from: the settings, odometer readings, or the claims.

See docs/methods.md, "Usage".
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from fieldlife.exposure.timing.observation import Observation
from fieldlife.numerics.convergence import fixed_point, warn_not_converged, within
from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_YEAR
from fieldlife.schemas.settings import Usage

from .claim_likelihood import evidence_at, fit_lognormal, selections, unselected
from .driver_estimation import estimate_drivers, rate_gaps
from .groups import MIN_GROUP_RATES, group_classes, usage_by_group
from .growth import PARAMETERS, TERMS, Growth
from .growth_estimation import (
    GOOD_ENOUGH,
    YOUNGEST_DAYS,
    Trend,
    claim_trends,
    estimate_growth,
    plainly_by_age,
    trend_of,
)
from .model import Lognormal, UsageEstimate
from .readings import MIN_READINGS, Readings
from .samples import MOST_OWN_SAMPLES, RateSample, rate_samples
from .wear import Drivers

MIN_CLAIM_RATES = 15
# So many rates from modes whose driver is stated fix the usage, and so the other modes' drivers.
MIN_STATED_RATES = 100
# The growth, the lognormal and the drivers are estimated in turn. Each depends on the others only
# a little, so two or three rounds are usual.
MOST_ROUNDS = 12
# Each error of usage repeats the whole analysis. The smallest are dropped, up to this share.
NEGLIGIBLE = 0.005

Source = Literal["stated", "readings", "claims"]


def estimate_usage(
    observed: Observation, stated: Usage, drivers: Drivers, samples: list[RateSample] | None
) -> tuple[UsageEstimate | None, Drivers]:
    """Usage from the first source that applies, or None; and the drivers that go with it."""
    estimator = _Estimator(observed, stated, drivers, samples)
    start = estimator.progress
    if not estimator.refine(first=True):
        return None, drivers

    def step(_: Array) -> Array:
        estimator.refine(first=False)
        return estimator.progress

    moved = np.abs(estimator.progress - start).max() >= 1
    if moved or estimator.estimates_drivers:
        fixed_point(step, estimator.progress, within(1), "The estimate of usage", MOST_ROUNDS)
    return estimator.result(), estimator.drivers


class _Estimator:
    """The estimates so far, and the steps that improve them."""

    fleet: Lognormal

    def __init__(
        self,
        observed: Observation,
        stated: Usage,
        drivers: Drivers,
        samples: list[RateSample] | None,
    ) -> None:
        self.observed, self.stated, self.drivers = observed, stated, drivers
        self.readings = Readings.of(observed.cohorts, observed.claims)
        self.source: Source = "claims"
        if stated.sigma is not None:
            self.source = "stated"
        elif self.readings.units.sum() >= MIN_READINGS:
            self.source = "readings"
        self.samples = [] if stated.sigma == 0 else rate_samples(observed, drivers, samples)
        self.read = self.readings.merged()
        # The modes whose claims say what the fleet's usage is: those with no driver to estimate.
        self.firm = np.ones(len(self.drivers.stated), bool)
        self.growth = self._start()
        self.estimates_drivers = bool(self.samples) and not self.drivers.stated.all()
        if self.estimates_drivers:
            self.firm = self.drivers.stated
            if self.source == "claims" and not self._fit_claims(
                self.samples, self.growth, MIN_STATED_RATES
            ):
                self.estimates_drivers, self.firm = False, np.ones(len(self.firm), bool)
        self.covariance = np.zeros((PARAMETERS, PARAMETERS))

    @property
    def progress(self) -> Array:
        """The growth's terms and the drivers, each in units of a move that does not matter."""
        return np.append(self.growth.terms / 0.02, self.drivers.exponent[:MOST_OWN_SAMPLES] / 0.05)

    def _start(self) -> Growth:
        """Steady use, or the stated exponent, about the rates as they stand."""
        growth = Growth(self.stated.age_exponent or 1.0)
        if self.stated.median_per_year is not None and self.stated.sigma is not None:
            mu = float(np.log(self.stated.median_per_year / DAYS_PER_YEAR))
            return replace(growth, mu=mu, sigma=self.stated.sigma)
        rates = [self.read] if self.source == "readings" else [s.rates for s in self.samples]
        if not rates:
            return growth
        log_rates = np.concatenate([growth.log_rate(r.mileage, r.age) for r in rates])
        mu, sigma = float(log_rates.mean()), max(float(log_rates.std()), 0.01)
        growth = replace(growth, mu=mu, sigma=sigma)
        fit = self.source == "claims" and self._fit_claims(self.samples, growth, MIN_CLAIM_RATES)
        return replace(growth, mu=fit.mu, sigma=fit.sigma) if fit else growth

    def refine(self, *, first: bool) -> bool:
        """One round of estimates. False if usage cannot be estimated."""
        reading_trend, of_terms = None, np.zeros((len(TERMS), len(TERMS)))
        if self.stated.sigma != 0:
            old_enough = self.read.where(self.read.age >= YOUNGEST_DAYS)
            if len(old_enough.age):
                reading_trend = trend_of([unselected(old_enough, self.growth)])
            of_terms = self._refine_growth(reading_trend, first=first)
        if (found := self._lognormal()) is None:
            return False
        fleet, response = found
        carried = np.vstack([response, np.eye(len(TERMS))])
        self.covariance = carried @ of_terms @ carried.T + np.pad(fleet.covariance, (0, len(TERMS)))
        self.fleet = replace(fleet, covariance=self.covariance[:2, :2])
        self.growth = replace(self.growth, mu=fleet.mu, sigma=fleet.sigma)
        if self.estimates_drivers:
            gaps = rate_gaps(self.samples, self.fleet, len(self.firm))
            common = [sample.mode for sample in self.samples if sample.mode is not None]
            self.drivers = estimate_drivers(self.drivers, gaps, self.covariance, common)
            self.firm = self.drivers.stated | (self.drivers.exponent % 1 == 0)
        return True

    def _refine_growth(self, from_readings: Trend | None, *, first: bool) -> Array:
        """Estimates the growth anew, and gives the covariance of its terms."""
        trends, claims = [], self.observed.claims
        enough = from_readings is not None and from_readings.exponent[1] < GOOD_ENOUGH
        # A rough age blurs the rate most when young, which would pass for a trend.
        if not enough and claims.age_known.sum() >= min(len(claims.age) / 4, 200):
            # A mode's trend waits for a first estimate of its driver.
            exponents = self._firm_exponents() if first else self.drivers.exponent
            trends = claim_trends(self.samples, exponents, self.growth)
        if first and not self.estimates_drivers:
            trends = [self._under_plain_driver(trend) for trend in trends]
        if not (trends or from_readings or (first and self.estimates_drivers)):
            return np.zeros((len(TERMS), len(TERMS)))
        firm = [Trend.stated(self.growth)] if self.source == "stated" else []
        firm += [from_readings] if from_readings else []
        others: list[Trend] = []
        for trend in trends:
            known = self.firm.all() if trend.mode is None else self.firm[trend.mode]
            (firm if known else others).append(trend)
        exponent = self.stated.age_exponent
        self.growth, covariance = estimate_growth(firm, others, self.growth, exponent)
        return covariance

    def _under_plain_driver(self, trend: Trend) -> Trend:
        """The trend; as age-driven, with the mode marked so, if its claims allow nothing else."""
        drivers = self.drivers
        if trend.mode is None or drivers.stated[trend.mode]:
            return trend
        if (by_age := plainly_by_age(trend, self.samples, len(self.firm))) is None:
            return trend
        chosen = np.arange(len(self.firm)) == trend.mode
        exponent = np.where(chosen, 0, drivers.exponent)
        self.drivers = replace(drivers, exponent=exponent, estimated=drivers.estimated | chosen)
        return by_age

    def _lognormal(self) -> tuple[Lognormal, Array] | None:
        """The fleet's under the growth so far, and how its mu and sigma move with each term."""
        growth, response = self.growth, np.zeros((2, len(TERMS)))
        if self.source == "stated":
            return Lognormal(growth.mu, growth.sigma, growth=growth), response
        if self.source == "readings":
            fleet, selected = self.readings.fit(growth), [unselected(self.read, growth)]
        else:
            fleet = self._fit_claims(self.samples, growth, MIN_CLAIM_RATES)
            selected = selections(self.samples, self._firm_exponents(), growth)
        if fleet is None:
            return None
        return fleet, Trend(None, fleet, evidence_at(selected, fleet)).response

    def _firm_exponents(self) -> Array:
        return np.where(self.firm, self.drivers.exponent, np.nan)

    def _fit_claims(
        self, samples: list[RateSample], growth: Growth, least: int
    ) -> Lognormal | None:
        """The lognormal of the firm modes' claims; None with fewer than `least`, or no fit."""
        if sum(s.rates.weight @ self.firm[s.rates.mode] for s in samples) < least:
            return None
        found = fit_lognormal(selections(samples, self._firm_exponents(), growth))
        # With no fit for the whole fleet, the report says that usage is unknown.
        if found is None and samples is not self.samples:
            warn_not_converged("The usage of a group, or the error of the fleet's,")
        return found

    def result(self) -> UsageEstimate:
        """The estimate, with the usage of any groups that differ and the units' own rates."""
        fleet, cohorts = self.fleet, self.observed.cohorts
        column, groups = None, dict[str, Lognormal]()
        if self.source != "stated":
            column, groups = usage_by_group(cohorts, self._fit_group)
        classes, own_rates, own_ages = group_classes(cohorts, column, groups), *np.empty((2, 0))
        if self.source != "stated":
            member, own_rates, own_ages = self.readings.classes(fleet.growth)
            classes[self.readings.cohort] = 1 + len(groups) + member
        errors = _independent_errors(self.covariance, fleet, self.observed.ages[-1])
        own, moves = (own_rates, own_ages), (self._with_timing(), errors)
        return UsageEstimate(
            self.source, fleet, column, groups, classes, *own, *moves, self.samples
        )

    def _fit_group(self, members: Array) -> Lognormal | None:
        growth = self.fleet.growth
        if self.source == "readings":
            return self.readings.where(members[self.readings.cohort]).fit(growth)
        chosen = np.flatnonzero(members)
        return self._fit_claims([s.of(chosen) for s in self.samples], growth, MIN_GROUP_RATES)

    def _with_timing(self) -> Array:
        """[timing, parameter]: how far the usage moves with the errors of the delays."""
        moves = np.zeros((len(self.observed.timings), PARAMETERS))
        if self.source == "claims" and len(moves) > 1:
            for timing in range(len(moves)):
                samples = [sample.of(slice(None), timing) for sample in self.samples]
                fit = self._fit_claims(samples, self.fleet.growth, 1) or self.fleet
                moves[timing, :2] = fit.mu, fit.sigma
        return moves - moves[0]


def _independent_errors(covariance: Array, fleet: Lognormal, oldest: float) -> Array:
    """[source, parameter]: the principal components of the error in the fleet's log odometers."""
    variances, directions = np.linalg.eigh(covariance)
    errors = (directions * np.sqrt(variances.clip(0))).T
    ages, z = oldest * np.array([[0.2], [0.5], [1]]), np.array([0, 1, 2])

    def log_odometers(move: Array) -> Array:
        rates = np.exp(fleet.mu + move[0] + (fleet.sigma + move[1]) * z)
        return np.log(fleet.growth.moved(move[2:]).mileage(rates, ages)).ravel()

    effects = np.array([log_odometers(error / 10) - log_odometers(0 * error) for error in errors])
    rotation, sizes, _ = np.linalg.svd(effects, full_matrices=False)
    from_here = np.cumsum(sizes[::-1] ** 2)[::-1]
    errors = (rotation.T @ errors)[(from_here > NEGLIGIBLE * from_here[0]) & (sizes > 1e-8)]
    # Each points the way that widens the spread, or else raises the odometers.
    lean = errors[:, 1] if covariance[1, 1] else errors[:, 2:] @ [1, -1, 1, 1]
    return errors * np.where(lean < 0, -1, 1)[:, None]
