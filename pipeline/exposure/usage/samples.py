"""The claims that show a usage rate, and the units that they were selected from.

See docs/methods.md, "Usage from claims".
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fieldlife.exposure.timing.claims import Claims, usage_rate
from fieldlife.exposure.timing.coverage import Coverage
from fieldlife.exposure.timing.observation import Observation
from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.grids import Array, at_risk, fine_edges, interval_of, midpoints, quantile
from fieldlife.numerics.model_average import Evidence, average_models
from fieldlife.numerics.optimiser import Surface, maximise
from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS

from .busy_months import busy_month_weights
from .wear import Drivers

# A rate this many robust standard deviations from the median is a mistyped odometer.
OUTLIER_SIGMAS = 5.0
# The commonest modes each have a sample of their own, given enough claims. The others share one.
MOST_OWN_SAMPLES = 6
MIN_OWN_SAMPLE = 50
# Older cohorts may fail more often than newer ones. They are compared in bands of equal claims.
MOST_BANDS = 10
CLAIMS_PER_BAND = 40
# The prior chance of each size of step in the log hazard, from one band to the next.
BAND_STEPS = ((0.6, 0.0), (0.25, 0.08), (0.15, 0.3))


@dataclass(frozen=True)
class Rates:
    """Pairs of an age and an odometer."""

    unit: Array
    cohort: Array
    mode: Array
    age: Array
    mileage: Array
    weight: (
        Array  # below 1 for the parts of a claim that is shared among cohorts, or in a busy month
    )

    @property
    def count(self) -> int:
        return round(self.weight.sum())

    def where(self, chosen: Array | slice) -> "Rates":
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)  # numpy would do so again for each column
        return Rates(*(column[chosen] for column in vars(self).values()))

    def thinned(self, most: int) -> "Rates":
        """At most so many, taken evenly."""
        return self.where(np.s_[:: 1 + len(self.age) // most])


@dataclass(frozen=True)
class RateSample:
    """Claims that were selected alike: under one cover, and from the same units."""

    rates: Rates
    mode: int | None  # None for the modes that share a sample
    limits: Coverage  # no claim past these is in the sample
    observed: Observation  # under the modes' cover, and before any rush
    term: Array  # whether each cohort has this mileage limit
    bands: Array  # the cohorts' ages that divide them
    hazard_ratios: Array  # of each band
    # The share of units that age-driven modes leave in service in each interval of age; and some
    # mileages, with the share that mileage-driven modes leave at each.
    left_by_age: Array
    left_by_mileage: tuple[Array, Array]
    # At risk in each interval of age, each counted by its band's hazard ratio.
    units: Array = field(default_factory=lambda: np.empty(0))

    def of(self, cohorts: Array | slice, timing: int = 0) -> "RateSample":
        """The sample, of these cohorts alone and under this timing."""
        observed, chosen = self.observed, np.zeros(len(self.term), bool)
        chosen[cohorts] = True
        ratios = self.hazard_ratios[np.searchsorted(self.bands, observed.cohorts.age[cohorts])]
        weights = observed.cohorts.units[cohorts] * self.term[cohorts] * ratios
        by_stratum = np.bincount(observed.stratum[cohorts], weights, observed.cells.strata)
        units = at_risk(by_stratum @ observed.timings[timing].windows) * self.left_by_age
        return replace(self, rates=self.rates.where(chosen[self.rates.cohort]), units=units)


def rate_samples(
    observed: Observation, drivers: Drivers, known: Iterable[RateSample] | None = None
) -> list[RateSample]:
    """Each mode's first claims that give a usable rate.

    Little depends on the drivers, so the samples `known` from an earlier estimate serve again.
    """
    by_age, by_mileage = left = _left_in_service(observed, drivers)
    known = _new_samples(observed, *left) if known is None else known
    return [
        replace(sample, left_by_age=by_age, left_by_mileage=by_mileage).of(slice(None))
        for sample in known
    ]


def _new_samples(
    observed: Observation, left_by_age: Array, left_by_mileage: tuple[Array, Array]
) -> Iterator[RateSample]:
    for mode, covered, rows in _by_mode(observed, _usable_rows(observed.claims)):
        claims = covered.claims
        for coverage, term in covered.cohorts.cover.terms:
            ours = rows[term[claims.cohort[rows]] & claims.in_cover[rows]]
            if len(ours):
                columns = claims.unit, claims.cohort, claims.mode, claims.age, claims.mileage
                rates = Rates(*columns, np.minimum(claims.count, 1)).where(ours)
                weight = rates.weight * busy_month_weights(covered, term, ours)
                rates = replace(rates, weight=weight)
                ratios = _hazard_ratios(covered, term, rates, ours)
                yield RateSample(
                    rates, mode, coverage, covered, term, *ratios, left_by_age, left_by_mileage
                )


def without_outliers(log_rates: Array, weights: Array) -> Array:
    """Whether each rate is near enough to the others to be believed."""
    low, median, high = quantile(log_rates, [0.1, 0.5, 0.9], weights)
    return np.abs(log_rates - median) <= OUTLIER_SIGMAS * max((high - low) / 2.563, 0.2)


def _usable_rows(claims: Claims) -> Array:
    """Each unit's first claim for each mode, where it has a rate that can be believed."""
    rows = np.flatnonzero(
        claims.first_of_unit if claims.removes_unit else claims.earlier_of_mode == 0
    )
    rows = rows[(claims.age[rows] >= MIN_RATE_AGE_DAYS) & (claims.mileage[rows] > 0)]
    # An age that rests on the mean sales lag blurs the rate: use those only for want of others.
    exact = rows[claims.age_known[rows]]
    if len(exact) >= min(len(rows) / 4, 200):
        rows = exact
    if len(rows):
        rates = usage_rate(claims.mileage[rows], claims.age[rows])
        rows = rows[without_outliers(np.log(rates), np.ones(len(rows)))]
    return rows


def _by_mode(observed: Observation, rows: Array) -> Iterator[tuple[int | None, Observation, Array]]:
    """The rows of each common mode, and then of the other modes that have each cover."""
    modes, weights = observed.claims.mode[rows], np.minimum(observed.claims.count[rows], 1)
    counts = np.bincount(modes, weights, len(observed.parts))
    commonest = np.argsort(-counts, kind="stable")[:MOST_OWN_SAMPLES]
    own = commonest[counts[commonest] >= MIN_OWN_SAMPLE]
    for mode in own.tolist():
        yield mode, observed.for_failures((mode,)), rows[modes == mode]
    for part in dict.fromkeys(observed.parts):
        shares = np.array([cover == part for cover in observed.parts])
        shares[own] = False
        if shares.any():
            yield None, observed.for_failures((int(shares.argmax()),)), rows[shares[modes]]


def _hazard_ratios(
    observed: Observation, term: Array, rates: Rates, rows: Array
) -> tuple[Array, Array]:
    """Bands of cohorts, and the hazard ratio of each, by Cox's partial likelihood on age.

    Only old cohorts can claim at a high age. If they fail more often, as they do before a design
    fix, a given mileage is reached later than the units at risk suggest, as if use fell with age.
    """
    cohorts, strata = observed.cohorts, observed.cells.strata
    wanted = min(MOST_BANDS, rates.count // CLAIMS_PER_BAND)
    if not cohorts.undated[rates.cohort].any():
        # The claims are those of dated units, so only those are compared. That too would mislead
        # where it is a claim that puts the sale date on record.
        term = term & ~cohorts.undated
        undated = np.average(cohorts.undated, weights=cohorts.units)
        if undated > 0.2 + cohorts.undated[observed.claims.cohort].mean():
            wanted = 1
    by_cohort = np.bincount(rates.cohort, rates.weight, len(cohorts.age))
    claimed, shares = by_cohort > 0, np.arange(1, wanted) / max(wanted, 1)
    bands = np.unique(quantile(cohorts.age[claimed], shares, by_cohort[claimed]))
    bands = bands[bands < cohorts.age[claimed].max()]
    if (size := len(bands) + 1) == 1:
        return bands, np.ones(1)
    cell = np.searchsorted(bands, cohorts.age) * strata + observed.stratum
    by_cell = np.bincount(cell, cohorts.units * term, size * strata).reshape(size, strata)
    units = at_risk(by_cell @ observed.timings[0].windows) + 1e-9
    by_band = np.bincount(np.searchsorted(bands, cohorts.age), by_cohort, size)
    intervals = interval_of(observed.ages, observed.claims.age[rows]).clip(max=units.shape[1] - 1)
    by_age = np.bincount(intervals, rates.weight, units.shape[1])

    def surface(log_ratios: Array) -> Surface:
        risk = units * np.exp(log_ratios)[:, None]
        shares = risk / risk.sum(axis=0)
        # A weak prior fixes the level, which the likelihood leaves open.
        return (
            by_band @ log_ratios - by_age @ np.log(risk.sum(axis=0)) - log_ratios @ log_ratios / 20,
            by_band - shares @ by_age - log_ratios / 10,
            shares * by_age @ shares.T - np.diag(shares @ by_age + 1 / 10),
        )

    fit = maximise(surface, np.zeros(size))
    if not fit.converged:
        warn_not_converged("The comparison of older and newer units' claims")
    information = -surface(fit.point)[2] - np.eye(size) / 10
    walk = np.minimum.outer(np.arange(size), np.arange(size))
    models = [(chance, step**2 * walk) for chance, step in BAND_STEPS]
    return bands, np.exp(average_models(Evidence(information @ fit.point, information), models)[0])


def _left_in_service(observed: Observation, drivers: Drivers) -> tuple[Array, tuple[Array, Array]]:
    """The share that age-driven modes leave at each age, and mileage-driven ones at each mileage.

    A unit removed by one kind of mode cannot claim for the other, which selects on usage too.
    This is a small correction, so the age-driven claims' own rates stand in for the fleet's.
    """
    claims, edges, cells = observed.claims, observed.ages, observed.cells
    removed = claims.first_of_unit & claims.removes_unit
    rows = np.flatnonzero(removed & (claims.age > 0) & (claims.mileage > 0))
    by_age = drivers.by_age[claims.mode[rows]]
    aged, worn = rows[by_age], rows[~by_age]
    if not len(aged) or not len(worn):
        return np.ones(len(edges) - 1), (np.zeros(1), np.ones(1))
    at_age = at_risk(np.bincount(cells.stratum, cells.units) @ observed.timings[0].windows)
    rates = usage_rate(claims.mileage[aged], claims.age[aged])
    rates = np.quantile(rates, np.linspace(0.01, 0.99, 50))

    def left(on: Array, cuts: Array, units: Array) -> Array:
        gone = np.histogram(on, cuts)[0] * removed.sum() / len(rows)
        gone = gone / np.maximum(units, 0.01 * at_age[0])
        return np.maximum(1 - np.cumsum(gone) + gone / 2, 0.05)

    miles = fine_edges(claims.mileage[worn].max())
    at_miles = np.interp(midpoints(miles)[:, None] / rates, midpoints(edges), at_age, right=0)
    by_mileage = left(claims.mileage[worn], miles, at_miles.mean(axis=1))
    return left(claims.age[aged], edges, at_age), (midpoints(miles), by_mileage)
