"""Weights that take a spike or a high season out of a sample of claims.

A busy month finds each cohort at one age. Left in, its claims make those ages look likelier than
the units at risk suggest, which reads as a change in use. See docs/methods.md, "Usage from claims".
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldlife.exposure.timing.observation import Observation
from fieldlife.numerics.convergence import fixed_point, within
from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH

# A month is busy if it stands so many standard deviations above the median of the months about it.
CLEAR, MONTHS_ABOUT = 3.0, 19


def busy_month_weights(observed: Observation, term: Array, rows: Array) -> Array:
    """For each of these claims: 1, or in a busy month the usual rate over that month's.

    `term` says which cohorts they come from.
    """
    cohorts, claims = observed.cohorts, observed.claims
    size = int(cohorts.age.max() // DAYS_PER_MONTH) + 1

    def months(days: Array) -> Array:
        return (days // DAYS_PER_MONTH).clip(0, size - 1).astype(int)

    ago = months(cohorts.age[claims.cohort[rows]] - claims.age[rows])
    weight, steps = np.minimum(claims.count[rows], 1), np.arange(size)
    seen, by_age = (np.bincount(at, weight, size) for at in (ago, months(claims.age[rows])))
    sold = np.bincount(months(cohorts.age), cohorts.units * term, 2 * size)
    reported = observed.timings[0].delay.share_reported((steps + 0.5) * DAYS_PER_MONTH)
    # [month of age, months ago]: two months' sales share each cell.
    units = (sold[:-1] + sold[1:])[steps[:, None] + steps] * reported + 1e-9

    # Each month's rate against the others at the same ages: Cox's model, by proportional fitting.
    def expected(rate: Array) -> Array:
        return (by_age / (units @ rate)) @ units

    what = "The search for busy months"
    rate = fixed_point(
        lambda r: (seen + 0.5) / (expected(r) + 0.5), np.ones(size), within(0.01), what
    )
    # The median_filter of scipy.ndimage gives the same, but each run would pay for its import.
    about = sliding_window_view(np.pad(rate, MONTHS_ABOUT // 2, "reflect"), MONTHS_ABOUT)
    usual = expected(rate) * np.median(about, axis=1) + 0.5
    busy = 2 * (np.sqrt(seen) - np.sqrt(usual)) > CLEAR
    return np.where(busy, usual / seen.clip(1e-9), 1.0)[ago]
