"""The weights that make a life table stand for the whole fleet, or for the current builds.

A life table's late intervals hold only the old builds, in the months so far. Where those differ
from the rest, the units at risk are weighted. See docs/methods.md, "Builds that differ".
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, midpoints

from .cells import Cells
from .effects import Effect
from .fit import RateModel
from .priors import future_step
from .terms import CURVE_SIZE, step_lengths

# The weights come in by degrees, as their size rises between so many of its standard errors.
UNCLEAR, CLEAR = 0.7, 1.4
ERROR_SOURCES = 4
# Errors of the weights that add less than this share to the variance are left out.
NEGLIGIBLE = 0.05


class Weights(NamedTuple):
    """For each interval of a life table: how much higher the hazard is than in the units seen."""

    fleet: Array
    wanted: Array  # the fleet's, or the current builds'
    errors: Array  # [source, interval]: of the log of `wanted`


@dataclass(frozen=True)
class Standardiser:
    models: list[RateModel]
    current: bool = False
    _found: dict[tuple[RateModel, WearScale], Weights] = field(default_factory=dict, init=False)

    def weights(self, exposure: Exposure, modes: Modes, scale: WearScale) -> Weights | None:
        """Those of these modes together, each by its share of the claims in the interval."""
        wanted, claims, edges = set(modes), exposure.claims, exposure.edges[scale]
        models = [model for model in self.models if not wanted.isdisjoint(model.modes)]
        if (
            exposure.plain
            or not models
            or any(scale not in model.table.grid.edges for model in models)
        ):
            return None

        def counted(these: Modes) -> Array:
            rows = claims.rows(these)
            counts = np.bincount(
                exposure.claim_intervals(scale, rows), claims.count[rows], len(edges)
            )
            # An interval with no claims takes the mix of modes that all the claims have.
            return counts[:-1] + 1e-6 * counts.sum()

        total, factors, errors = counted(modes).clip(1e-300), np.ones((2, len(edges) - 1)), []
        for model in models:
            if (model, scale) not in self._found:
                self._found[model, scale] = _weights(model, scale, self.current)
            fleet, own, own_errors = self._found[model, scale]
            at = midpoints(model.table.grid.edges[scale])
            fleet, own, *each = (
                np.interp(midpoints(edges), at, x) for x in (fleet, own, *own_errors)
            )
            share = counted(tuple(mode for mode in model.modes if mode in wanted)) / total
            factors += share * (np.array([fleet, own]) - 1)
            errors.append(share * own * each)
        return Weights(factors[0], factors[1], np.vstack(errors) / factors[1])


def _weights(model: RateModel, scale: WearScale, current: bool) -> Weights:
    """One model's, on its own grid."""
    terms, grid = model.terms, model.table.grid
    months, sold = grid.months, grid.sold(model.table.subsets)
    cells = sold.where((sold.in_rush == 0) & (sold.month >= months.first_recorded))
    # The walk in age is no difference between units.
    point, counts = model.without("age walk"), np.ones(len(model.point), bool)
    counts[terms.blocks["age walk"]] = False
    level = np.exp(terms.log_level(cells, point))
    passed = (cells.moves[0] @ grid.kernels(scale)[0]).clip(0)

    def mean_level(weight: Array) -> tuple[Array, Array]:
        """The log of the mean level of the units that pass each interval, and its gradient."""
        units, by_column = (
            weight @ passed,
            terms.design(cells).T @ ((weight * level)[:, None] * passed),
        )
        known = np.flatnonzero(units > 1e-9 * units.max())
        at = known[known.searchsorted(np.arange(len(units))).clip(max=len(known) - 1)]
        total = by_column[: months.builds + 1, at].sum(axis=0).clip(1e-300)
        return np.log(total / units[at]), by_column[:, at] / total

    def errors_of(gradient: Array) -> Array:
        gradient = terms.basis.T @ gradient * counts[CURVE_SIZE:, None]
        variances, axes = np.linalg.eigh(
            gradient.T @ model.covariance[CURVE_SIZE:, CURVE_SIZE:] @ gradient
        )
        return (axes * np.sqrt(variances.clip(0))).T[-ERROR_SOURCES:]

    claims = grid.known[0, cells.month] * level @ passed * np.diff(grid.edges[scale])

    def kept(change: Array, errors: Array) -> Array:
        """The part of a change that is clear enough to make, judged over all the claims."""
        z = abs(claims @ change) / max(float(np.linalg.norm(errors @ claims)), 1e-9 * claims.sum())
        return change * np.interp(z, [UNCLEAR, CLEAR], [0, 1])

    seen, seen_gradient = mean_level(grid.known[0, cells.month])
    whole, gradient = mean_level(np.ones(len(level)))
    fleet = wanted = kept(change := whole - seen, errors := errors_of(gradient - seen_gradient))
    # The calendar's steps to come move the share of the claims that comes after each.
    later = gradient[months.builds + 1 :][months.past : months.count][::-1].cumsum(axis=0)[::-1]
    walked = np.linalg.norm(later * step_lengths(months)[months.past :, None], axis=0)
    sizes, chances = model.sizes["calendar walk"]
    walked *= chances @ future_step(sizes)
    if current:
        row = np.zeros(len(gradient))
        row[months.builds] = 1
        row[len(row) - len(model.effects) :] = [
            e.builds[-1] * e.months[-1] * _share(e, cells) for e in model.effects
        ]
        now = row @ terms.basis @ point[CURVE_SIZE:]
        difference = kept(now - whole, errors_of(row[:, None] - gradient))
        change, wanted, errors = (
            now - seen,
            fleet + difference,
            errors_of(row[:, None] - seen_gradient),
        )
    # What is left unmade of the change is an error too.
    errors = np.vstack([errors, change - wanted, walked * (not current)])
    # Where the claims' own chance dwarfs all that, the life table keeps Greenwood's error.
    if (
        not wanted.any()
        and np.sum((errors @ claims) ** 2)
        < NEGLIGIBLE * claims.sum() ** 2 / model.table.by_row.sum()
    ):
        errors = 0 * errors
    return Weights(np.exp(fleet), np.exp(wanted), errors)


def _share(effect: Effect, cells: Cells) -> float:
    """The share of the last year's builds that is in an effect's units, outside any rush."""
    recent = cells.units * (cells.build > cells.build.max() - 12)
    return float(recent @ cells.inside(effect.subset) / recent.sum()) * (effect.kind != "rush")
