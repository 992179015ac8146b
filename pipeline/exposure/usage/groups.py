"""Groups of units that differ in usage. See docs/methods.md, "Usage"."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from fieldlife.exposure.timing.cohorts import Cohorts
from fieldlife.numerics.grids import Array

from .model import Lognormal

MIN_GROUP_RATES = 100
MOST_GROUPS = 24


def usage_by_group(
    cohorts: Cohorts, fit: Callable[[Array], Lognormal | None]
) -> tuple[str | None, dict[str, Lognormal]]:
    """The column whose groups most clearly differ in usage, if any does, with their fits."""
    best: tuple[str | None, dict[str, Lognormal]] = None, {}
    best_evidence = (0.001, 0.0)
    for name, (values, position) in cohorts.groupings.items():
        largest = np.argsort(-np.bincount(position, cohorts.units), kind="stable")
        fits = {values[group]: fit(position == group) for group in largest[:MOST_GROUPS]}
        groups = {value: f for value, f in fits.items() if f and f.count >= MIN_GROUP_RATES}
        if len(groups) < 2:
            continue
        mu = np.array([f.mu for f in groups.values()])
        precision = np.array([1 / max(f.covariance[0, 0], 1e-12) for f in groups.values()])
        statistic = float(precision @ (mu - np.average(mu, weights=precision)) ** 2)
        evidence = (float(chdtrc(len(groups) - 1, statistic)), -statistic)
        if evidence < best_evidence and np.ptp(mu) > 0.05:
            best, best_evidence = (name, groups), evidence
    return best


def group_classes(cohorts: Cohorts, column: str | None, groups: dict[str, Lognormal]) -> Array:
    """Each cohort's position among the groups, counted from 1; or 0, for the fleet's usage."""
    if column is None:
        return np.zeros(len(cohorts.units), int)
    values, position = cohorts.groupings[column]
    numbered = {value: number for number, value in enumerate(groups, 1)}
    return np.array([numbered.get(value, 0) for value in values])[position]
