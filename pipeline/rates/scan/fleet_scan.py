"""Candidates that act on the whole fleet, each with a score test against the whole fit.

What the model's terms could explain is no evidence for an effect. See docs/methods.md, "The scan".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.numerics.latent import LEAST_SIZE, TermPosterior
from fieldlife.rates.effects import Effect, on_builds, on_calendar
from fieldlife.rates.fit import RateModel
from fieldlife.rates.priors import FOUND_SD, SCAN_SHARES, SLOW_BUILD_TERMS

from .evidence import minus_log_p
from .runs import LONGEST_LAUNCH, Runs, build_runs, calendar_runs, trends

PHASE_IN_MONTHS = (3, 6, 9, 12)
LEAST_IN_GAP, MOST_GAPS = 7, 2


@dataclass(frozen=True)
class ScoreTests:
    """The score and the information of a further effect, by the columns of the design."""

    model: RateModel

    @cached_property
    def _sums(self) -> tuple[Array, Array, Array]:
        model, table = self.model, self.model.table
        expected, _, in_use = model.derivatives(model.point)
        across = np.zeros((len(model.terms.basis), len(model.point)))
        across[model.terms.in_use(table.cells).used] = in_use
        return (
            (table.by_row - expected) / table.dispersion,
            expected / table.dispersion,
            across / table.dispersion,
        )

    def of_builds(self, weights: Array) -> tuple[Array, Array]:
        return self._of(weights, self.model.table.cells.build, 0)

    def of_months(self, weights: Array) -> tuple[Array, Array]:
        """`weights` are on the recorded months."""
        months = self.model.table.grid.months
        month = self.model.table.cells.month - months.first_recorded
        return self._of(weights, month, months.builds + 1 + months.first_recorded)

    def _of(self, weights: Array, label: Array, first_column: int) -> tuple[Array, Array]:
        residual, expected, across = self._sums
        size = weights.shape[1]
        overlap = across[first_column : first_column + size]
        left = (
            np.diag(np.bincount(label, expected, size))
            - overlap @ self.model.covariance @ overlap.T
        )
        return weights @ np.bincount(label, residual, size), (weights @ left * weights).sum(
            axis=1
        ).clip(0)

    def table(self) -> Array:
        """[residual or expected, build month, recorded month]"""
        cells, months = self.model.table.cells, self.model.table.grid.months
        shape = months.builds, months.past - months.first_recorded
        cell = cells.build * shape[1] + cells.month - months.first_recorded
        return np.array(
            [np.bincount(cell, x, np.prod(shape)).reshape(shape) for x in self._sums[:2]]
        )


def fleet_candidates(model: RateModel) -> Iterator[Effect]:
    """The best candidate of each kind, with the evidence of its score test."""
    months, tests = model.table.grid.months, ScoreTests(model)
    unrecorded = (months.first_recorded, 0)
    if len((runs := build_runs(months.builds)).shares):
        score, information = tests.of_builds(runs.weights)
        after_launch = runs.weights[:, LONGEST_LAUNCH:].all(axis=1) & (runs.weights[:, 0] == 0)
        at, found = _best(np.where(after_launch, score.clip(0), score), information, runs, "build")
        yield replace(on_builds("build", months, runs.weights[at]), **found)
    if len((runs := calendar_runs(months.past - months.first_recorded, gradual=True)).shares):
        at, found = _best(*tests.of_months(runs.weights), runs, "calendar")
        yield replace(on_calendar(months, np.pad(runs.weights[at], unrecorded)), **found)
        if months.builds > 12:
            yield _in_a_model_year(tests)
    if len((runs := trends(months.builds)).shares) and all(
        e.kind != "trend" for e in model.effects
    ):
        # The model's own trend and walk would explain this one, so the test is made without them.
        point, covariance = model.point, model.covariance
        for name in SLOW_BUILD_TERMS:
            block, size = model.terms.blocks[name], model.sizes[name].typical
            point, covariance = TermPosterior(point, covariance, block, size).at(LEAST_SIZE)
        score, information = ScoreTests(
            replace(model, point=point, covariance=covariance)
        ).of_builds(runs.weights)
        at, found = _best(score.clip(0), information, runs, "trend")
        yield replace(on_builds("trend", months, runs.weights[at]), **found)
    for fix in [e for e in model.effects if e.kind == "fix"][
        : all(e.kind != "phase-in" for e in model.effects) * 50
    ]:
        # The share of the builds that would still lack a fix, were it brought in slowly.
        since = np.cumsum(fix.builds) - fix.builds / 2
        ramps = np.array([fix.builds * (1 - since / n).clip(0) for n in PHASE_IN_MONTHS])
        evidence = _evidence(*tests.of_builds(ramps[:, :-1]))
        at = int(evidence.argmax())
        yield Effect("phase-in", ramps[at], fix.months, fix.subset, minus_log_p=evidence[at])


def gaps_in_records(model: RateModel) -> list[Effect]:
    """Past months with no claim of any mode, where the months about them have many.

    Left to pass for noise, one such gap would hide any rise.
    """
    months, counts = model.table.grid.months, model.table.grid.claims_by_month[1:]
    around = np.flatnonzero(counts)
    gaps = [
        (a + 1, b)
        for a, b in pairwise(around)
        if (b - a - 1) * min(counts[a], counts[b]) >= LEAST_IN_GAP
    ]
    month = np.arange(months.past)
    effects = [
        on_calendar(months, 1.0 * ((month >= first) & (month < stop))) for first, stop in gaps
    ]
    # More than a few are how the repairs are dated, and so are noise.
    return [replace(effect, kind="gap", stated=True) for effect in effects] * (
        len(gaps) <= MOST_GAPS
    )


def _in_a_model_year(tests: ScoreTests) -> Effect:
    """A spike in only twelve build months. The test is rough: the refit will judge it."""
    months = tests.model.table.grid.months
    years = build_runs(months.builds).weights
    years = years[years.sum(axis=1) == 12]
    runs = calendar_runs(months.past - months.first_recorded)
    score, information = (years @ tests.table() @ runs.weights.T).reshape(2, -1)
    every = Runs(runs.weights, np.tile(runs.shares, len(years)))
    at, found = _best(score.clip(0), information + 3, every, "model year")
    year, run = divmod(at, len(runs.shares))
    effect = on_calendar(months, np.pad(runs.weights[run], (months.first_recorded, 0)))
    return replace(effect, builds=np.append(years[year], 0), **found)


def _evidence(score: Array, information: Array) -> Array:
    return minus_log_p(score**2 / (information + FOUND_SD**-2) / 2)


def _best(score: Array, information: Array, runs: Runs, kind: str) -> tuple[int, dict[str, Any]]:
    evidence, penalties = _evidence(score, information), runs.penalties - np.log(SCAN_SHARES[kind])
    at = int(np.argmax(evidence - penalties))
    return at, {"minus_log_p": float(evidence[at]), "penalty": float(penalties[at])}
