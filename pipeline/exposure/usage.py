"""Where the usage distribution comes from: the settings, odometer readings, or the claims."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from fieldlife.schemas.base import DAYS_PER_YEAR
from fieldlife.schemas.field_data import OWN_RATE_STEP

from .claim_rates import fit_lognormal
from .grids import Array
from .rate_samples import rate_sample, selections_in, tame
from .timeline import Timeline
from .windows import Rates

MIN_READINGS = 30
MIN_CLAIM_RATES = 15
MIN_GROUP_RATES = 100
MOST_GROUPS = 24


@dataclass(frozen=True)
class Lognormal:
    """Of the usage a day."""

    mu: float
    sigma: float
    covariance: Array = field(default_factory=lambda: np.zeros((2, 2)))
    count: int = 0

    @property
    def median_per_year(self) -> float:
        return float(np.exp(self.mu) * DAYS_PER_YEAR)


@dataclass(frozen=True)
class Usage:
    """A unit's class is the fleet (0), its group (1, 2, ...) or, after those, its own rate."""

    source: Literal["stated", "readings", "claims"]
    fleet: Lognormal
    group_by: str | None
    groups: dict[str, Lognormal]
    cohort_class: Array
    own_log_rates: Array
    # For each of the timeline's timings, how far mu and sigma move with it.
    with_timing: Array

    def rates(self, shift: Array) -> Rates:
        """With `shift` added to the mu and sigma of every estimated class."""
        fitted = [self.fleet, *self.groups.values()]
        rounding = np.full(len(self.own_log_rates), OWN_RATE_STEP / np.sqrt(12))
        return Rates(
            np.concatenate([[f.mu + shift[0] for f in fitted], self.own_log_rates]),
            np.concatenate([[f.sigma + shift[1] for f in fitted], rounding]),
        )


Fitter = Callable[[Array | None], Lognormal | None]


def find_usage(timeline: Timeline, age_driven: Array) -> Usage | None:
    stated = timeline.settings.usage
    classes = np.zeros(len(timeline.stratum), int)
    with_timing = np.zeros((len(timeline.timings), 2))
    if stated.median_per_year is not None and stated.sigma is not None:
        given = Lognormal(float(np.log(stated.median_per_year / DAYS_PER_YEAR)), stated.sigma)
        return Usage("stated", given, None, {}, classes, np.empty(0), with_timing)

    steps, has_own = own_rate_steps(timeline)

    def from_readings(cohorts: Array | None) -> Lognormal | None:
        chosen = has_own if cohorts is None else has_own & cohorts
        return _fit_readings(steps[chosen] * OWN_RATE_STEP, timeline.cohorts.units[chosen])

    source: Literal["readings", "claims"] = "readings"
    fit: Fitter = from_readings
    if (fleet := fit(None)) is None:
        sample, sample_cohort = rate_sample(timeline, age_driven)

        def from_claims(cohorts: Array | None, timing: int = 0) -> Lognormal | None:
            part = sample if cohorts is None else sample.where(cohorts[sample_cohort])
            if part.count < (MIN_CLAIM_RATES if cohorts is None else MIN_GROUP_RATES):
                return None
            found = fit_lognormal(part, selections_in(timeline, part, age_driven, cohorts, timing))
            return found and Lognormal(*found, count=part.count)

        source, fit = "claims", from_claims
        if (fleet := fit(None)) is None:
            return None
        for timing in range(1, len(with_timing)):
            moved = from_claims(None, timing) or fleet
            with_timing[timing] = moved.mu - fleet.mu, moved.sigma - fleet.sigma

    group_by, groups = _by_group(timeline, fit)
    if group_by is not None:
        values, position = timeline.groupings[group_by]
        numbered = {value: number for number, value in enumerate(groups, 1)}
        classes = np.array([numbered.get(value, 0) for value in values])[position]
    own_steps, own_class = np.unique(steps[has_own], return_inverse=True)
    classes[has_own] = 1 + len(groups) + own_class
    return Usage(source, fleet, group_by, groups, classes, own_steps * OWN_RATE_STEP, with_timing)


def own_rate_steps(timeline: Timeline) -> tuple[Array, Array]:
    """Each cohort's rounded log rate from its readings, and whether it has one to trust."""
    steps = timeline.data.cohorts["own_rate_step"].cast(float).to_numpy()
    has_own = ~np.isnan(steps)
    if readings_follow_claims(timeline):
        has_own[:] = False
    if has_own.any():
        has_own[has_own] = tame(steps[has_own] * OWN_RATE_STEP, timeline.cohorts.units[has_own])
    return steps, has_own


def readings_follow_claims(timeline: Timeline) -> bool:
    """Readings taken mostly at warranty visits are of heavy users, and no sample of the fleet."""
    read = timeline.data.cohorts["own_rate_step"].is_not_null().to_numpy()
    units, claims, first = timeline.cohorts.units, timeline.claims, timeline.first_of_unit
    if not read.any():
        return False
    due = units[read].sum() * claims.count[first].sum() / units.sum()
    excess = claims.count[first & read[claims.cohort]].sum() - due
    return bool(excess > max(0.05 * units[read].sum(), due / 2, 4 * np.sqrt(due)))


def _fit_readings(log_rates: Array, units: Array) -> Lognormal | None:
    count = units.sum()
    if count < MIN_READINGS:
        return None
    mu = log_rates @ units / count
    # Sheppard's correction takes out what rounding to steps has added.
    variance = (log_rates - mu) ** 2 @ units / (count - 1) - OWN_RATE_STEP**2 / 12
    variance = max(variance, OWN_RATE_STEP**2 / 12)
    covariance = np.diag([1, 0.5]) * variance / count
    return Lognormal(float(mu), float(np.sqrt(variance)), covariance, round(count))


def _by_group(timeline: Timeline, fit: Fitter) -> tuple[str | None, dict[str, Lognormal]]:
    """The column whose groups most clearly differ in usage, if any does, with their fits."""
    best: tuple[str | None, dict[str, Lognormal]] = None, {}
    best_evidence = (0.001, 0.0)
    for name, (values, position) in timeline.groupings.items():
        largest = np.argsort(-np.bincount(position, timeline.cohorts.units), kind="stable")
        fits = {values[group]: fit(position == group) for group in largest[:MOST_GROUPS]}
        groups = {value: f for value, f in fits.items() if f and f.count >= MIN_GROUP_RATES}
        if len(groups) < 2:
            continue
        mu = np.array([f.mu for f in groups.values()])
        precision = np.array([1 / max(f.covariance[0, 0], 1e-12) for f in groups.values()])
        statistic = float(precision @ (mu - np.average(mu, weights=precision)) ** 2)
        evidence = (float(chdtrc(len(groups) - 1, statistic)), -statistic)
        if evidence < best_evidence and np.ptp(mu) > 0.05:
            best, best_evidence = (name, groups), evidence
    return best
