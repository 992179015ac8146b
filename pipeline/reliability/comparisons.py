"""Comparisons between groups of units, on one mode."""

import numpy as np
import polars as pl
from scipy.special import chdtrc

from fieldlife.estimators.bounds import z_score
from fieldlife.estimators.curves.comparison import compare_groups
from fieldlife.exposure.counting import Sample, life_counts
from fieldlife.exposure.suspensions import missing_information
from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import Array, midpoints, split_by
from fieldlife.schemas.results import GroupComparison
from fieldlife.schemas.results.life_analysis import Comparison

from .direct import observed_intervals
from .fleet_curves import FleetCurves

MOST_GROUPS = 200
# Among many groups, those that expect next to no claims make the chi-square cry wolf.
FEW_GROUPS = 5
LEAST_CLAIMS_DUE = 3
SMALLER_GROUPS = "(all smaller groups)"


def comparisons(
    curves: FleetCurves, modes: Modes, scale: WearScale, confidence: float
) -> list[GroupComparison]:
    """The comparison of the groups of each `group_by` column."""
    exposure, counts = curves.exposure, curves.counts(modes, scale)
    seen = observed_intervals(exposure, scale, counts)
    claims = exposure.claims.failures(modes), exposure.claims.removals(modes)
    units = exposure.cohorts.units
    due = units / units.sum() * counts.failed.sum()
    found = []
    for column, grouping in exposure.cohorts.groupings.items():
        values, position = _largest(*grouping, due)
        failures, removals = (
            [rows[part] for part in split_by(position[exposure.claims.cohort[rows]], len(values))]
            for rows in claims
        )
        members = map(exposure.count_units, split_by(position, len(values)))
        samples = [
            Sample(f, r, units=n) for f, r, n in zip(failures, removals, members, strict=True)
        ]
        frames = [
            group.up_to(seen).frame().with_columns(group=pl.lit(value))
            for value, group in zip(values, life_counts(exposure, scale, samples), strict=True)
        ]
        table = pl.concat(frames)
        if table.height and (comparison := compare_groups(table, confidence=confidence)):
            # Units too new to be at risk are in no risk set, but are in their group.
            sizes = dict(zip(values, np.bincount(position, units).tolist(), strict=True))
            inflation = 1 / (1 - missing_information(counts, seen))
            added = _usage_variances(curves, modes, column) if scale == "mileage" else {}
            comparison = _widened(comparison, sizes, inflation, added, z_score(confidence))
            found.append(GroupComparison(column=column, comparison=comparison))
    return found


def _largest(values: list[str], position: Array, due: Array) -> tuple[list[str], Array]:
    """The grouping, with the groups that are due too few claims to be tested pooled as one."""
    sizes = np.bincount(position, due)
    kept = np.argsort(-sizes, kind="stable")[:MOST_GROUPS]
    kept = kept[sizes[kept] >= LEAST_CLAIMS_DUE]
    if len(kept) >= len(values) - 1 or len(values) <= FEW_GROUPS:
        return values, position
    renumbered = np.full(len(values), len(kept))
    renumbered[kept] = np.arange(len(kept))
    return [*(values[group] for group in kept), SMALLER_GROUPS], renumbered[position]


def _usage_variances(curves: FleetCurves, modes: Modes, column: str) -> dict[str, float]:
    """The variance that the error of each group's usage adds to its log hazard ratio."""
    usage = curves.exposure.usage
    if usage is None or usage.group_by != column:
        return {}
    counts = curves.counts(modes, "mileage")
    miles, units = midpoints(counts.edges), curves.exposure.units_observed("mileage")
    gain = np.interp(miles / 1.01, miles, units) / np.maximum(units, 1e-9)
    # By how many percent the claims due rise when usage rises by one.
    elasticity = 100 * (np.average(np.minimum(gain, 2), weights=counts.failed) - 1)
    precisions = {name: 1 / fit.covariance[0, 0] for name, fit in usage.groups.items()}
    total = sum(precisions.values())
    return {name: elasticity**2 * (1 / own + 1 / (total - own)) for name, own in precisions.items()}


def _widened(
    comparison: Comparison,
    sizes: dict[str, float],
    inflation: float,
    added: dict[str, float],
    z: float,
) -> Comparison:
    """The comparison with wider errors, since its suspensions were imputed and not observed."""
    groups, inflations = [], []
    for ratio in comparison.groups:
        changes = {"units": sizes[ratio.group]}
        if ratio.hazard_ratio and ratio.upper:
            variance = (np.log(ratio.upper / ratio.hazard_ratio) / z) ** 2
            inflations.append(inflation + added.get(ratio.group, 0) / variance)
            factor = float(np.exp(z * np.sqrt(variance * inflations[-1])))
            changes |= {"lower": ratio.hazard_ratio / factor, "upper": ratio.hazard_ratio * factor}
        groups.append(ratio.model_copy(update=changes))
    chi_square = float(comparison.chi_square / np.mean(inflations or [inflation]))
    p_value = float(chdtrc(comparison.degrees_of_freedom, chi_square))
    test = {"chi_square": chi_square, "p_value": p_value}
    return comparison.model_copy(update={"groups": groups, **test})
