"""What a healthy mode's claims look like by build month and month of repair, and tests against it.

The claim-rate model gives the expected claims. Its level, age curve and season are adjusted here,
so that their doubt enters each test, and so that a cause under test does not set its own standard.
See docs/methods.md, "Alerts".
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import linalg

from fieldlife.numerics.grids import Array
from fieldlife.numerics.optimiser import Optimum, Surface, maximise, poisson_regression

from .evidence import noise_sd
from .expected import Expected

Axis = Literal["build", "month"]

# Standard deviations on the log rate: the noise that fleets usually have, the slow wander of
# builds in a month, and the priors of the season's harmonics and of all other terms.
BUILD_NOISE, CALENDAR_NOISE = 0.11, 0.06
BUILD_WALK = 0.01
HARMONICS = (0.25, 0.12, 0.08, 0.05)
TERM_SD = 3.0
AGE_KNOTS = 6
# The doubt in a month's expected claims, as a share of those not yet reported.
REPORTING_DOUBT = 0.3


@dataclass(frozen=True)
class Term:
    """A change in the log rate, with a weight for each month of one axis."""

    axis: Axis
    weights: Array


@dataclass(frozen=True)
class Standard:
    expected: Expected
    observed: Array  # [build month, month of repair]
    terms: tuple[Term, ...] = ()

    def plus(self, term: Term) -> "Standard":
        return replace(self, terms=(*self.terms, term))

    @cached_property
    def cells(self) -> tuple[Array, ...]:
        return np.nonzero(self.expected.table > 0)

    @cached_property
    def _design(self) -> tuple[Array, Array]:
        """[cell, coefficient], and each coefficient's prior precision. The terms come last."""
        build, month = self.cells
        numbers = self.expected.month_numbers[month]
        age = np.sqrt(np.maximum(numbers - self.expected.build_numbers[build], 0))
        knots = np.linspace(0, max(age.max(), 1), AGE_KNOTS)
        by_age = [np.interp(age, knots, height) for height in np.eye(AGE_KNOTS)]
        angles = np.outer(np.arange(1, len(HARMONICS) + 1), numbers * np.pi / 6)
        terms = [weights[build] for weights in self.expected.fixes]
        terms += [term.weights[build if term.axis == "build" else month] for term in self.terms]
        columns = [np.ones(len(age)), *np.cos(angles), *np.sin(angles), *by_age, *terms]
        sds = [1e3, *HARMONICS, *HARMONICS, *[TERM_SD] * (AGE_KNOTS + len(terms))]
        return np.column_stack(columns), np.array(sds) ** -2

    @cached_property
    def fit(self) -> Optimum:
        """With no month's own noise."""
        design, prior = self._design
        exposure, counts = self.expected.table[self.cells], self.observed[self.cells]
        return poisson_regression(design, exposure, counts, prior)

    @cached_property
    def mean(self) -> Array:
        mean = self.expected.table.copy()
        mean[self.cells] *= np.exp(self._design[0] @ self.fit.point)
        return mean

    def without(self, terms: list[Term]) -> Array:
        """The mean, were it not for these of its terms."""
        mean = self.mean
        for term, size in zip(self.terms[::-1], self.fit.point[::-1], strict=False):
            if any(term is other for other in terms):
                factor = np.exp(-size * term.weights)
                mean = mean * (factor[:, None] if term.axis == "build" else factor)
        return mean

    @cached_property
    def noise(self) -> dict[Axis, Array]:
        """The variance of each healthy month's own effect."""
        build = noise_sd(self.observed.sum(axis=1), self.mean.sum(axis=1), BUILD_NOISE)
        # Calendar months may vary any amount, as when a dealer dates repairs in batches.
        month = noise_sd(self.observed.sum(axis=0), self.mean.sum(axis=0), CALENDAR_NOISE, np.inf)
        late = REPORTING_DOUBT * (1 - self.expected.reported)
        return {"build": np.full(len(self.mean), build**2), "month": month**2 + late**2}

    @cached_property
    def _precision(self) -> Array:
        """The prior of the build months' effects, the calendar months', and the coefficients."""
        numbers = self.expected.build_numbers - self.expected.build_numbers[0]
        builds = np.diag(self.noise["build"]) + BUILD_WALK**2 * np.minimum.outer(numbers, numbers)
        rest = np.diag(np.append(1 / self.noise["month"], self._design[1]))
        return linalg.block_diag(np.linalg.inv(builds), rest)

    def _likelihood(self, point: Array) -> Surface:
        """With each month's own effect, and no prior."""
        (build, month), design = self.cells, self._design[0]
        builds, months = shape = self.observed.shape
        log_rate = point[build] + point[builds + month] + design @ point[builds + months :]
        mean, counts = np.zeros(shape), self.observed[self.cells]
        mean[self.cells] = fitted = self.expected.table[self.cells] * np.exp(log_rate)
        slopes = np.zeros((*shape, design.shape[1]))
        slopes[self.cells] = weighted = design * fitted[:, None]
        by_build, by_month, left = slopes.sum(axis=1), slopes.sum(axis=0), self.observed - mean
        information = np.block(
            [
                [np.diag(mean.sum(axis=1)), mean, by_build],
                [mean.T, np.diag(mean.sum(axis=0)), by_month],
                [by_build.T, by_month.T, design.T @ weighted],
            ]
        )
        gradient = np.concatenate([left.sum(axis=1), left.sum(axis=0), left[self.cells] @ design])
        return counts @ log_rate - fitted.sum(), gradient, -information

    @cached_property
    def _start(self) -> Array:
        return np.append(np.zeros(sum(self.observed.shape)), self.fit.point)

    @cached_property
    def _linearised(self) -> Surface:
        """The score and the information of any further effect, once the noise has had its share."""
        _, gradient, hessian = self._likelihood(self._start)
        absorbed = np.linalg.solve(self._precision - hessian, hessian).T
        score = gradient + absorbed @ (gradient - self._precision @ self._start)
        return 0.0, score, -hessian - absorbed @ hessian

    def scores(self, axis: Axis, weights: Array) -> tuple[Array, Array]:
        """For each row of `weights` as a term: its score, and its information."""
        builds, months = self.observed.shape
        part = slice(0, builds) if axis == "build" else slice(builds, builds + months)
        _, score, information = self._linearised
        overlap = (weights @ information[part, part] * weights).sum(axis=1)
        return weights @ score[part], np.maximum(overlap, 1e-9)

    def _best(self, precision: Array) -> Optimum:
        def surface(point: Array) -> Surface:
            value, gradient, hessian = self._likelihood(point)
            pull = precision @ point
            return value - point @ pull / 2, gradient - pull, hessian - precision

        return maximise(surface, self._start)

    def log_ratio(self, without: "Standard") -> tuple[float, bool]:
        """The log-likelihood ratio of the last term, and whether both fits converged.

        Both have this standard's noise, so that a cause does not pass for noise.
        """
        fits = self._best(self._precision), without._best(self._precision[:-1, :-1])
        return fits[0].value - fits[1].value, fits[0].converged and fits[1].converged
