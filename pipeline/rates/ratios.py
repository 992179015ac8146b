"""Groups side by side: each one's claim rate over that of the other units.

See docs/methods.md, "Groups side by side".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import z_score
from fieldlife.exposure.timing.claims import Modes
from fieldlife.numerics.grids import Array, node_of
from fieldlife.numerics.roots import root_between

from .fit import RateModel
from .models import FleetRates

# Groups are compared across build months if doing so within them would keep less than this share
# of the information, as with model years.
LEAST_OVERLAP = 0.05
# A log ratio beyond this stands for 0, or for no limit.
FAR = 25.0


class Ratios(NamedTuple):
    table: pl.DataFrame  # the columns of `by`; ratio, lower and upper, null if not comparable
    scale: str  # in words, on what the units were compared


def group_ratios(
    rates: FleetRates, modes: Modes, by: Sequence[str], adjust: Sequence[str], confidence: float
) -> Ratios:
    """Each group against all the others, at equal age, use, build month and `adjust` values."""
    cohorts = rates.exposure.cohorts
    units = pl.DataFrame(
        {"build": rates.months.cohort_build}
        | {f"by {at}": cohorts.groupings[name][1] for at, name in enumerate(by)}
        | {f"adjust {at}": cohorts.groupings[name][1] for at, name in enumerate(adjust)}
    )
    keys = [name for name in units.columns if name.startswith("by")] or ["all"]
    units = units.with_columns(all=0).with_columns(group=pl.struct(keys).rank("dense") - 1)
    groups = units.unique("group").sort("group")
    table = pl.DataFrame(
        pl.Series(name, cohorts.groupings[name][0], pl.String).gather(groups[key])
        for name, key in zip(by, keys, strict=False)
    )
    models = [model for model in rates.models if set(modes) & set(model.modes)]
    figures, words = np.full((3, groups.height), np.nan), _scale(models)
    if models:
        counts = pl.concat(
            units.with_columns(model=at, **_counts(model, modes)) for at, model in enumerate(models)
        )
        strata = ["model", *(f"adjust {at}" for at in range(len(adjust)))]
        cells, across = _cells(counts, [*strata, "build"]), _cells(counts, strata)
        if _information(cells) < LEAST_OVERLAP * _information(across):
            cells, words = across, f"{words}, across build dates, which these groups do not share"
        claims = rates.exposure.claims
        drop = z_score(confidence) ** 2 / 2 * claims.dispersion(claims.rows(modes))
        figures = _ratios(cells, groups.height, drop)
    names = "ratio", "lower", "upper"
    columns = (pl.Series(n, x).fill_nan(None) for n, x in zip(names, figures, strict=True))
    return Ratios(pl.DataFrame([*table, *columns]), words)


def _scale(models: list[RateModel]) -> str:
    scales = {model.table.scale for model in models} or {"age_days"}
    if scales == {"age_days"}:
        return "age"
    return "mileage" if scales == {"mileage"} else "age and mileage"


def _counts(model: RateModel, modes: Modes) -> dict[str, Array]:
    """Each cohort's claims, and those that its units' age and use would lead one to expect."""
    table, exposure = model.table, model.table.grid.exposure
    claims, edges = exposure.claims, exposure.edges[table.scale]
    rows, per_unit = table.rows[np.isin(claims.mode[table.rows], modes)], model.of_one_unit()
    expected = per_unit * exposure.cohorts.units
    if claims.removes_unit:
        # A removed unit loses the rest of a window that is known to reach as far as its claim.
        gone, so_far = np.flatnonzero(claims.first_of_unit), model.cumulative()
        windows = exposure.windows(table.scale).reshape(-1, len(so_far))
        values = exposure.claim_values(table.scale, gone)
        node = node_of(edges, np.nan_to_num(values)).clip(max=len(so_far) - 1)
        at = exposure.cohort_cell[claims.cohort[gone]], len(so_far) - 1 - node
        total, chance = (x[:, ::-1].cumsum(axis=1)[at] for x in (windows * so_far, windows))
        lost = (total / chance.clip(1e-12) - so_far[node]).clip(0) / (1 + np.isnan(values))
        expected -= np.bincount(claims.cohort[gone], lost * claims.count[gone], len(expected))
    seen = np.bincount(claims.cohort[rows], claims.count[rows], len(expected))
    return {"seen": seen.astype(float), "expected": expected.clip(1e-12)}


def _cells(counts: pl.DataFrame, strata: list[str]) -> pl.DataFrame:
    """For each group and stratum: its claims, the stratum's, and its expected share of them."""
    return (
        counts.group_by("group", *strata, maintain_order=True)
        .agg(pl.sum("seen", "expected"))
        .select(
            "group",
            "seen",
            total=pl.sum("seen").over(strata),
            share=pl.col("expected") / pl.sum("expected").over(strata),
        )
        .filter(pl.col("total") > 0, pl.col("share").is_between(1e-9, 1 - 1e-9))
    )


def _information(cells: pl.DataFrame) -> float:
    return float((cells["total"] * cells["share"] * (1 - cells["share"])).sum())


def _ratios(cells: pl.DataFrame, groups: int, drop: float) -> Array:
    """[ratio, lower and upper, group], by the likelihood of the claims given each stratum's total.

    The bounds lie where the log-likelihood has fallen by `drop`.
    """
    group, seen, total, share = (column.to_numpy() for column in cells)
    odds, every, far = np.log(share / (1 - share)), np.arange(groups), np.full(groups, FAR)

    def log_odds(log_ratio: Array, which: Array) -> Array:
        return odds + np.bincount(which.astype(int), log_ratio, groups)[group]

    def slope(log_ratio: Array, which: Array) -> Array:
        due = total / (1 + np.exp(-log_odds(log_ratio, which)))
        return np.bincount(group, seen - due, groups)[which.astype(int)]

    def height(log_ratio: Array, which: Array, floor: Array | float = 0.0) -> Array:
        x = log_odds(log_ratio, which)
        terms = seen * x - total * np.logaddexp(0, x)
        return np.bincount(group, terms, groups)[which.astype(int)] - floor

    # Where there is no root, as for a group with no claims, the answer is the range's end.
    low, high = (
        np.where(slope(far, every) < 0, -far, far),
        np.where(slope(-far, every) > 0, far, -far),
    )
    best = root_between(slope, low, np.maximum(low, high), every)
    floor = height(best, every) - drop
    lower = root_between(
        height, -far, np.where(height(-far, every) < floor, best, -far), every, floor
    )
    upper = root_between(height, np.where(height(far, every) < floor, best, far), far, every, floor)
    figures = np.array([best, lower, upper])
    figures = np.where(figures < FAR, np.exp(figures) * (figures > -FAR), np.nan)
    return np.where(np.bincount(group, minlength=groups) > 0, figures, np.nan)
