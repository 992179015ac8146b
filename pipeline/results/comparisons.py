"""Groups compared on one mode, each with its own survivors' suspensions."""

import numpy as np
import polars as pl
from scipy.special import chdtrc

from fieldlife.schemas.base import Scale
from fieldlife.schemas.life_analysis import Comparison
from fieldlife.schemas.results import GroupComparison

from ..curves.direct import observed_intervals
from ..curves.fleet_curves import FleetCurves
from ..estimators.bounds import z_score
from ..estimators.comparison import compare_groups
from ..exposure.counting import life_counts_of, units_watched
from ..exposure.grids import Array, midpoints, split_by
from ..exposure.usage import Usage

MOST_GROUPS = 200
# Among many groups, those that expect next to no claims make the chi-square cry wolf.
FEW_GROUPS = 5
LEAST_CLAIMS_DUE = 3
SMALLER_GROUPS = "(all smaller groups)"


def comparisons(curves: FleetCurves, modes: tuple[int, ...], scale: Scale) -> list[GroupComparison]:
    observation = curves.observation
    timeline, usage = observation.timeline, observation.usage
    seen = observed_intervals(observation, scale, curves.counts(modes, scale))
    claims = timeline.failures(modes), timeline.removals(modes)
    units = timeline.cohorts.units
    due = units / units.sum() * timeline.claims.count[claims[0]].sum()
    found = []
    for column, grouping in timeline.groupings.items():
        values, position = _largest(*grouping, due)
        failures, removals = (
            [rows[part] for part in split_by(position[timeline.claims.cohort[rows]], len(values))]
            for rows in claims
        )
        parts = zip(values, split_by(position, len(values)), failures, removals, strict=True)
        frames = [
            life_counts_of(observation, 0, scale, observation.count_units(cohorts), rows, others)
            .up_to(seen)
            .frame()
            .with_columns(group=pl.lit(value))
            for value, cohorts, rows, others in parts
        ]
        confidence = timeline.settings.analysis.confidence
        if comparison := compare_groups(pl.concat(frames), confidence=confidence):
            if usage and usage.group_by == column and scale == "mileage":
                comparison = _with_usage_error(
                    comparison, usage, _elasticity(curves, modes), confidence
                )
            # Units too new to be at risk are in no risk set, but are in their group.
            sizes = dict(zip(values, np.bincount(position, units).tolist(), strict=True))
            groups = [g.model_copy(update={"units": sizes[g.group]}) for g in comparison.groups]
            comparison = comparison.model_copy(update={"groups": groups})
            found.append(GroupComparison(column=column, comparison=comparison))
    return found


def _largest(values: list[str], position: Array, due: Array) -> tuple[list[str], Array]:
    """Pools the groups that are too small to test, by the claims due for their units."""
    sizes = np.bincount(position, due)
    kept = np.argsort(-sizes, kind="stable")[:MOST_GROUPS]
    kept = kept[sizes[kept] >= LEAST_CLAIMS_DUE]
    if len(kept) >= len(values) - 1 or len(values) <= FEW_GROUPS:
        return values, position
    renumbered = np.full(len(values), len(kept))
    renumbered[kept] = np.arange(len(kept))
    return [*(values[group] for group in kept), SMALLER_GROUPS], renumbered[position]


def _elasticity(curves: FleetCurves, modes: tuple[int, ...]) -> float:
    """By how many percent the claims due rise when usage rises by one."""
    counts = curves.counts(modes, "mileage")
    miles, units = midpoints(counts.edges), units_watched(curves.observation, 0, "mileage")
    gain = np.interp(miles / 1.01, miles, units) / np.maximum(units, 1e-9)
    return 100 * (float(np.average(np.minimum(gain, 2), weights=counts.failed)) - 1)


def _with_usage_error(
    comparison: Comparison, usage: Usage, elasticity: float, confidence: float
) -> Comparison:
    """Each group's usage is its own estimate, whose error does not cancel in their ratio."""
    z = z_score(confidence)
    precision = {name: 1 / fit.covariance[0, 0] for name, fit in usage.groups.items()}
    groups, inflations = [], []
    for ratio in comparison.groups:
        if ratio.group in precision and ratio.hazard_ratio and ratio.upper:
            own = precision[ratio.group]
            added = elasticity**2 * (1 / own + 1 / (sum(precision.values()) - own))
            variance = (np.log(ratio.upper / ratio.hazard_ratio) / z) ** 2
            inflations.append(1 + added / variance)
            lower, upper = ratio.hazard_ratio * np.exp([-z, z] * np.sqrt([variance + added]))
            ratio = ratio.model_copy(update={"lower": float(lower), "upper": float(upper)})
        groups.append(ratio)
    chi_square = float(comparison.chi_square / np.mean(inflations or [1]))
    p_value = float(chdtrc(comparison.degrees_of_freedom, chi_square))
    return comparison.model_copy(
        update={"groups": groups, "chi_square": chi_square, "p_value": p_value}
    )
