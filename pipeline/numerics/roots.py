"""Root finders, each for many problems at once."""

from collections.abc import Callable

import numpy as np

from .convergence import warn_not_converged
from .grids import Array


def root_between(function: Callable[..., Array], low: Array, high: Array, *more: Array) -> Array:
    """The x in each bracket at which `function(x, *more)` is 0."""
    from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

    found = find_root(function, (low, high), args=more)
    # A bracket with no width, or with no finite end, is its own answer.
    open_bracket = np.isfinite(high - low) & (high - low > 1e-9 * np.abs(high))
    if not found.success[open_bracket].all():
        warn_not_converged("The search for a quantile")
    return np.where(open_bracket, found.x, (low + high) / 2)


def first_reached(reached: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """The least whole number in each range that passes `reached(numbers, positions)`."""
    low, high = low.copy(), high.copy()
    while len(at := np.flatnonzero(low < high)):
        middle = (low[at] + high[at]) // 2
        passes = reached(middle, at)
        low[at], high[at] = (
            np.where(passes, low[at], middle + 1),
            np.where(passes, middle, high[at]),
        )
    return high
