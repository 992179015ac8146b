"""Turnbull's estimate: the most likely curve under any mix of censoring.

The curve can fall only in the innermost intervals, here called atoms. In each atom's rise of the
cumulative hazard the log-likelihood is concave, so Newton's method on the atoms in use reaches the
maximum in a few steps, where Turnbull's own iteration can take many thousands.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.life_data import (
    COUNT,
    EXACT,
    ROUND_OFF,
    Floats,
    distinct,
    failure_count,
    lifetimes,
)
from fieldlife.numerics.active_set import maximise_nonnegative
from fieldlife.schemas.errors import DataError, FieldlifeError
from fieldlife.schemas.results.life_analysis import BoundKind

from .curve import TIME, finish_curve
from .kaplan_meier import kaplan_meier
from .life_table import FAILURES

Indices = NDArray[np.intp]

MOST_ATOMS = 3_000


@dataclass(frozen=True)
class _Likelihood:
    """Over all atoms but the last, which takes whatever is left."""

    # The units known to outlive each atom.
    outliving: Floats
    # Failures, each somewhere from atom `first` up to but not including atom `stop`.
    first: Indices
    stop: Indices
    count: Floats

    def across(self, rises: Floats) -> Floats:
        total = np.append(0, np.cumsum(rises))
        return total[self.stop] - total[self.first]

    def value(self, rises: Floats) -> float:
        return float(self.count @ np.log(-np.expm1(-self.across(rises))) - self.outliving @ rises)

    def gradient(self, rises: Floats) -> Floats:
        pull = self.count / np.expm1(self.across(rises))
        return covering(self.first, self.stop, pull, len(rises)) - self.outliving

    def information(self, rises: Floats, atoms: Indices) -> Floats:
        if len(atoms) > MOST_ATOMS:
            raise DataError(
                f"Turnbull's estimate takes up to {MOST_ATOMS:,} distinct failure times among "
                "overlapping intervals. Round the times to fewer digits."
            )
        bend = self.count / (2 * np.sinh(self.across(rises) / 2)) ** 2
        corners = np.zeros((len(atoms) + 1, len(atoms) + 1))
        np.add.at(corners, (atoms.searchsorted(self.first), atoms.searchsorted(self.stop)), bend)
        upper = np.triu(corners.cumsum(axis=0)[:-1, :0:-1].cumsum(axis=1)[:, ::-1])
        return upper + np.triu(upper, 1).T


def turnbull(
    data: pl.DataFrame,
    *,
    mode: str | None = None,
    ci: BoundKind = "log-log",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """Turnbull's curve: one row for each interval (`start`, `time`] in which the curve falls.

    `failed` and `at_risk` are expected numbers. Errors come from the observed information.
    """
    table = lifetimes(data, mode).filter(COUNT > 0)
    if failure_count(table) == 0:
        curve = kaplan_meier(table, ci=ci, confidence=confidence, one_sided=one_sided)
        return curve.select(TIME.alias("start"), pl.all())
    start, end, entered, first, stop = _atoms(table)
    count, size, failed = table["count"].to_numpy(), len(end), table["end"].is_not_null().to_numpy()
    absent = _beyond(entered, count, size)
    outliving = _beyond(first, count, size) - absent
    # With late entry, the curve may reach 0 before the last atom: at one that no unit outlives.
    size = int(np.argmax(outliving <= 1e-11 * absent)) + 1
    rows = entered < size
    count, failed, entered = count[rows], failed[rows], entered[rows]
    first, stop = first[rows], stop[rows].clip(max=size)
    start, end, outliving, ends = start[:size], end[:size], outliving[: size - 1], stop < size
    rises, variance = _maximum(_Likelihood(outliving, first[ends], stop[ends], count[ends]))
    reliability = np.exp(-np.cumsum([0, *rises, np.inf]))
    chance = (reliability[first] - reliability[stop])[failed]
    mass = reliability[:-1] * -np.expm1(-np.append(rises, np.inf))
    expected = mass * covering(first[failed], stop[failed], count[failed] / chance, size)
    at_risk = _beyond(first, count * ~failed, size) + np.cumsum(expected[::-1])[::-1]
    steps = pl.LazyFrame(
        {
            "start": start,
            "time": end,
            "at_risk": at_risk - _beyond(entered, count, size),
            "failed": expected,
            "reliability": reliability[1:],
            "se": reliability[1:] * np.sqrt(np.append(variance, 0)),
        }
    ).filter(FAILURES > 0, TIME.is_finite())
    return finish_curve(table, steps, Band(ci, confidence, one_sided))


def _atoms(table: pl.DataFrame) -> tuple[Floats, Floats, Indices, Indices, Indices]:
    """Each atom's start and end; each row's first atom observed, and the run where it may end."""
    start, end = table["start"].fill_null(0).to_numpy(), table["end"].fill_null(np.inf).to_numpy()
    entry = table["entry"].to_numpy() if "entry" in table.columns else np.zeros(len(start))
    times = np.append(distinct(np.concatenate([start, end[np.isfinite(end)], entry])), np.inf)
    # Cell 2k is the kth time itself, and cell 2k + 1 the gap after it.
    low, high, entry_cell = (
        2 * np.searchsorted(times * (1 - ROUND_OFF), t, "right") - 2 for t in (start, end, entry)
    )
    entry_cell[entry == 0] = -1
    low += ~(table.select(EXACT).to_series().to_numpy() | (start == 0) & (end < np.inf))
    low = np.minimum(low, high)
    # An entry closes an atom too: failures before it cost the units that enter nothing (Frydman).
    lows, highs = np.unique(low), np.union1d(high, entry_cell[entry_cell >= low.min()])
    opens, which = np.unique(lows[lows.searchsorted(highs, "right") - 1], return_index=True)
    closes = highs[which]
    first, stop = opens.searchsorted(low), closes.searchsorted(high, "right")
    used = covering(first, stop, np.isfinite(end) * 1.0, len(opens)) > 0.5
    used[-1] = True
    opens, closes = opens[used], closes[used]
    first, stop = opens.searchsorted(low), closes.searchsorted(high, "right")
    entered = closes.searchsorted(entry_cell, "right")
    return times[opens // 2], times[closes // 2], entered, first, stop


def _beyond(first: Indices, count: Floats, size: int) -> Floats:
    return np.cumsum(np.bincount(first, count, size + 1)[:0:-1], dtype=np.float64)[::-1]


def covering(first: Indices, stop: Indices, weight: Floats, size: int) -> Floats:
    """For each atom, the total weight of the rows whose run of atoms holds it."""
    changes = np.bincount(first, weight, size + 1) - np.bincount(stop, weight, size + 1)
    return np.cumsum(changes[:-1], dtype=np.float64)


def _maximum(model: _Likelihood) -> tuple[Floats, Floats]:
    """The rises at the maximum, and the variance of their running sum."""
    size = len(model.outliving)
    if (model.stop - model.first == 1).all():
        failed = np.bincount(model.first, model.count, size)
        variance = failed / (model.outliving * (model.outliving + failed))
        return np.log1p(failed / model.outliving), np.cumsum(variance)
    # An atom that alone holds a failure never reaches 0.
    needed = np.isin(np.arange(size), model.first[model.stop - model.first == 1])
    rises = maximise_nonnegative(model, _starting_rises(model), needed, model.outliving)
    if rises is None:
        raise FieldlifeError(
            "Turnbull's estimate did not converge. Round the times to fewer digits."
        )
    variance = _variance_of_sums(model.information(rises, np.flatnonzero(rises)))
    return rises, np.append(0, variance)[np.cumsum(rises > 0)]


def _variance_of_sums(information: Floats) -> Floats:
    """The variance of each running sum of the rises; NaN where the data do not determine it.

    That is so where they fix only the total of some rises, and a running sum parts those.
    """
    ridge = np.diag(1e-13 * information.diagonal() + 1e-300)
    variance = np.linalg.inv(information + ridge).cumsum(0).cumsum(1).diagonal()
    return np.where(variance < 1e8 * np.cumsum(1 / information.diagonal()), variance, np.nan)


def _starting_rises(model: _Likelihood) -> Floats:
    """The fewest atoms that leave no failure impossible, each with the failures that it meets."""
    failed, atom = np.zeros(len(model.outliving)), -1
    for row in np.argsort(model.stop):
        if model.first[row] > atom:
            atom = model.stop[row] - 1
        failed[atom] += model.count[row]
    return np.log1p(failed / model.outliving)
