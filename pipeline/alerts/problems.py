"""A problem: the effects of one mode's model that raise its rate in much the same claims."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.rates.cells import Cells
from fieldlife.rates.effects import Effect, on_builds, on_calendar
from fieldlife.rates.fit import RateModel, fit_model, had_none_of
from fieldlife.rates.models import FleetRates
from fieldlife.rates.priors import LEAST_RATIO
from fieldlife.rates.terms import weights
from fieldlife.schemas.results.alerts import Cause

ALERT_KINDS = ("build", "trend", "calendar", "segment")
# Effects on one group are one problem if their months lie within so many of each other.
MERGED_WITHIN = 3
# An effect is part of a wider one that has this share of its claims.
MOSTLY = 0.6


@dataclass(frozen=True, eq=False)
class Problem:
    model: RateModel
    effects: tuple[Effect, ...]  # that describe it, the first as it was found
    parts: tuple[Effect, ...] = ()  # narrower ones, in which it is worse

    @property
    def lead(self) -> Effect:
        return self.effects[0]

    @property
    def minus_log_p(self) -> float:
        """Of its strongest effect, as if all its mode's candidates were one test."""
        return max(effect.minus_log_p - effect.penalty for effect in (*self.effects, *self.parts))

    @cached_property
    def builds(self) -> Array:
        """Whether each build month is in it."""
        return np.any([effect.builds[:-1] > 0 for effect in self.effects], axis=0)

    @cached_property
    def months(self) -> Array:
        """Whether each calendar month is in it, past or to come. A lull is part of it."""
        inside = np.flatnonzero(np.any([effect.months > 0 for effect in self.effects], axis=0))
        return np.isin(np.arange(len(self.lead.months)), np.arange(inside[0], inside[-1] + 1))

    @cached_property
    def where(self) -> dict[str, list[str]]:
        return {c: sorted({v for e in self.effects for v in e.where[c]}) for c in self.lead.where}

    def of_units(self, cells: Cells) -> Array:
        """Whether each row's units are the problem's."""
        inside = np.any([cells.inside(effect.subset) for effect in self.effects], axis=0)
        return inside & self.builds[cells.build]

    def of_cells(self, cells: Cells) -> Array:
        return self.of_units(cells) & self.months[cells.month]

    @cached_property
    def baseline(self) -> RateModel:
        """The model, had this not happened.

        The other terms would learn a lasting rise in the whole fleet. So the baseline for one is
        fitted to the claims from before it.
        """
        model, onset = self.model, int(self.months.argmax())
        without = had_none_of(model, (*self.effects, *self.parts))
        if self.lead.kind != "calendar" or self.lead.subset or not self.builds.all():
            return without
        before = model.table.before(onset)
        if not len(before.rows) or not before.exposure.any():
            return without
        return fit_model(before, tuple(e for e in without.effects if e.months[:onset].any()), model)

    @cached_property
    def expected(self) -> Array:
        """The claims so far in each row of the model's table, had this not happened."""
        cells = self.model.table.cells
        return self.baseline.repairs(cells, self.baseline.point) * cells.grid.known[0, cells.month]

    @cached_property
    def by_month(self) -> tuple[Array, Array]:
        """Its units' claims in each past calendar month, and those expected."""
        table = self.model.table
        month, inside = table.cells.month, self.of_units(table.cells)
        observed, expected = (
            np.bincount(month, x * inside, table.grid.months.past)
            for x in (table.by_row, self.expected)
        )
        return observed, expected

    def counts(self, last_months: int | None = None) -> tuple[float, float]:
        """Its claims so far and those expected; or its units', in the last months."""
        observed, expected = self.by_month
        inside = np.s_[-last_months:] if last_months else self.months[: len(observed)]
        return float(observed[inside].sum()), max(float(expected[inside].sum()), 1e-9)


def problems_of(model: RateModel) -> list[Problem]:
    """The model's effects that raise its rate, joined where they describe one thing."""
    cells, found = model.table.cells, list[Problem]()

    def claims(effect: Effect) -> Array:
        return model.table.by_row * (weights(effect, cells) > 0)

    rising = [
        effect
        for effect in model.effects
        if effect.kind in ALERT_KINDS
        and (
            effect.stated
            or model.estimate(effect)[0] * weights(effect, cells).max() > np.log(LEAST_RATIO)
        )
    ]
    for effect in sorted(rising, key=lambda effect: (len(effect.where), -claims(effect).sum())):
        for at, problem in enumerate(found):
            if _continues(problem, effect):
                found[at] = replace(problem, effects=(*problem.effects, effect))
                break
            if (
                _is_part(problem, effect)
                and claims(effect) @ problem.of_cells(cells) > MOSTLY * claims(effect).sum()
            ):
                found[at] = replace(problem, parts=(*problem.parts, effect))
                break
        else:
            found.append(Problem(model, (effect,)))
    return found


def _continues(problem: Problem, effect: Effect) -> bool:
    """Whether the effect is on the same group in nearby months, or on more values of its column."""
    lead = problem.lead
    if effect.where.keys() != lead.where.keys() or (effect.kind == "calendar") != (
        lead.kind == "calendar"
    ):
        return False
    if effect.where != lead.where:
        return (
            len(lead.where) == 1
            and np.array_equal(effect.builds, lead.builds)
            and np.array_equal(effect.months, lead.months)
        )
    ours, theirs = (
        (problem.months, effect.months)
        if lead.kind == "calendar"
        else (problem.builds, effect.builds)
    )
    return (
        bool(np.abs(np.flatnonzero(ours)[:, None] - np.flatnonzero(theirs)).min() <= MERGED_WITHIN)
        and effect.kind == lead.kind
    )


def _is_part(problem: Problem, effect: Effect) -> bool:
    """Whether an effect that lies within a problem only says where that is worst.

    A rise in the whole fleet takes in the groups of one column, and any other is its own problem.
    """
    if problem.lead.where:
        return all(
            set(effect.where.get(column, "?")) <= set(values)
            for column, values in problem.where.items()
        )
    columns = {column for part in problem.parts for column in part.where}
    return not columns or effect.where.keys() <= columns


def effect_of(cause: Cause, rates: FleetRates) -> Effect | None:
    """The effect that an earlier alert describes; None if its units or months are gone."""
    months = rates.months
    if not cause.group.keys() <= rates.groups.values.keys():
        return None
    subset, builds = (
        rates.groups.subset(cause.values),
        1.0 * np.isin(months.build_labels, cause.build_months),
    )
    if cause.repair_months:
        since = 1.0 * (np.array(months.labels) >= cause.repair_months[0])
        effect = on_calendar(months, since, subset)
        if "build_date" in cause.where:
            effect = replace(effect, builds=np.append(builds, 0))
    elif cause.kind == "trend":
        effect = on_builds("trend", months, builds.cumsum().astype(bool).cumsum() / 12, subset)
    elif cause.kind == "build":
        effect = on_builds("build", months, builds, subset)
    else:
        effect = on_builds("segment", months, builds**0, subset)
    there = (
        effect.builds.any() and effect.months.any() and (subset is None or subset.segments.any())
    )
    return replace(effect, stated=True) if there else None
