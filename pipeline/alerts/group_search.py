"""Causes that act on a group of units: always, in some build months, or from some date.

A group is measured against the rest of the fleet in the same months.
See docs/methods.md, "Alerts".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fieldlife.numerics.grids import Array

from .evidence import LEAST_CLAIMS, MOST_COUNTS, log_ratio, noise_sd, surprise
from .findings import LEAST_RATIO, RIVAL_WITHIN, Finding, is_current, runs, span
from .groups import Groups, Layout
from .standard import Axis, Standard

IN_RUNS: dict[Axis, str] = {"build": "group builds", "month": "group outbreak"}
# The usual sd of the log rate among a column's values, and within one value from month to month.
COLUMN_NOISE, MONTHLY_NOISE = 0.06, 0.04
PAIR_NOISE = 0.04
# An outbreak in a group needs units from so many build months.
LEAST_BUILD_MONTHS = 12
# So many of a layout's groups, the most striking, are given the full test.
MOST_TESTED = 40


@dataclass(frozen=True)
class ModeClaims:
    """One mode's first claims."""

    rows: Array  # among all the claims
    weight: Array  # their count, less the share that findings so far have explained
    build: Array
    month: Array  # -1 with no repair date


@dataclass(frozen=True)
class GroupSearch:
    groups: Groups
    standard: Standard
    claims: ModeClaims
    noise: dict[Axis, Array]  # of the fleet's months

    def findings(self, levels: dict[str, float]) -> Iterator[Finding]:
        """The best candidate of each layout and kind. `levels` are shares of the budget."""
        singles = [layout for layout in self.groups.layouts if len(layout.columns) == 1]
        pairs = self.groups.layouts[len(singles) :]
        if not singles or not self._weight.any():
            return
        totals = {layout.columns[0]: self._totals(layout) for layout in singles}
        for layout in singles:
            seen, due, variance = totals[layout.columns[0]]
            shares = np.minimum(due, 1) / max(np.minimum(due, 1).sum(), 1) / len(singles)
            tested = _most_striking(seen, due)
            level = levels["segment"] * shares[tested]
            yield from self._always(layout, tested, np.ones(len(tested)), variance, level)
            tested = np.flatnonzero(seen >= LEAST_CLAIMS)
            for axis, name in IN_RUNS.items():
                if axis == "month":
                    # The units of a lot are all of one age, so a date says nothing more of them.
                    built = (layout.units[tested] @ self._per_unit > 0).sum(axis=1)
                    tested = tested[built >= min(LEAST_BUILD_MONTHS, self._per_unit.shape[1] / 2)]
                if len(tested):
                    level = levels[name] * shares[tested]
                    yield from self._in_runs(layout, tested, axis, variance, level)
        for layout in pairs:
            yield from self._pair(layout, totals, levels["pair"] / len(pairs))

    @cached_property
    def _weight(self) -> Array:
        return self.claims.weight * self.groups.placed[self.claims.rows]

    @cached_property
    def _per_unit(self) -> sparse.csr_array:
        """[class, build month]: the claims expected of one unit, of those that have a group."""
        rates = self.groups.per_unit(self.standard.expected, self.standard.mean.sum(axis=1))
        in_all = (self.groups.all_units @ rates).sum()
        return rates * (self._weight.sum() / max(in_all, 1e-300))

    @cached_property
    def _month_shares(self) -> Array:
        """[build month, month of repair]"""
        mean = self.standard.mean
        return mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-300)

    def _counts(self, layout: Layout) -> Array:
        group = layout.of_claim[self.claims.rows]
        return np.bincount(group + 1, self._weight, len(layout.codes) + 1)[1:]

    def _totals(self, layout: Layout) -> tuple[Array, Array, float]:
        """Each value's claims and expected claims, and the variance among healthy values."""
        seen, due = self._counts(layout), layout.units @ self._per_unit.sum(axis=1)
        # Among a few values, noise cannot be told from a cause.
        sd = noise_sd(seen, due, COLUMN_NOISE) if len(due) > 5 else COLUMN_NOISE
        return seen, due, sd**2

    def _tables(self, layout: Layout, tested: Array, axis: Axis) -> tuple[Array, Array, Array]:
        """[tested group, month]: its claims, those that the rest of the fleet leads one to expect,
        and the variance of the log of that."""
        month = self.claims.build if axis == "build" else self.claims.month
        due = (layout.units[tested] @ self._per_unit).toarray()
        all_due = self.groups.all_units @ self._per_unit
        if axis == "month":
            due, all_due = due @ self._month_shares, all_due @ self._month_shares
        place = np.full(len(layout.codes) + 1, len(tested))
        place[tested] = np.arange(len(tested))
        cell = place[layout.of_claim[self.claims.rows]] * len(all_due) + month.clip(0)
        seen = np.bincount(cell, self._weight * (month >= 0), (len(tested) + 1) * len(all_due))
        seen = seen.reshape(-1, len(all_due))
        seen, rest, rest_due = seen[:-1], seen.sum(axis=0) - seen[:-1], (all_due - due).clip(0)
        level = (rest.sum(axis=1, keepdims=True) + 0.5) / (
            rest_due.sum(axis=1, keepdims=True) + 0.5
        )
        prior = 1 / self.noise[axis]
        return seen, due * level * (rest + prior) / (level * rest_due + prior), 1 / (rest + prior)

    def _always(
        self, layout: Layout, tested: Array, factor: Array, variance: Array | float, levels: Array
    ) -> Iterator[Finding]:
        if not len(tested):
            return
        seen, due, doubt = self._tables(layout, tested, "build")
        due = due * factor[:, None]
        observed, expected = seen.sum(axis=1), np.maximum(due.sum(axis=1), 1e-12)
        variance = variance + (due**2 * doubt).sum(axis=1) / expected**2
        variance = variance + 1 / (self._weight.sum() - observed + 0.5)
        strength = _strength(observed, expected, variance)
        margins = strength + np.log(np.maximum(levels, 1e-300))
        at = int(np.argmax(margins))
        builds, months = (span(count) for count in self._month_shares.shape)
        usual = due[at, :, None] * self._month_shares
        group = self._group(layout, tested[at])
        yield Finding("segment", builds, months, strength[at], margins[at], usual=usual, **group)

    def _pair(
        self, layout: Layout, totals: dict[str, tuple[Array, Array, float]], level: float
    ) -> Iterator[Finding]:
        """Two values together, beyond what each does without the other."""
        seen = self._counts(layout)
        enough = np.flatnonzero(seen >= LEAST_CLAIMS)
        seen, due = seen[enough], layout.units[enough] @ self._per_unit.sum(axis=1)
        tested = _most_striking(seen, due)
        seen, due, tested = seen[tested], due[tested], enough[tested]
        elsewhere = (self._weight.sum() - seen + 0.5) / (self._weight.sum() - due + 0.5)
        factor, variance = np.ones(len(tested)), np.full(len(tested), PAIR_NOISE**2)
        for column, codes in zip(layout.columns, layout.codes[tested].T, strict=True):
            all_seen, all_due, noise = totals[column]
            rest = all_seen[codes] - seen + 1 / noise
            factor *= rest / (elsewhere * (all_due[codes] - due) + 1 / noise)
            variance += 1 / rest
        # Groups that expect under one claim can hardly raise an alarm, and take less of the budget.
        cells = min(len(layout.values[0]) * len(layout.values[1]), max(self._weight.sum(), 1))
        yield from self._always(layout, tested, factor, variance, level * due.clip(0, 1) / cells)

    def _in_runs(
        self, layout: Layout, tested: Array, axis: Axis, own_variance: float, levels: Array
    ) -> Iterator[Finding]:
        """A value in a run of months, beside the same value in the other months."""
        seen, due, doubt = self._tables(layout, tested, axis)
        first, stop, shares = runs(seen.shape[1], axis)
        if not len(first):
            return
        prior = 1 / own_variance
        largest = np.argsort(-due.sum(axis=1))[:MOST_COUNTS]
        striking = np.argsort(-((seen - due) / np.sqrt(due + 1)).max(axis=1))[:MOST_TESTED]
        tables = [table[striking] for table in (seen, due, due**2 * doubt, due**2)]
        sums = np.pad(tables, ((0, 0), (0, 0), (1, 0))).cumsum(axis=2)
        observed, expected, spread, squares = (sums[..., stop] - sums[..., first]).clip(0)
        outside = sums[0, :, -1:] - observed + prior
        own = outside / (sums[1, :, -1:] - expected + prior)
        variance = (1 + prior / (self._weight.sum() - sums[0, :, -1:] + 0.5)) / outside
        costs = -np.log(np.maximum(levels[striking, None] * shares, 1e-300))

        def best(noise: float) -> tuple[int, int, float]:
            monthly = (spread + noise**2 * squares) / np.maximum(expected, 1e-12) ** 2
            strength = _strength(observed, expected * own, variance + monthly)
            row, run = np.unravel_index(np.argmax(strength - costs), strength.shape)
            return int(row), int(run), strength[row, run]

        # The noise is measured without the best candidate, so that a cause does not pass for it.
        row, run, strength = best(MONTHLY_NOISE)
        if strength < costs[row, run] - RIVAL_WITHIN:
            return
        kept = np.ones(seen.shape)
        kept[striking[row], first[run] : stop[run]] = 0
        rest, usual = (seen * kept)[largest], (due * kept)[largest]
        usual *= ((rest.sum(axis=1) + prior) / (usual.sum(axis=1) + prior))[:, None]
        row, run, strength = best(noise_sd(rest, usual, MONTHLY_NOISE))

        inside = span(seen.shape[1], first[run], stop[run])
        builds, months = (span(count) for count in self._month_shares.shape)
        group = self._group(layout, tested[striking[row]])
        usual = (group["units"] @ self._per_unit)[:, None] * self._month_shares
        by_month = usual.sum(axis=int(axis == "build"), keepdims=True)
        usual *= (due[striking[row]] * own[row, run]).reshape(by_month.shape) / np.maximum(
            by_month, 1e-300
        )
        test = strength, strength - costs[row, run]
        if axis == "build":
            yield Finding("build", inside, months, *test, usual=usual, **group)
        else:
            yield Finding(
                "calendar", builds, inside, *test, is_current(inside), usual=usual, **group
            )

    def _group(self, layout: Layout, group: int) -> dict[str, Any]:
        return {
            "group": layout.labels(group),
            "claims": layout.of_claim[self.claims.rows] == group,
            "units": layout.units[[group]].toarray()[0],
        }


def _most_striking(seen: Array, due: Array) -> Array:
    high = np.flatnonzero((seen >= LEAST_CLAIMS) & (seen > due))
    return high[np.argsort(-log_ratio(seen[high], due[high]), kind="stable")[:MOST_TESTED]]


def _strength(observed: Array, expected: Array, variance: Array) -> Array:
    """The surprise of each count; 0 where the excess is too small to matter."""
    high = observed >= np.maximum(LEAST_RATIO * expected, LEAST_CLAIMS)
    strength = np.zeros(observed.shape)
    strength[high] = surprise(log_ratio(observed[high], expected[high], variance[high]))
    return strength
