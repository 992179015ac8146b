"""Two checks of the assumptions on usage: is it lognormal, and what drives each mode?"""

from typing import Literal

import numpy as np
from scipy.special import ndtr

from fieldlife.exposure.timing.cohorts import Cohorts
from fieldlife.exposure.timing.observation import Observation
from fieldlife.numerics.grids import Array, midpoints, spread_on
from fieldlife.schemas.base import DAYS_PER_YEAR
from fieldlife.schemas.field_data import OWN_RATE_STEP
from fieldlife.schemas.results import DriverTest, RateBin, UsageFit

from .claim_likelihood import expected_rates, selections
from .driver_estimation import EXPONENTS, TRIED, rate_gaps
from .estimation import MIN_CLAIM_RATES
from .model import Lognormal, UsageEstimate
from .readings import Readings, share_below
from .samples import RateSample
from .wear import Drivers

# A misfit is told only if it is both larger than this and more than chance would give.
HARMLESS_DISTANCE = 0.025
# Likewise a gap between mean log rates.
HARMLESS_GAP = 0.05
MIN_CLAIMS_TO_TEST = 20
# An exponent is contradicted where another, this far from it, lowers the chi-square by this much.
FAR_EXPONENT = 0.25
FAR_BETTER = 12


def usage_fit(
    fleet: Observation, drivers: Drivers, usage: UsageEstimate, samples: list[RateSample]
) -> UsageFit | None:
    """The rates seen beside those that the lognormal would give; None with too few."""
    of: Literal["readings", "claims"] = "readings" if usage.source == "readings" else "claims"
    growth, parts = usage.fleet.growth, _parts(fleet.cohorts, usage)
    if of == "readings":
        readings = Readings.of(fleet.cohorts, fleet.claims)
        log_rate, weight = readings.log_rates(growth), readings.units
    else:
        selected = [
            selections([s.of(np.flatnonzero(cohorts)) for s in samples], drivers.exponent, growth)
            for cohorts, _ in parts
        ]
        log_rate = np.concatenate([[], *(s.observed for part in selected for s in part)])
        weight = np.concatenate([[], *(s.rates.weight for part in selected for s in part)])
    count = weight.sum()
    if count < MIN_CLAIM_RATES:
        return None
    first, last = (np.round(x / OWN_RATE_STEP) for x in (log_rate.min(), log_rate.max()))
    cuts = (np.arange(first, last + 2) - 0.5) * OWN_RATE_STEP
    if of == "readings":
        below = share_below(log_rate, weight, cuts)
        due = [weight @ has[readings.cohort] * ndtr((cuts - f.mu) / f.sigma) for has, f in parts]
    else:
        below = np.append(0, np.cumsum(np.histogram(log_rate, cuts, weights=weight)[0])) / count
        due = [
            _below(*expected_rates(part, fit), cuts)
            for part, (_, fit) in zip(selected, parts, strict=True)
            if part
        ]
    expected = np.sum(due, axis=0) / count

    distance = float(np.abs(below - expected).max())
    # Kolmogorov's limits at about 1 in 500: a fitted curve lies closer than a stated one.
    by_chance = (1.9 if usage.source == "stated" else 1.2) / np.sqrt(count)
    shown = slice(None, None, max(1, len(cuts) // 16))
    yearly = np.exp(cuts[shown]) * DAYS_PER_YEAR
    observed, expected = np.diff(below[shown]), np.diff(expected[shown])
    rows = zip(yearly[:-1], yearly[1:], observed, expected, strict=True)
    return UsageFit(
        of=of,
        count=count,
        distance=distance,
        acceptable=bool(distance <= max(HARMLESS_DISTANCE, by_chance)),
        bins=[RateBin(start=a, end=b, observed=o, expected=e) for a, b, o, e in rows],
    )


def _below(rates: Array, weights: Array, cuts: Array) -> Array:
    """The weight below each cut. Each rate is shared by two near points, to undo its grid."""
    points = np.arange(min(rates.min(), cuts[0]), max(rates.max(), cuts[-1]) + 0.04, 0.02)
    mass = np.cumsum(spread_on(points, rates, weights, np.zeros(1, int), 1)[0])
    return np.interp(cuts, midpoints(points), mass[:-1])


def driver_tests(
    names: list[str],
    drivers: Drivers,
    usage: UsageEstimate,
    samples: list[RateSample],
    modes: list[int],
) -> list[DriverTest]:
    """Which driver each mode's claims favour, where usage is stated or read.

    The tests are of these modes, and of those with a stated driver that their claims contradict.
    """
    if usage.source == "claims":
        return []
    tests = []
    gaps = rate_gaps(samples, usage.fleet, len(drivers.exponent))
    covariance = usage.errors.T @ usage.errors
    errors, chi_square = (
        np.sqrt(gaps.covariance(covariance)[..., 0, 0]),
        gaps.chi_square(covariance),
    )
    for mode in dict.fromkeys([*modes, *np.flatnonzero(drivers.stated).tolist()]):
        if gaps.count[mode] < MIN_CLAIMS_TO_TEST:
            continue
        gap, exponent = gaps.gap[mode, :, 0], drivers.exponent[mode]
        allowed = max(3 * np.interp(exponent, TRIED, errors[mode]), HARMLESS_GAP)
        observed, if_mileage, if_age = (
            np.exp(gaps.mean[mode] - [0, gap[-1], gap[0]]) * DAYS_PER_YEAR
        )
        best = float(EXPONENTS[chi_square[mode].argmin()])
        gain = np.interp(exponent, EXPONENTS, chi_square[mode]) - chi_square[mode].min()
        outdone = gain > FAR_BETTER and abs(best - exponent) > FAR_EXPONENT
        fits = bool(abs(np.interp(exponent, TRIED, gap)) <= allowed and not outdone)
        test = DriverTest(
            mode=names[mode],
            assumed="age" if drivers.by_age[mode] else "mileage",
            claims=round(gaps.count[mode]),
            observed=observed,
            if_mileage=if_mileage,
            if_age=if_age,
            favours=_favoured(abs(gap[-1]), abs(gap[0]), allowed),
            usage_exponent=exponent,
            fits=fits,
            best_exponent=round(best, 2) if abs(np.interp(best, TRIED, gap)) <= allowed else None,
        )
        if mode in modes or not fits:
            tests.append(test)
    return tests


def _favoured(
    mileage_gap: float, age_gap: float, allowed: float
) -> Literal["mileage", "age", "either", "neither"]:
    if max(mileage_gap, age_gap) <= allowed:
        return "either"
    if mileage_gap <= max(allowed, age_gap / 2):
        return "mileage"
    return "age" if age_gap <= max(allowed, mileage_gap / 2) else "neither"


def _parts(fleet: Cohorts, usage: UsageEstimate) -> list[tuple[Array, Lognormal]]:
    """Each lognormal, with the cohorts that it stands for."""
    rest = np.ones(len(usage.cohort_class), bool)
    parts = []
    if usage.group_by is not None:
        values, position = fleet.groupings[usage.group_by]
        parts = [(position == values.index(value), fit) for value, fit in usage.groups.items()]
        rest = ~np.any([cohorts for cohorts, _ in parts], axis=0)
    return [*parts, (rest, usage.fleet)]
