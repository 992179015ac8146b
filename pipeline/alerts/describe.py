"""A finding as an alert: its units, its claims month by month, and what it will cost."""

from datetime import timedelta

import numpy as np

from fieldlife.numerics.grids import Array
from fieldlife.schemas.results.alerts import Alert, AlertMonth, Cause

from .expected import Expected
from .findings import Finding
from .group_search import ModeClaims
from .groups import Groups
from .search import Found, in_finding, in_group, observed_table

# An outbreak is taken to go on if it was seen in one of so many last months.
GOING_ON_MONTHS = 2


def describe(found: Found, expected: Expected, groups: Groups, claims: ModeClaims) -> Alert:
    finding, exposure = found.finding, expected.exposure
    cause, as_of = _cause(finding, expected, groups), exposure.observed.calendar.as_of
    inside = np.outer(finding.builds, finding.months)
    seen = observed_table(expected, claims, claims.weight * in_group(finding, claims))
    observed, usual = (seen * inside).sum(), (found.usual * inside).sum()
    units = _cohort_units(finding, expected, groups)
    in_cover = units @ expected.in_cover()

    # The excess is taken to go on in the same proportion, to the end of cover.
    ratio = observed / usual
    if finding.kind == "trend":
        ratio = found.fitted.sum(axis=1) / found.level.sum(axis=1).clip(1e-300)
    level = _level_by_build(found.level.sum(axis=1), expected.table.sum(axis=1))
    by_build = [np.bincount(expected.cohort_build, u) for u in (units, exposure.cohorts.units)]
    ahead = (ratio - 1) * level * expected.to_come * by_build[0] / by_build[1].clip(1e-300)
    to_come = min(ahead.sum(), in_cover) * finding.months[-GOING_ON_MONTHS:].any()
    prices = expected.model.prices
    price = prices.mean[expected.member] if prices else None

    by_repair = finding.kind in ("segment", "calendar")
    labels = _labels(expected.month_numbers if by_repair else expected.build_numbers)
    marks = finding.months if by_repair else finding.builds
    totals = (table.sum(axis=int(not by_repair)).round(2) for table in (seen, found.usual))
    excess = np.where(by_build[0] > 0, ((seen - found.usual) * inside).sum(axis=1), -np.inf)
    reported = exposure.claims.days_since_report[claims.rows[in_finding(finding, claims)]]
    days = np.nanmax(reported, initial=-1)
    return Alert(
        **dict(cause),
        build_month=_labels(expected.build_numbers)[int(np.argmax(excess))],
        units=round(units.sum(), 6),
        ratio=np.max(ratio),
        units_in_cover=round(float(in_cover)),
        observed=round(observed, 6),
        expected=usual,
        p_value=np.exp(-finding.surprise),
        first_raised=as_of,
        first_claim=as_of - timedelta(days) if days >= 0 else None,
        extra_claims=observed - usual + to_come,
        extra_cost=(observed - usual + to_come) * price if price is not None else None,
        claims_to_come=to_come,
        cost_to_come=to_come * price if price is not None else None,
        rival=_cause(found.rival, expected, groups) if found.rival else None,
        by_month=[
            AlertMonth(month=month, observed=count, expected=due, in_alert=mark)
            for month, count, due, mark in zip(labels, *totals, marks, strict=True)
        ],
    )


def _cause(finding: Finding, expected: Expected, groups: Groups) -> Cause:
    built = np.bincount(expected.cohort_build, _cohort_units(finding, expected, groups)) > 0
    repairs = _labels(expected.month_numbers[finding.months])
    return Cause(
        mode=expected.exposure.claims.modes[expected.model.modes[expected.member]],
        kind=finding.kind,
        group=finding.group,
        build_months=_labels(expected.build_numbers[built]),
        repair_months=(repairs[0], repairs[-1]) if finding.kind == "calendar" else None,
    )


def _cohort_units(finding: Finding, expected: Expected, groups: Groups) -> Array:
    """The finding's units in each cohort. A group's are spread evenly within each class."""
    units = expected.exposure.cohorts.units
    if finding.units is not None:
        alike = groups.cohort_class
        units = units * (finding.units / np.bincount(alike, units))[alike]
    return units * finding.builds[expected.cohort_build]


def _level_by_build(usual: Array, expected: Array) -> Array:
    """Usual claims as a multiple of the model's. Builds too young to tell take the fleet's."""
    return (usual + 1) / (expected + expected.sum() / usual.sum())


def _labels(numbers: Array) -> list[str]:
    return [f"{number // 12:04d}-{number % 12 + 1:02d}" for number in numbers]
