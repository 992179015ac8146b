"""Likelihood-ratio bounds (docs/life-data.md, "Bounds on a fit").

A figure's bounds are its least and its greatest value in the region of parameters whose
log-likelihood is within z² / 2 of the maximum.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fieldlife.estimators.life_data import Floats

from .models import Maximum, derivatives

# A figure as a function of the fit's natural parameters.
Figure = Callable[[Floats], float]

MOST_STEPS, MOST_RESTARTS = 25, 4


class LikelihoodRegion:
    """The region about a maximum. Its coordinates are the free parameters, in standard errors."""

    def __init__(self, maximum: Maximum, z: float) -> None:
        self._maximum, self._z, self._free = maximum, z, maximum.free
        top = maximum.optimum.point
        covariance = maximum.optimum.covariance[np.ix_(self._free, self._free)]
        self._errors = np.sqrt(covariance.diagonal())
        self._correlation = covariance / np.outer(self._errors, self._errors)
        ranges = [(b / 1e4, b * 1e4) if at % 2 else (-np.inf, np.inf) for at, b in enumerate(top)]
        if len(top) % 2:
            ranges[-1] = maximum.last_range
        self._box = (np.array(ranges) - top[:, None])[self._free] / self._errors[:, None]
        self._room = lru_cache(maxsize=8)(self._room_at)
        # Points on the region's edge, from which later searches start.
        self._edge: list[Floats] = []
        with np.errstate(all="ignore"):
            self._edge = [
                self._within(side * z * row) for row in self._correlation for side in (-1, 1)
            ]
        self.parameters = np.transpose(
            [self.extremes(lambda values, at=at: values[at]) for at in range(len(top))]  # type: ignore[misc]
        )

    def extremes(self, figure: Figure) -> tuple[float, float]:
        """The least and the greatest value of a figure; NaN where the search fails."""

        def value(where: Floats) -> Floats:
            return np.asarray(figure(self._maximum.natural(self._point(where))))

        with np.errstate(all="ignore"):
            return self._least(value), -self._least(lambda where: -value(where))

    def _point(self, where: Floats) -> Floats:
        point = self._maximum.optimum.point.copy()
        point[self._free] += where * self._errors
        return point

    def _room_at(self, where: tuple[float, ...]) -> tuple[float, Floats]:
        """How far inside the region a point is, and the gradient; damped, for far outside."""
        value, gradient, _ = self._maximum.surface(self._point(np.array(where)))
        drop = self._maximum.optimum.value - value
        if not (np.isfinite(drop) and np.isfinite(gradient).all()):
            return -1e3, -np.array(where)
        room = np.arcsinh(self._z**2 / 2) - np.arcsinh(drop)
        return room, gradient[self._free] * self._errors / np.hypot(1, drop)

    def _within(self, where: Floats) -> Floats:
        """The point, drawn towards the maximum until it is inside the region."""
        where = where.clip(*self._box.T)
        while self._room(tuple(where))[0] < 0 and np.abs(where).max() > 1e-9:
            where = 0.8 * where
        return where

    def _least(self, value: Callable[[Floats], Floats]) -> float:
        known = np.array([value(where) for where in self._edge])
        finite = known[np.isfinite(known)]
        if (known == -np.inf).any() or not len(finite) or np.ptp(finite) == 0:
            return float(np.nanmin(np.append(known, np.inf)))
        middle = np.median(finite)
        scale = np.median(np.abs(finite - middle)) or np.ptp(finite)

        def damped(where: Floats) -> Floats:
            return np.nan_to_num(np.arcsinh((value(where) - middle) / scale), posinf=50, neginf=-50)

        for start in np.argsort(known)[:2]:
            end = self._search(damped, self._edge[start])
            if end is not None and damped(end) <= damped(self._edge[known.argmin()]) + 1e-6:
                # The first points mark the region's reach; of the later ones, keep the last few.
                first = 4 * len(self._free)
                self._edge = [*self._edge[:first], *self._edge[first:][-3:], end]
                return float(value(end))
        return np.nan

    def _search(self, value: Callable[[Floats], Floats], where: Floats) -> Floats | None:
        """The point of the region at which a value is least; None if it is not found."""
        from scipy import optimize  # slow to import, and needed for these bounds alone

        steps, path = np.full(len(where), 1e-6), []
        inside = {
            "type": "ineq",
            "fun": lambda at: self._room(tuple(at))[0],
            "jac": lambda at: self._room(tuple(at))[1],
        }
        for _ in range(MOST_RESTARTS):
            found = optimize.minimize(
                value,
                where,
                method="SLSQP",
                jac=lambda at: derivatives(value, at, steps),
                bounds=self._box,
                constraints=inside,
                callback=lambda at: path.append(value(at)),
                options={"ftol": 1e-9, "maxiter": MOST_STEPS},
            )
            where = found.x
            room = self._room(tuple(where))[0]
            if (found.success or found.fun == -50) and room > -1e-6:
                return where
            # Where a threshold passes a row's time the edge has a corner, about which steps circle.
            if len(path) >= MOST_STEPS and np.ptp(path[-8:]) < 1e-3 and abs(room) < 1e-3:
                return where
        return None
