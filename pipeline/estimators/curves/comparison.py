"""Comparison of groups: the log-rank test, and each group's hazard ratio against all the others."""

from functools import partial

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray
from scipy import special

from fieldlife.estimators.bounds import tail, z_score
from fieldlife.estimators.life_data import (
    COUNT,
    MIDPOINT,
    ROUND_OFF,
    Floats,
    distinct,
    failure_count,
    has_intervals,
    lifetimes,
)
from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.optimiser import Surface, maximise
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.results.life_analysis import Comparison, GroupRatio

from .actuarial import default_edges, entry_slots, placed, straddling
from .late_entry import ever_observed

MOST_GROUPS = 1_000
MOST_CELLS = 20_000_000
BLANK = "(blank)"


def compare_groups(
    data: pl.DataFrame, *, mode: str | None = None, confidence: float = 0.95
) -> Comparison | None:
    """Compare the values of `group`. None unless two groups were at risk when a unit failed."""
    table = lifetimes(data, mode)
    if "group" not in table.columns:
        raise DataError("There is no column named group. Add one that says which units to compare.")
    table = table.filter(COUNT > 0).with_columns(pl.col("group").fill_null(BLANK))
    groups = table.group_by("group").agg(COUNT.sum()).sort("group")
    if groups.height < 2 or failure_count(table) == 0:
        return None
    failed, at_risk = _risk_sets(table, groups["group"])
    failures, units = failed.sum(axis=0), at_risk.sum(axis=0)
    share = at_risk / units
    observed, expected = failed.sum(axis=1), share @ failures
    # The hypergeometric variance. With fractional counts, fewer than two units may be at risk.
    weight = failures * np.minimum((units - failures) / np.maximum(units - 1, 1e-9), 1)
    variances, axes = np.linalg.eigh(np.diag(share @ weight) - (share * weight) @ share.T)
    informative = variances > 1e-11 * weight.sum()
    if not informative.any():
        return None
    chi_square = ((observed - expected) @ axes[:, informative]) ** 2 @ (1 / variances[informative])
    ratios = _ratios(failed, at_risk, expected, confidence)
    return Comparison(
        chi_square=chi_square,
        degrees_of_freedom=informative.sum(),
        p_value=special.chdtrc(informative.sum(), chi_square),
        groups=[
            GroupRatio(
                group=name, units=n, observed=o, expected=e, hazard_ratio=r, lower=low, upper=high
            )
            for (name, n), o, e, (r, low, high) in zip(
                groups.iter_rows(), observed, expected, ratios, strict=True
            )
        ],
    )


def _risk_sets(table: pl.DataFrame, names: pl.Series) -> tuple[Floats, Floats]:
    """Failures and units at risk, as groups × times with a failure.

    Failures in shared intervals meet the actuarial effective n. Where their intervals overlap,
    each is put at its midpoint.
    """
    table = ever_observed(table)
    entry = table["entry"].to_numpy() if "entry" in table.columns else None
    edges = default_edges(table) if has_intervals(table) else None
    if edges is not None and straddling(table, edges) is None:
        slot, fate = placed(table, edges)
        if entry is not None:
            first, missed = entry_slots(table, edges, slot, fate)
        # Slot 0 holds those who leave before the first time, and are never at risk.
        slot, times = np.where(slot == len(edges), 0, slot + 1), len(edges) + 1
    else:
        time = table.select(MIDPOINT).to_series().to_numpy()
        fate = np.where(table["end"].is_null().to_numpy(), 2, 0)
        steps = distinct(time[fate == 0])
        slot, times = np.searchsorted(steps * (1 - ROUND_OFF), time, "right"), len(steps) + 1
        if entry is not None:
            first = np.searchsorted(steps * (1 - ROUND_OFF), entry, "right") * (entry > 0)
            missed = np.zeros(len(entry))
    if len(names) > MOST_GROUPS or len(names) * times > MOST_CELLS:
        raise DataError(
            f"{len(names):,} groups at {times - 1:,} failure times are too many to compare. "
            "Merge groups, or round the times."
        )
    group, count = names.search_sorted(table["group"]).to_numpy(), table["count"].to_numpy()

    def summed(slots: NDArray[np.intp], weight: ArrayLike) -> Floats:
        cell = group.astype(np.intp) * times + slots
        return (
            np.bincount(cell, count * weight, len(names) * times).reshape(-1, times).astype(float)
        )

    failed = summed(slot, fate == 0)
    at_risk = np.cumsum(summed(slot, 1)[:, ::-1], axis=1)[:, ::-1] - summed(slot, fate == 1) / 2
    if entry is not None:
        # `first` is the last slot that a row misses wholly.
        absent = np.cumsum(summed(first, 1)[:, ::-1], axis=1)[:, ::-1]
        absent += summed(np.minimum(first + 1, times - 1), missed)
        at_risk = np.maximum(np.where(at_risk > absent * (1 + 1e-11), at_risk - absent, 0), failed)
    used = failed.sum(axis=0) > 0
    return failed[:, used], at_risk[:, used]


def _ratios(
    failed: Floats, at_risk: Floats, expected: Floats, confidence: float
) -> list[list[float | None]]:
    """Each group's hazard ratio and its bounds."""
    others_failed, others = failed.sum(axis=0) - failed, at_risk.sum(axis=0) - at_risk
    both = (at_risk > 0) & (others > 0)
    ours, theirs = (failed * both).sum(axis=1), (others_failed * both).sum(axis=1)
    finite = (ours > 0) & (theirs > 0)
    ratios = np.full((len(failed), 3), np.nan)
    with np.errstate(all="ignore"):
        log_ratio, se = _cox(failed, at_risk, finite)
        ratios[finite] = np.exp(log_ratio + z_score(confidence) * np.outer([0, -1, 1], se)).T
        # Where one side has no failure, the exact binomial bound on its share of the failures.
        odds = tail(confidence) ** (-1 / (ours + theirs)) - 1
        due = expected - (failed * ~both).sum(axis=1)
        due_odds = due / (ours + theirs - due)
        none, every = (ours == 0) & (theirs > 0), (ours > 0) & (theirs == 0)
        ratios[none, :2], ratios[none, 2] = 0, (odds / due_odds)[none]
        ratios[every, 1] = (1 / odds / due_odds)[every]
    return [[x if np.isfinite(x) else None for x in row] for row in ratios.tolist()]


def _cox(failed: Floats, at_risk: Floats, which: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Cox's log hazard ratio and its error, with Efron's rule for ties, for each chosen group."""
    failures = failed.sum(axis=0)
    # Efron takes tied failures out of the risk set one by one. Large or fractional ties go in
    # equal steps instead, which gives the same to several digits and expands no count to rows.
    steps = np.ceil(failures - 1e-9).clip(1, max(3, 50_000 // failed.size)).astype(int)
    time = np.repeat(np.arange(len(steps)), steps)
    step = np.arange(len(time)) - (np.cumsum(steps) - steps)[time]
    gone = ((step + 0.5) / steps[time] - 0.5 / failures[time]).clip(0)
    left = at_risk[:, time] - gone * failed[:, time]
    offset = np.log(left[which]) - np.log(left.sum(axis=0) - left[which])
    weight, observed = (failures / steps)[time], failed[which].sum(axis=1)
    fits = [
        maximise(partial(_efron, *group, weight), np.zeros(1))
        for group in zip(offset, observed, strict=True)
    ]
    if not all(fit.converged for fit in fits):
        warn_not_converged("A group's hazard ratio")
    return np.ravel([fit.point for fit in fits]), np.sqrt(
        np.ravel([fit.covariance for fit in fits])
    )


def _efron(offset: Floats, observed: float, weight: Floats, point: Floats) -> Surface:
    """The partial log-likelihood of one group, whose log odds in the risk sets are `offset`."""
    chance = special.expit(point + offset)
    # Less a term that is the same for every ratio, and infinite where the group alone is at risk.
    value = (
        observed * point[0]
        - np.logaddexp(point + np.minimum(offset, 0), -np.maximum(offset, 0)) @ weight
    )
    return (
        value,
        np.array([observed - chance @ weight]),
        np.array([[-chance * (1 - chance) @ weight]]),
    )
