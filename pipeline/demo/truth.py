"""What is true of a design, as an average over evenly spread units. Good to about 0.3%.

The whole fleet meets every effect, past and future. Current builds have the level of builds on
the as-of date, an average month and season, and no problem.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from .design import YEAR, Array, Design, FailureMode
from .hazards import (
    affected,
    cumulative_hazard,
    dated_problems,
    rush_claims,
    unit_factor,
)
from .periods import build_level, calendar_factor
from .units import Units, even_units

UNITS = 20_000
OLDEST = 100 * YEAR
# Steps over a unit's life in which the season is summed.
STEPS = 30


@lru_cache(maxsize=4)
def _units(design: Design) -> Units:
    return even_units(design, UNITS)


def true_share_failed(
    design: Design,
    mode: str | None,
    *,
    mileage: float | None = None,
    age_days: float | None = None,
    current: bool = False,
) -> float:
    """The share that fails by a mileage or an age, in cover or not. No mode means any."""
    units = _units(design)
    miles = None if mileage is None else np.full(UNITS, float(mileage))
    age = np.full(UNITS, age_days) if miles is None else units.odometers.age_at(miles)
    due = sum(
        _level(units, m, current) * _hazard(units, m, np.minimum(age, OLDEST), miles, current)
        for m in _modes(design, mode)
    )
    return float(-np.expm1(-due).mean())


def true_in_cover(
    design: Design, mode: str | None, *, current: bool = False
) -> tuple[float, float]:
    """The share of units that claims within cover, and the claims per unit. A rush counts.

    Where a claim removes the unit, other modes do not compete: use it for any failure.
    """
    units, due = _units(design), np.zeros(UNITS)
    for m in _modes(design, mode):
        ends = units.cover_ends(m)
        usual = _hazard(units, m, np.minimum(ends, units.life), None, current)
        due += _level(units, m, current) * (usual + rush_claims(units, m, ends))
    share = float(-np.expm1(-due).mean())
    return share, share if design.after_claim == "removed" else float(due.mean())


def _modes(design: Design, name: str | None) -> list[FailureMode]:
    return [mode for mode in design.modes if name in (None, mode.name)]


def _level(units: Units, mode: FailureMode, current: bool) -> Array:
    return build_level(units.design, mode, np.zeros(1)) if current else unit_factor(units, mode)


def _hazard(
    units: Units, mode: FailureMode, age: Array, miles: Array | None, current: bool
) -> Array:
    """Each unit's cumulative hazard from wear and the calendar."""
    design, odometers = units.design, units.odometers
    total = cumulative_hazard(mode, odometers, age, miles)
    if current:
        return total
    if mode.season or mode.calendar_noise or design.calendar_noise or design.calendar_walk:
        before = np.zeros(UNITS)
        for begins, ends in pairwise(np.linspace(0, 1, STEPS + 1)):
            after = cumulative_hazard(mode, odometers, age * ends)
            factor = calendar_factor(design, mode, units.sold + age * (begins + ends) / 2)
            total = total + (factor - 1) * (after - before)
            before = after
    for problem in dated_problems(design, mode):
        first, last = (design.day(day) for day in problem.repaired)
        span = [np.clip(day - units.sold, 0, age) for day in (first, last + 1)]
        for begins, ends in pairwise(np.linspace(span[0], span[1], 7)):
            worn = np.subtract(*(cumulative_hazard(mode, odometers, a) for a in (ends, begins)))
            factor = calendar_factor(design, mode, units.sold + (begins + ends) / 2)
            total = total + (problem.factor - 1) * affected(units, problem) * factor * worn
    return total
