"""A candidate for an alert, with the evidence for it."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.results.alerts import AlertKind

from .standard import Axis, Term

BUILD_RUNS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12)
# In a large fleet a small excess is certain, and still no cause for alarm.
LEAST_RATIO = 1.5
# A candidate whose surprise is within this of a finding's explains the claims about as well.
RIVAL_WITHIN = 3.0
# An outbreak stays an alert for this many months after its end; one older than that is history.
MONTHS_KEPT_OPEN, LONGEST_OUTBREAK = 6, 24


@dataclass(frozen=True, eq=False)
class Finding:
    kind: AlertKind
    # Whether each build month, and each month of repair, is part of it.
    builds: Array
    months: Array
    surprise: float  # minus the log of its p-value
    margin: float  # by which that passes its share of the budget; below 0 it does not
    # A finding that is no alert, such as builds that improve, still changes the standard.
    alarming: bool = True
    # Of the whole fleet: its terms in the standard.
    terms: list[Term] = field(default_factory=list)
    # Of a group: whether each of the mode's claims is in it, its units in each class of cohorts,
    # and its claims were it healthy [build month, month of repair].
    group: dict[str, str] = field(default_factory=dict)
    claims: Array | None = None
    units: Array | None = None
    usual: Array | None = None


def span(count: int, first: int = 0, stop: int | None = None) -> Array:
    """Whether each of `count` months lies in a run."""
    inside = np.zeros(count, bool)
    inside[first:stop] = True
    return inside


def is_current(months: Array) -> bool:
    """Whether an excess in these months of repair is still news."""
    inside = np.flatnonzero(months)
    return bool(_is_current(inside[:1], inside[-1:] + 1, len(months))[0])


def _is_current(first: Array, stop: Array, count: int) -> Array:
    return (count - stop < MONTHS_KEPT_OPEN) & (count - first <= LONGEST_OUTBREAK) & (first > 0)


@cache
def runs(count: int, axis: Axis) -> tuple[Array, Array, Array]:
    """The runs of months that are tested: their first, the one after their last, and their shares
    of the budget. Short runs get the larger shares, and so do those that go on to this day."""
    lengths = BUILD_RUNS if axis == "build" else BUILD_RUNS[:6]
    to_date = {(first, count) for first in range(1, count)}
    spans = to_date | {(a, a + n) for n in lengths if n < count for a in range(count - n + 1)}
    first, stop = np.array(sorted(spans), int).reshape(-1, 2).T
    length = stop - first
    if axis == "build":
        shares = length**-1.5 + 0.3 * (stop == count)
        return first, stop, shares / max(shares.sum(), 1)
    # An excess that is history raises no alert, and so takes none of the budget.
    shares = np.where(stop == count, length**-0.5, 0.05 / length)
    return first, stop, shares / max(shares @ _is_current(first, stop, count), 1)
