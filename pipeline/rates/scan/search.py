"""The scan: score all candidates against the fit, refit the best as a term, and repeat.

See docs/methods.md, "The scan".
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from fieldlife.rates.effects import Effect
from fieldlife.rates.fit import RateModel, with_effects, with_sizes
from fieldlife.rates.groups import Groups
from fieldlife.rates.priors import FALSE_FIND
from fieldlife.rates.shares import fit_members

from .evidence import minus_log_p
from .fleet_scan import fleet_candidates, gaps_in_records
from .group_scan import GroupTables, Variation, group_candidates

MOST_EFFECTS = 12
# A candidate whose first test comes this near to passing is refitted. That test is the harder,
# since until then the fit takes a cause for noise.
NEAR = 3.5
# A candidate whose log posterior is within this of the best's fits about as well.
RIVAL_WITHIN = 2.0
NEEDED = -np.log(FALSE_FIND)
# A fix is often brought in slowly, so little evidence is needed.
NEEDED_FOR_PHASE_IN = 2.0


def scanned(model: RateModel, groups: Groups, variation: Variation) -> RateModel:
    """The model with the effects that its claims show."""
    if gaps := gaps_in_records(model):
        (model,) = with_sizes([with_effects(model, (*model.effects, *gaps))], shared=False)
    for _ in range(MOST_EFFECTS):
        candidates = [
            c for c in fleet_candidates(model) if _margin(c) > -NEAR * (c.kind != "phase-in")
        ]
        if len(model.modes) == 1 and groups.partitions:
            tables = GroupTables(model, fit_members(model), groups)
            candidates += group_candidates(tables, variation, NEEDED - NEAR / 2)
        new = [c for c in candidates if not any(map(c.same_cells, model.effects))]
        trials = [trial for candidate in new if (trial := _tried(model, candidate, variation))]
        if not trials:
            break
        (best, model), *others = sorted(trials, key=lambda trial: -trial[0])
        if others and others[0][0] > best - RIVAL_WITHIN:
            model = _noting(model, rival=others[0][1].effects[-1])
    return _pruned(model)


def _margin(effect: Effect) -> float:
    needed = NEEDED_FOR_PHASE_IN if effect.kind == "phase-in" else NEEDED
    return effect.minus_log_p - effect.penalty - needed


def _tried(
    model: RateModel, effect: Effect, variation: Variation
) -> tuple[float, RateModel] | None:
    """How well a candidate fits, and the model with it; None if its evidence falls short."""
    (larger,) = with_sizes([with_effects(model, (*model.effects, effect))], shared=False)
    # Both fits have the sizes that the effect leaves, so that a cause does not pass for noise.
    size = larger.estimate(effect)[0]
    without = with_effects(larger, model.effects)
    ratio = larger.log_posterior - without.log_posterior + (size / effect.prior_sd) ** 2 / 2
    # A third of a claim less gives the tail of a whole number its right size.
    z_squared = max(2 * (ratio - abs(size) / 3), 1e-9)
    healthy = sum(variation[column, None] ** 2 for column in effect.where) / max(
        map(len, effect.where.values()), default=1
    )
    evidence = float(minus_log_p(1 / (1 / z_squared + healthy / max(size**2, 1e-9)) / 2))
    if effect.subset and effect.kind != "segment":
        # Only the first test allows for a group's noise from month to month.
        evidence = min(evidence, effect.minus_log_p + NEAR)
    larger = _noting(larger, minus_log_p=evidence)
    if _margin(larger.effects[-1]) <= 0:
        return None
    return _log_evidence(larger) - effect.penalty, larger


def _log_evidence(model: RateModel) -> float:
    """The log marginal likelihood, by Laplace's approximation."""
    volume = np.linalg.slogdet(model.covariance)[1] + np.log(model.precision).sum()
    return model.log_posterior + volume / 2


def _noting(model: RateModel, **found: Any) -> RateModel:
    """The model, with this noted on its last effect."""
    effects = (*model.effects[:-1], replace(model.effects[-1], **found))
    return replace(model, terms=replace(model.terms, effects=effects))


def _pruned(model: RateModel) -> RateModel:
    """The model without the effects that later ones have explained."""

    def holds(effect: Effect) -> bool:
        size, variance = model.estimate(effect)
        z = -ndtri_exp(-min(effect.penalty + NEEDED, effect.minus_log_p))
        return effect.stated or effect is model.effects[-1] or size**2 > variance * (z - 1) ** 2

    kept = tuple(filter(holds, model.effects))
    return model if len(kept) == len(model.effects) else with_effects(model, kept)
