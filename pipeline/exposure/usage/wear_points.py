"""A few values of log wear that stand for many claims, which keeps the fits quick."""

from dataclasses import dataclass

import numpy as np

from fieldlife.numerics.grids import Array

POINTS = 32
STEPS = 512


@dataclass(frozen=True)
class WearPoints:
    """Each claim is rounded to a fine step, and each step is interpolated from three points.

    Straight lines between the points would not do: their bias passes for a fall in use.
    """

    points: Array
    steps: Array
    step: Array  # of each claim
    weights: Array  # [step, point]

    @classmethod
    def of(cls, log_wear: Array) -> "WearPoints":
        steps = np.linspace(log_wear.min() - 1e-6, log_wear.max() + 1e-6, STEPS)
        step = np.rint((log_wear - steps[0]) / (steps[1] - steps[0])).astype(int)
        # The points are closer where the claims are many, but never far apart.
        density = np.bincount(step, minlength=STEPS) / len(step)
        rank = np.cumsum(density) - density / 2 + np.linspace(0, 1, STEPS)
        points = np.interp(np.linspace(rank[0], rank[-1], POINTS), rank, steps)
        nearest = np.rint(np.interp(steps, points, np.arange(POINTS))).astype(int)
        three = nearest.clip(1, POINTS - 2) + np.array([[-1], [0], [1]])
        weights = np.zeros((STEPS, POINTS))
        for own, one, other in (np.roll(three, turn, axis=0) for turn in range(3)):
            lagrange = [(steps - points[x]) / (points[own] - points[x]) for x in (one, other)]
            weights[np.arange(STEPS), own] = lagrange[0] * lagrange[1]
        return cls(points, steps, step, weights)

    def counts(self, weight: Array) -> Array:
        """The claims at each point."""
        return np.bincount(self.step, weight, STEPS) @ self.weights

    def at_claims(self, values: Array) -> Array:
        """`values` [..., point] at each claim's own wear."""
        return (values @ self.weights.T)[..., self.step]
