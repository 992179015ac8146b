"""Causes that act on the whole fleet: a run of build months, a trend, or an outbreak.

See docs/methods.md, "Alerts".
"""

from collections.abc import Iterator

import numpy as np

from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.grids import Array
from fieldlife.schemas.results.alerts import AlertKind

from .evidence import LEAST_CLAIMS, log_ratio, surprise
from .findings import LEAST_RATIO, Finding, is_current, runs, span
from .standard import Axis, Standard, Term

# High rates in the first builds are an alert up to this many months. Longer, builds improved.
LONGEST_LAUNCH = 6
LEAST_TREND_MONTHS = 12
# Trends from different dates are so alike that all count as about this many tests.
DISTINCT_TRENDS = 4
# Builds that improve join the standard at this p-value.
IMPROVING = 0.01
# A candidate whose rough test comes this near to passing is given the exact one. The rough test
# is the harder, since a cause passes there for noise.
NEAR = 4.0


def fleet_findings(standard: Standard, levels: dict[AlertKind, float]) -> Iterator[Finding]:
    """The best candidate of each kind, if near to passing. `levels` are shares of the budget."""
    builds, months = standard.observed.shape
    years = (standard.expected.build_numbers - standard.expected.build_numbers[0]) / 12
    if builds > 1:
        first, stop, shares = runs(builds, "build")
        launch = (first == 0) & (stop > LONGEST_LAUNCH)
        yield from _best(standard, "build", _rows(builds, first, stop), shares * ~launch, levels)
        # Low runs explain high ones elsewhere: after a fix that nobody stated, say.
        shares = shares * (first > LONGEST_LAUNCH)
        yield from _best(standard, "build", -_rows(builds, first, stop), shares, levels)
    if builds > LEAST_TREND_MONTHS:
        begins = years[: builds - LEAST_TREND_MONTHS + 1 : 3]
        shares = np.full(len(begins), 1 / DISTINCT_TRENDS)
        yield from _best(standard, "trend", np.maximum(years - begins[:, None], 0), shares, levels)
        yield from _best(standard, "trend", -years[None], np.ones(1), {"trend": IMPROVING})
    if months > 2:
        first, stop, shares = runs(months, "month")
        yield from _best(standard, "calendar", _rows(months, first, stop), shares, levels)
        yield from _best(
            standard, "calendar", -_rows(months, first, stop), shares * (first > 0), levels
        )


def _rows(count: int, first: Array, stop: Array) -> Array:
    month = np.arange(count)
    return ((month >= first[:, None]) & (month < stop[:, None])).astype(float)


def _best(
    standard: Standard, kind: AlertKind, rows: Array, shares: Array, levels: dict[AlertKind, float]
) -> Iterator[Finding]:
    """Of candidates that are rows of weights. Negative weights test for too few claims."""
    axis: Axis = "month" if kind == "calendar" else "build"
    seen, due = (
        table.sum(axis=int(axis == "build")) for table in (standard.observed, standard.mean)
    )
    score, information = standard.scores(axis, rows)
    rough = np.maximum(score, 0) ** 2 / information / 2
    rising = rows.max() > 0
    if rising:
        # With few claims the score test overstates the evidence, by about this much.
        inside, usual = (rows > 0) @ seen, (rows > 0) @ due
        share = log_ratio(inside, usual) * 2 * usual / np.maximum((inside - usual) ** 2, 1e-9)
        rough *= np.where(inside > usual + 1, share, 1) * (inside >= LEAST_CLAIMS)
    cost = -np.log(np.maximum(levels[kind] * shares, 1e-300))
    margins = np.where(shares > 0, surprise(rough) - cost, -np.inf)
    if margins[at := int(np.argmax(margins))] < (-NEAR if rising else 0):
        return

    term = Term(axis, rows[at])
    other = standard.plus(term)
    ratio, converged = other.log_ratio(standard)
    if not converged:
        warn_not_converged("A test for an alert")
        return
    size = other.fit.point[-1] * rows[at].max()
    strength = float(surprise(ratio - size / 3) if size >= 0 else 0)
    builds, months = (span(count) for count in standard.observed.shape)
    alarming = rising and size >= np.log(LEAST_RATIO)
    if axis == "month":
        months = rows[at] != 0
        alarming = alarming and is_current(months)
    else:
        builds = rows[at] != 0
    yield Finding(kind, builds, months, strength, strength - cost[at], bool(alarming), [term])
