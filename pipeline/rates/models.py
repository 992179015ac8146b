"""The model of every mode: its own for a large one, and a pool's for the small ones.

See docs/methods.md, "Many modes".
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array
from fieldlife.schemas.settings import Fix

from .cells import Grid
from .effects import Effect, fix_effect, rush_effect
from .fit import RateModel, fit_model, with_sizes
from .groups import Groups
from .months import Months, months_of
from .scan.group_scan import GroupTables, Variation, tested, variation_of
from .scan.search import NEAR, scanned
from .shares import Members, fit_members
from .table import ClaimTable

# A mode has a model of its own if it is among so many largest, and has so many claims.
MOST_OWN_MODELS, LEAST_OWN_CLAIMS = 12, 30
# So many more get one because a candidate stands out in their claims.
MOST_SINGLED_OUT = 40
MODELS_FOR_VARIATION = 6


@dataclass(frozen=True, eq=False)
class FleetRates:
    """Models that have each mode once among their members; none if no claim can be placed."""

    exposure: Exposure
    months: Months
    groups: Groups
    models: list[RateModel]
    variation: Variation
    fixes: list[Effect | None]  # for each that is stated; None where no claim has its mode
    passed_over: Modes = ()  # small modes in which something stands out, past MOST_SINGLED_OUT

    @cached_property
    def members(self) -> dict[RateModel, Members]:
        return {model: fit_members(model) for model in self.models}

    def model_of(self, mode: int) -> RateModel:
        return next(model for model in self.models if mode in model.modes)


def fit_rates(
    exposure: Exposure,
    groups: Groups,
    fixes: list[Fix],
    followed: Modes,
    false_alarms: Array,
    only: Modes = (),
) -> FleetRates:
    """The models. A mode that is `followed`, or has a stated fix, has its own.

    So has a small mode in which the scan may find an effect that chance would give less often
    than its `false_alarms`. With `only`, the models that have none of those modes are left out.
    """
    claims, months = exposure.claims, months_of(exposure.observed)
    fixed = [claims.modes_named(fix.mode) for fix in fixes]
    effects = [
        fix_effect(months, fix.built_from) if modes else None
        for fix, modes in zip(fixes, fixed, strict=True)
    ]
    if not claims.modes or (exposure.usage is None and np.isnan(claims.age).all()):
        return FleetRates(exposure, months, groups, [], {}, [None] * len(fixes))
    grids: dict[Exposure, Grid] = {}

    def fit(modes: Modes, like: RateModel | None = None) -> RateModel | None:
        covered, before = exposure.for_mode(modes[0]), exposure.for_failures(modes[:1])
        rush, rows = exposure.observed.rush is not None, claims.rows(modes)
        grid = grids.setdefault(
            covered,
            Grid(covered, months, [each.cohorts.cover for each in (covered, before)[: 1 + rush]]),
        )
        table = ClaimTable(
            grid, modes, _scale(exposure, modes[0]), rows, ~before.claims.in_cover[rows] & rush
        )
        stated = [e for e, own in zip(effects, fixed, strict=True) if e and own == modes]
        return (
            fit_model(table, (*stated, *[rush_effect(months)] * rush), like)
            if table.exposure.any()
            else None
        )

    fits = [
        fit(modes)
        for modes in _pools(exposure, {*followed, *(m for modes in fixed for m in modes)})
        if not only or set(only) & set(modes)
    ]
    if not all(fits):  # no unit has been at risk yet
        return FleetRates(exposure, months, groups, [], {}, [None] * len(fixes))
    models = with_sizes(list(filter(None, fits)), shared=True)
    tables = [GroupTables(model, fit_members(model), groups) for model in models]
    variation = variation_of(
        [t for t in tables if len(t.model.modes) == 1][:MODELS_FOR_VARIATION] or tables[:1]
    )

    standing_out = _standing_out([t for t in tables if t.model.modes[1:]], variation, false_alarms)
    singled_out, rest = set(standing_out[:MOST_SINGLED_OUT]), list[RateModel | None]()
    for model in models:
        own = [(mode,) for mode in model.modes if mode in singled_out]
        others = tuple(mode for mode in model.modes if mode not in singled_out)
        rest += [fit(modes, model) for modes in [*own, others] if modes] if own else [model]
    models = [scanned(model, groups, variation) for model in filter(None, rest)]
    if any(not effect.stated for model in models for effect in model.effects):
        models = with_sizes(models, shared=True)  # an effect no longer passes for the others' noise
    rates = FleetRates(exposure, months, groups, models, variation, effects)
    return replace(rates, passed_over=tuple(standing_out[MOST_SINGLED_OUT:]))


def _scale(exposure: Exposure, mode: int) -> WearScale:
    return "age_days" if exposure.plain else exposure.driver(mode)


def _pools(exposure: Exposure, alone: set[int]) -> list[Modes]:
    """The modes of each model. Small modes with the same scale and cover are pooled."""
    pools = defaultdict[object, list[int]](list)
    for mode, size in enumerate(exposure.claims.totals):
        own = (mode < MOST_OWN_MODELS and size >= LEAST_OWN_CLAIMS) or mode in alone
        pools[mode if own else (_scale(exposure, mode), exposure.observed.parts[mode])].append(mode)
    return [tuple(modes) for modes in pools.values()]


def _standing_out(pools: list[GroupTables], variation: Variation, false_alarms: Array) -> list[int]:
    """The pools' modes that have a candidate near to passing, the strongest first."""
    margins = np.full(len(false_alarms), -np.inf)
    for pool in pools:
        modes = np.array(pool.model.modes)
        needed = -np.log(false_alarms[modes].clip(1e-300)) - NEAR / 2
        for _, _, found in tested(pool, variation, needed):
            np.maximum.at(
                margins,
                modes[found.member],
                found.minus_log_p - found.penalty - needed[found.member],
            )
    return np.argsort(-margins, kind="stable")[: (margins > 0).sum()].tolist()
