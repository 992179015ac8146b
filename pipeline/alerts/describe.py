"""A problem as an alert: its units, its claims month by month, and what it will cost."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any, cast

import numpy as np
from scipy.special import exprel, ndtr

from fieldlife.estimators.bounds import tail
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.numerics.grids import Array
from fieldlife.outlook.forecast import cover_ends
from fieldlife.outlook.projection import Projection
from fieldlife.rates.effects import Effect
from fieldlife.rates.fit import RateModel
from fieldlife.rates.months import FOR_EVER
from fieldlife.schemas.base import DAYS_PER_YEAR
from fieldlife.schemas.results.alerts import Alert, AlertKind, AlertMonth, Cause

from .problems import Problem


def cause_of(problem: Problem) -> Cause:
    table, lead = problem.model.table, problem.lead
    months, exposure = table.grid.months, table.grid.exposure
    built = np.bincount(months.cohort_build, _cohort_units(problem)) > 0
    builds = [label for label, has in zip(months.build_labels, built, strict=True) if has]
    where: dict[str, Any] = dict(problem.where)
    if not problem.builds.all():
        dated = "build_date" if exposure.cohorts.has_build_dates else "sale_date"
        where[dated] = _dates(months.build_labels, problem.builds)
    repairs = np.array(months.labels)[problem.months[: months.past]].tolist()
    if lead.kind == "calendar":
        where["repair_date"] = _dates(months.labels, problem.months)
    return Cause(
        mode=exposure.claims.modes[table.modes[0]],
        kind=cast(AlertKind, lead.kind),
        group={column: ", ".join(values) for column, values in problem.where.items()},
        build_months=builds,
        repair_months=(repairs[0], repairs[-1]) if lead.kind == "calendar" else None,
        where=where,
    )


def _dates(labels: list[str], inside: Array) -> dict[str, str]:
    """A run of months as a range. The first month may stand for many, and a run may go on."""
    first, last = np.flatnonzero(inside)[[0, -1]]
    ends = {"from": f"{labels[first]}-01"} if first else {}
    if last < len(labels):
        ends["to"] = str(month_end(date.fromisoformat(f"{labels[last]}-01")))
    return ends


def describe(problem: Problem, projection: Projection, confidence: float, **known: Any) -> Alert:
    """The alert. `known` has the fields that come from its history."""
    model, lead = problem.model, problem.lead
    table, months, claims = model.table, model.table.grid.months, model.table.grid.exposure.claims
    observed, expected = problem.counts()
    units = _cohort_units(problem)
    in_months = np.where(
        table.claim_months < 0, problem.months.all(), problem.months[table.claim_months]
    )
    in_group = np.any(
        [e.subset.claims[table.rows] if e.subset else in_months | True for e in problem.effects],
        axis=0,
    )
    rows = table.rows[in_group & problem.builds[table.claim_builds] & in_months]
    claimed = claims.count[rows][np.diff(claims.unit[rows], prepend=-1) != 0].sum()
    days = np.nanmax(claims.days_since_report[rows], initial=-1)

    inside, build = problem.of_cells(table.cells), table.cells.build
    by_build = [
        np.bincount(
            build, x * problem.months[table.cells.month] * _any_build(problem), months.builds
        )
        for x in (table.by_row, problem.expected)
    ]
    by_repair = lead.kind in ("segment", "calendar")
    labels, marks = (
        (months.labels, problem.months) if by_repair else (months.build_labels, problem.builds)
    )
    first = months.first_recorded * by_repair
    shown = list(zip(labels, *(problem.by_month if by_repair else by_build), marks, strict=False))[
        first:
    ]
    excess = np.where(
        np.bincount(months.cohort_build, units) > 0, by_build[0] - by_build[1], -np.inf
    )
    newest = np.exp(model.estimate(lead)[0] * lead.builds[-1])
    worst = max(
        (part for part in problem.parts if part.where),
        key=lambda part: model.estimate(part)[0],
        default=None,
    )
    return Alert(
        **dict(cause_of(problem)),
        **_cost(problem, projection, confidence),
        **known,
        build_month=months.build_labels[int(np.argmax(excess))],
        units=round(units.sum(), 6),
        ratio=newest if lead.kind == "trend" else observed / expected,
        units_in_cover=round(float(_in_cover(table.grid.exposure, units))),
        observed=round(claimed, 6),
        expected=expected * _first_claims(expected, units.sum(), claims.removes_unit),
        p_value=min(_p_value(model, effect) for effect in problem.effects),
        first_claim=months.as_of - timedelta(days) if days >= 0 else None,
        rival=_rival(problem),
        worst_group={
            column: ", ".join(values) for column, values in (worst.where if worst else {}).items()
        },
        worst_ratio=_against_the_rest(problem, worst) if worst else None,
        may_be_wear_out=_is_past_the_data(problem, inside),
        by_month=[
            AlertMonth(month=m, observed=round(o, 2), expected=round(e, 2), in_alert=i)
            for m, o, e, i in shown
        ],
    )


def _p_value(model: RateModel, effect: Effect) -> float:
    """The scan's; or Wald's, for the effect of an open alert that the scan did not find again."""
    size, variance = model.estimate(effect)
    return float(ndtr(-size / np.sqrt(variance)) if effect.stated else np.exp(-effect.minus_log_p))


def _against_the_rest(problem: Problem, part: Effect) -> float:
    """A group's rate over that of the problem's other units."""
    table = problem.model.table
    inside, group = problem.of_cells(table.cells), table.cells.inside(part.subset)
    own, rest = (
        max(table.by_row[rows].sum(), 0.5) / max(problem.expected[rows].sum(), 1e-9)
        for rows in (inside & group, inside & ~group)
    )
    return float(own / rest)


def _any_build(problem: Problem) -> Array:
    """Whether each row of the table is in the problem's group."""
    return np.any([problem.model.table.cells.inside(e.subset) for e in problem.effects], axis=0)


def _first_claims(expected: float, units: float, removed: bool) -> float:
    """The share of so many claims that would be their unit's first."""
    return 1.0 if removed else float(exprel(-expected / max(units, 1e-9)))


def _rival(problem: Problem) -> Cause | None:
    """Another description that fits about as well, and is not merely narrower."""
    rival = problem.lead.rival
    if (
        rival is None
        or len(problem.effects) > 1
        or (problem.where and problem.where.items() <= rival.where.items())
    ):
        return None
    return cause_of(Problem(problem.model, (rival,)))


def _is_past_the_data(problem: Problem, inside: Array) -> bool:
    """Whether most of its claims are at ages that its baseline had not seen."""
    table = problem.model.table
    beyond = (table.exposure @ (table.edges[:-1] >= problem.baseline.reach)) / table.exposure.sum(
        axis=1
    ).clip(1e-300)
    return bool(table.by_row * inside @ (beyond - 0.5) > 0)


def _cost(problem: Problem, projection: Projection, confidence: float) -> dict[str, Any]:
    """Its extra claims and their cost, past and future: the projection less its baseline's.

    The future is the rest of cover, as in the reserve; or a year, where cover has no end.
    """
    whole = projection.sold[projection.rates.models.index(problem.model)]
    grid, (observed, expected) = whole.cells.grid, problem.counts()
    ours = replace(whole, cells=whole.cells.where(problem.of_cells(whole.cells)))
    now, later = grid.reported(
        np.array([0, FOR_EVER if cover_ends(problem.model) else DAYS_PER_YEAR])
    ).swapaxes(0, 1)
    shares = np.stack([now, later - now], axis=1)
    actual, usual = ours.claimed(shares), replace(ours, model=problem.baseline).claimed(shares)
    to_come = max(actual.claims.estimate[1] - usual.claims.estimate[1], 0)
    found = {"extra_claims": observed - expected + to_come, "claims_to_come": to_come}
    if not (actual.cost and usual.cost):
        return {**found, "extra_cost": None}
    price = usual.cost.estimate[0] / max(usual.claims.estimate[0], 1e-300)
    cost_to_come = max(actual.cost.estimate[1] - usual.cost.estimate[1], 0)
    # What came is known. What would have come, and what is still to, have their chance too.
    draws = (
        observed * price
        + actual.cost.outcomes(whole=False)[1]
        - usual.cost.outcomes(whole=False)[0]
        - usual.cost.draws[1]
    )
    lower, upper = np.quantile(draws, [tail(confidence), 1 - tail(confidence)])
    extra = (observed - expected) * price + cost_to_come
    bounds = {"extra_cost_lower": min(lower, extra), "extra_cost_upper": max(upper, extra)}
    return {**found, **bounds, "extra_cost": extra, "cost_to_come": cost_to_come}


def _cohort_units(problem: Problem) -> Array:
    """The problem's units in each cohort."""
    grid = problem.model.table.grid
    units, subsets = grid.exposure.cohorts.units, [e.subset for e in problem.effects if e.subset]
    if subsets:
        inside = np.any([subset.segments for subset in subsets], axis=0)
        units = np.bincount(subsets[0].cohort, subsets[0].units * inside, len(units))
    return units * problem.builds[grid.months.cohort_build]


def _in_cover(exposure: Exposure, units: Array) -> float:
    """How many of these units, by cohort, are still in service and in cover."""
    cohorts, claims, days = exposure.cohorts, exposure.claims, exposure.observed.days_in_service
    share = np.isinf(cohorts.end) * (days < cohorts.cover.days) * 1.0
    if claims.removes_unit:
        share *= (
            1
            - np.bincount(claims.cohort, claims.count * claims.first_of_unit, len(days))
            / cohorts.units
        )
    if exposure.usage and (usage := exposure.scenarios[0].usage):
        below = usage.share_below(cohorts.cover.mileage.clip(max=1e12), days.clip(1))
        share *= below[exposure.usage.cohort_class, np.arange(len(days))]
    return float(units @ share)
