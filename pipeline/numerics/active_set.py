"""Newton's method where no coordinate may be negative, and most end at 0.

SciPy's bounded optimisers use no Hessian, and take thousands of steps on such a problem.
"""

from typing import Protocol

import numpy as np

from .grids import Array

MOST_STEPS = 500


class Concave(Protocol):
    def value(self, point: Array, /) -> float: ...
    def gradient(self, point: Array, /) -> Array: ...
    def information(self, point: Array, coordinates: Array, /) -> Array: ...


def maximise_nonnegative(
    model: Concave, point: Array, positive: Array, scale: Array
) -> Array | None:
    """The maximum; None if it is not found.

    The `positive` coordinates must stay above 0. `scale` is the size of each one's gradient.
    """
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            step, value = _step(model, point, positive, scale), model.value(point)
            if model.gradient(point) @ step <= 1e-14 * abs(value):
                return np.where(point + step > 1e-10 * np.cumsum(point), point + step, 0)
            while not model.value(point + step) >= value * (1 + 1e-13) and step.any():
                step = np.nan_to_num(step / 2, posinf=0, neginf=0)
            point = point + step
    return None


def _step(model: Concave, point: Array, positive: Array, scale: Array) -> Array:
    """Newton's step on the coordinates in use and the most promising between them."""
    gradient, used = model.gradient(point), point > 0
    wanted = np.flatnonzero(~used & (gradient > 1e-10 * scale))
    wanted = wanted[np.argsort(-gradient[wanted] / scale[wanted])]
    best_in_gap = np.unique(np.cumsum(used)[wanted], return_index=True)[1]
    active = np.union1d(np.flatnonzero(used), wanted[best_in_gap])
    information, now, needed = model.information(point, active), point[active], positive[active]
    # A ridge gives a step where the data cannot tell two coordinates apart.
    information += np.diag(1e-12 * information.diagonal() + 1e-300)
    free, move = np.ones(len(active), dtype=bool), np.zeros(len(active))
    for _ in range(len(active) + 1):  # each pass holds one more coordinate at 0
        aim = np.where(free, 0, -now)
        pull = gradient[active] - information @ aim
        aim[free] = np.linalg.solve(information[np.ix_(free, free)], pull[free])
        below = np.flatnonzero(free & ~needed & (now + aim < 0))
        if not len(below):
            break
        share = (now + move)[below] / (move - aim)[below]
        move += share.min() * (aim - move)
        free[below[share.argmin()]] = False
    step = np.zeros(len(point))
    step[active] = aim
    # No positive coordinate loses more than nine tenths at once.
    return step / max(1, np.max(-aim[needed] / now[needed] / 0.9, initial=0))
