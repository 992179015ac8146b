"""What the claim-rate model says of the builds: each month's level, and how to weigh a life table.

A life table's late intervals hold only the old builds. Where builds differ, its hazard is weighed
so that every interval stands for the same units. See docs/methods.md, "Builds that differ".
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, midpoints

from .claim_models import ClaimModel
from .projection import average_month, future_effects

# The weights come in by degrees, as the chance that the builds differ rises between these.
LIKELY, SURE = 0.7, 0.95
ERROR_SOURCES = 4


def build_levels(model: ClaimModel) -> Array:
    """The factor on the claim rate of each build month, and last of current builds."""
    effects = model.fit.effects
    return np.exp(effects.build_weights * effects.month_weights[-1] @ model.fit.coefficients)


def evidence_of_change(model: ClaimModel) -> float:
    """From 0 where the builds may all be alike, to 1 where they surely are not."""
    fit, terms = model.fit, model.fit.terms(model.fit.effects.event_terms)
    clear = fit.point[terms] ** 2 > 4 * model.posterior.covariance.diagonal()[terms]
    if any(e.kind != "rush" and seen for e, seen in zip(fit.effects.events, clear, strict=True)):
        return 1.0
    return float(np.interp(model.posterior.changing, [LIKELY, SURE], [0, 1]))


@dataclass(frozen=True)
class Standardiser:
    """Gives the weights that make a life table stand for the whole fleet, or for current builds."""

    models: list[ClaimModel]
    current: bool = False
    _found: dict[object, tuple[Array, Array]] = field(default_factory=dict, init=False)

    def __call__(
        self, exposure: Exposure, modes: Modes, scale: WearScale
    ) -> tuple[Array, Array] | None:
        """The factor on each interval's hazard, and [source, interval] the errors of its log."""
        wanted, claims, edges = set(modes), exposure.claims, exposure.edges[scale]
        changed = [
            m for m in self.models if not wanted.isdisjoint(m.modes) and evidence_of_change(m)
        ]
        if not changed or any(scale not in m.fit.counts.monthly.edges for m in changed):
            return None

        def counted(these: Modes) -> Array:
            rows = claims.rows(these)
            counts = np.bincount(
                exposure.claim_intervals(scale, rows), claims.count[rows], len(edges)
            )
            # An interval with no claims takes the mix of modes that all the claims have.
            return counts[:-1] + 1e-6 * counts.sum()

        total, factor, errors = counted(modes), np.ones(len(edges) - 1), []
        for model in changed:
            if (key := (id(model), scale, edges.tobytes())) not in self._found:
                self._found[key] = _weights(model, scale, midpoints(edges), self.current)
            own, own_errors = self._found[key]
            share = counted(tuple(mode for mode in model.modes if mode in wanted)) / total.clip(
                1e-300
            )
            factor += share * (own - 1)
            errors.append(share * own * own_errors)
        return factor, np.vstack(errors) / factor


def _weights(
    model: ClaimModel, scale: WearScale, points: Array, current: bool
) -> tuple[Array, Array]:
    """One model's factor at these points, and the errors of its log."""
    fit, monthly = model.fit, model.fit.counts.monthly
    kernel, (effects, _) = monthly.kernels(scale)[0], future_effects(model)
    layout, offsets = (
        monthly.sold.where(np.flatnonzero(monthly.sold.in_rush == 0)),
        average_month(model),
    )
    # The walk in age is no difference between units.
    design = effects.design(replace(layout, ages=0 * layout.ages))
    level = np.exp(design @ fit.coefficients + offsets[layout.month])
    passed = layout.moves[0] @ kernel

    def mean_level(weights: Array) -> tuple[Array, Array]:
        """The log of the mean level of the units that pass each interval, and its gradient."""
        units, due = weights @ passed, weights * level @ passed
        known = np.flatnonzero((units > 1e-9 * units.max()) & (due > 0))
        at = known[
            midpoints(monthly.edges[scale])[known].searchsorted(points).clip(max=len(known) - 1)
        ]
        gradient = (design.T @ ((weights * level)[:, None] * passed))[:, at]
        return np.log(due[at] / units[at]), gradient / due[at]

    seen, seen_gradient = mean_level(monthly.reported(np.zeros(1))[0, 0, layout.month])
    if current:
        row = effects.build_weights[-1] * fit.effects.month_weights[-1]
        wanted, gradient = np.full(1, row @ fit.coefficients + offsets[-1]), row[:, None]
    else:
        wanted, gradient = mean_level(np.ones(len(level)))
    size, evidence = len(fit.coefficients), evidence_of_change(model)
    variances, axes = np.linalg.eigh(model.posterior.covariance[-size:, -size:])
    errors = (axes * np.sqrt(variances.clip(0))).T @ (gradient - seen_gradient)
    _, lengths, directions = np.linalg.svd(errors, full_matrices=False)
    largest = (lengths[:, None] * directions)[:ERROR_SOURCES]
    return np.exp(evidence * (wanted - seen)), evidence * largest
