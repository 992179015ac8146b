"""The fleet's usage, from odometer readings. See docs/methods.md, "Usage from readings"."""

from dataclasses import dataclass

import numpy as np

from fieldlife.exposure.timing.claims import Claims
from fieldlife.exposure.timing.cohorts import Cohorts
from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import OWN_RATE_STEP

from .growth import Growth
from .model import Lognormal
from .samples import Rates, without_outliers

MIN_READINGS = 30
ROUNDING_VARIANCE = OWN_RATE_STEP**2 / 12


@dataclass(frozen=True)
class Readings:
    """The latest readings of the cohorts that have a rate of their own."""

    cohort: Array
    units: Array
    # [2, cohort]. Two ages stand for a cohort's: they keep the mean and spread of the log age.
    age: Array
    mileage: Array

    @classmethod
    def of(cls, cohorts: Cohorts, claims: Claims) -> "Readings":
        read = np.flatnonzero(has_own_rate(cohorts, claims))
        spread = np.array([[-1], [1]]) * cohorts.reading_log_age_sd[read]
        age = np.exp(cohorts.reading_log_age[read] + spread)
        rate = np.exp(cohorts.own_rate_step[read] * OWN_RATE_STEP)
        return cls(read, cohorts.units[read], age, age * rate)

    def log_rates(self, growth: Growth) -> Array:
        return growth.log_rate(self.mileage, self.age)

    def where(self, chosen: Array) -> "Readings":
        return Readings(*(column[..., chosen] for column in vars(self).values()))

    def fit(self, growth: Growth) -> Lognormal | None:
        """The lognormal of their rates; None with too few units."""
        log_rates, count = self.log_rates(growth), self.units.sum()
        if count < MIN_READINGS:
            return None
        mu = log_rates.mean(axis=0) @ self.units / count
        variance = ((log_rates - mu) ** 2).mean(axis=0) @ self.units / (count - 1)
        # Sheppard's correction takes out what rounding to steps has added.
        variance = max(variance - ROUNDING_VARIANCE, ROUNDING_VARIANCE)
        covariance = np.diag([1, 0.5]) * variance / count
        return Lognormal(float(mu), float(np.sqrt(variance)), covariance, round(count), growth)

    def classes(self, growth: Growth) -> tuple[Array, Array, Array]:
        """Each cohort's class of about one rate; and each class's log rate, and age when read."""
        log_rate, log_age = self.log_rates(growth).mean(axis=0), np.log(self.age).mean(axis=0)
        member = np.unique((log_rate / OWN_RATE_STEP).round(), return_inverse=True)[1]
        shares = self.units / np.bincount(member, self.units)[member]
        rates, ages = (np.bincount(member, shares * x) for x in (log_rate, log_age))
        return member, rates, np.exp(ages)

    def merged(self) -> Rates:
        """The readings, with those of one rate and about the same age as one."""
        log_age, log_rate = np.log(self.age).ravel(), np.log(self.mileage / self.age).ravel()
        keys = (log_rate / OWN_RATE_STEP).round() * 1000 + (log_age * 20).round()
        cell, units = np.unique(keys, return_inverse=True)[1], np.tile(self.units / 2, 2)
        weight = np.bincount(cell, units)
        age, rate = (np.exp(np.bincount(cell, units * x) / weight) for x in (log_age, log_rate))
        numbers = np.arange(len(weight))
        return Rates(numbers, numbers, numbers, age, age * rate, weight)


def has_own_rate(cohorts: Cohorts, claims: Claims) -> Array:
    """Which cohorts have a rate from their readings that can be trusted."""
    has_own = ~np.isnan(cohorts.own_rate_step) & (not readings_follow_claims(cohorts, claims))
    if has_own.any():
        log_rates = cohorts.own_rate_step[has_own] * OWN_RATE_STEP
        has_own[has_own] = without_outliers(log_rates, cohorts.units[has_own])
    return has_own


def readings_follow_claims(cohorts: Cohorts, claims: Claims) -> bool:
    """Whether the readings come mostly from warranty visits, and so from heavy users."""
    read, units, first = ~np.isnan(cohorts.own_rate_step), cohorts.units, claims.first_of_unit
    if not read.any():
        return False
    due = units[read].sum() * claims.count[first].sum() / units.sum()
    excess = claims.count[first & read[claims.cohort]].sum() - due
    return bool(excess > max(0.05 * units[read].sum(), due / 2, 4 * np.sqrt(due)))


def share_below(log_rates: Array, units: Array, cuts: Array) -> Array:
    """The share of the units below each cut, with each rate spread over its rounding step."""
    rates, weights = log_rates.ravel(), np.tile(units, 2)
    order = np.argsort(rates)
    below = np.append(0, np.cumsum(weights[order])) / weights.sum()
    within_step = OWN_RATE_STEP * np.linspace(-0.45, 0.45, 10)[:, None]
    return below[np.searchsorted(rates[order], cuts + within_step)].mean(axis=0)
