"""The claims that show a usage rate, and the units that they were selected from."""

import numpy as np

from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS

from .claim_rates import RateSample, Selection, selections
from .grids import Array, fine_edges, midpoints, quantile, watched
from .timeline import Timeline

# A rate this many robust standard deviations from the median is a mistyped odometer.
WILD_RATE = 5.0


def rate_sample(
    timeline: Timeline, age_driven: Array, modes: list[int] | None = None
) -> tuple[RateSample, Array]:
    """First claims, of these modes or of all, that give a usable rate; and their cohorts."""
    claims = timeline.claims
    firsts = [timeline.failures((mode,)) for mode in modes or range(len(timeline.modes))]
    rows = np.concatenate([np.empty(0, int), *firsts])
    rows = rows[(claims.age[rows] >= MIN_RATE_AGE_DAYS) & (claims.mileage[rows] > 0)]
    # An age that rests on the mean sales lag blurs the rate: use those only for want of others.
    exact = rows[claims.age_known[rows]]
    if len(exact) >= min(len(rows) / 4, 200):
        rows = exact
    if len(rows):
        rows = rows[tame(np.log(claims.mileage[rows] / claims.age[rows]), np.ones(len(rows)))]
    sample = RateSample(
        claims.unit[rows],
        np.log(claims.age[rows]),
        np.log(claims.mileage[rows]),
        age_driven[claims.mode[rows]],
        np.minimum(claims.count[rows], 1),
    )
    return sample, claims.cohort[rows]


def selections_in(
    timeline: Timeline,
    sample: RateSample,
    age_driven: Array,
    cohorts: Array | None = None,
    timing: int = 0,
) -> list[Selection]:
    """The selection on claims that came from these cohorts, or from the whole fleet."""
    cells, windows = timeline.cells, timeline.timings[timing].windows
    fleet = units = np.bincount(cells.stratum, cells.units)
    if cohorts is not None:
        units = np.bincount(timeline.stratum[cohorts], timeline.cohorts.units[cohorts], len(fleet))
    at_age, kept = watched(units @ windows), None
    if timeline.settings.analysis.after_claim == "removed" and 0 < age_driven.mean() < 1:
        by_age, kept = _left_in_service(timeline, age_driven, watched(fleet @ windows))
        at_age = at_age * by_age
    return selections(sample, timeline.edges, at_age, timeline.settings.warranty.mileage, kept)


def _left_in_service(
    timeline: Timeline, age_driven: Array, at_age: Array
) -> tuple[Array, tuple[Array, Array]]:
    """The share that age-driven modes leave at each age, and mileage-driven ones at each mileage.

    A unit removed by one kind of mode cannot claim for the other, which selects on usage too.
    This is a small correction, so the age-driven claims' own rates stand in for the fleet's.
    """
    claims, edges = timeline.claims, timeline.edges
    rows = np.flatnonzero(timeline.first_of_unit & (claims.age > 0) & (claims.mileage > 0))
    aged, worn = (rows[age_driven[claims.mode[rows]] == kind] for kind in (True, False))
    if not len(aged) or not len(worn):
        return np.ones(len(at_age)), (np.zeros(1), np.ones(1))
    rates = np.quantile(claims.mileage[aged] / claims.age[aged], np.linspace(0.01, 0.99, 50))

    def left(on: Array, cuts: Array, units: Array) -> Array:
        gone = np.histogram(on, cuts)[0] * timeline.first_of_unit.sum() / len(rows)
        gone = gone / np.maximum(units, 0.01 * at_age[0])
        return np.maximum(1 - np.cumsum(gone) + gone / 2, 0.05)

    miles = fine_edges(claims.mileage[worn].max())
    ages = midpoints(miles)[:, None] / rates
    at_miles = np.interp(ages, midpoints(edges), at_age, right=0).mean(axis=1)
    by_mileage = left(claims.mileage[worn], miles, at_miles)
    return left(claims.age[aged], edges, at_age), (np.log(midpoints(miles)), by_mileage)


def tame(log_rates: Array, weights: Array) -> Array:
    """Which rates are not wild."""
    low, median, high = quantile(log_rates, [0.1, 0.5, 0.9], weights)
    return np.abs(log_rates - median) <= WILD_RATE * max((high - low) / 2.563, 0.2)
