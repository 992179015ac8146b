"""The curve on the scale where claims are counted, continued by a fitted hazard.

See docs/methods.md, "Bounds and verdicts" and "Beyond the data".
"""

import numpy as np
import polars as pl

from fieldlife.estimators.curves.actuarial import actuarial
from fieldlife.estimators.curves.kaplan_meier import kaplan_meier
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.suspensions import LifeCounts, life_tables, sampling_errors
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.grids import TOLERANCE, Array, at_risk, midpoints
from fieldlife.numerics.smooth_rate import fit_rate
from fieldlife.rates.weights import Weights

from .curve import ALL_FAILED, Curve

# Where fewer units than this share are observed, their number rests on the lognormal's far tail.
MIN_SHARE_OBSERVED = 0.002
MIN_UNITS_OBSERVED = 10
MIN_FAILURES_TO_EXTRAPOLATE = 10
FARTHEST_EXTRAPOLATION = 4.0
# Multiples of the last observed edge: far enough to convert a curve through any unit's usage.
TAIL = np.geomspace(1, 50, 81)


def observed_intervals(exposure: Exposure, scale: WearScale, counts: LifeCounts) -> int:
    """How many intervals have a risk set that supports an estimate."""
    if exposure.plain and scale == "mileage":
        return int(np.cumprod(at_risk(counts.suspended) > 1e-9).sum())
    return supported_intervals(exposure, scale)


def supported_intervals(exposure: Exposure, scale: WearScale) -> int:
    """How many intervals have enough units under observation, whether failed or not."""
    fleet = exposure.units.sum()
    least = min(MIN_UNITS_OBSERVED, fleet / 10)
    if scale != "age_days" or (exposure.usage and exposure.cohorts.cover.any_ends_on("mileage")):
        least = max(least, MIN_SHARE_OBSERVED * fleet)
    elif exposure.observed.delay is None:
        least = 1e-9
    return int(np.cumprod(exposure.units_observed(scale) >= least).sum())


def units_at_edges(counts: LifeCounts) -> Array:
    """The units observed as far as each edge, and not failed in an earlier interval."""
    through = counts.table["effective_n"] - counts.suspended[1::2] / 2
    return np.append(counts.failed.sum() + counts.suspended.sum(), through)


def on_intervals(counts: LifeCounts, times: Array) -> Array:
    """The actuarial reliability at these edges of the fine grid."""
    return _read(actuarial(counts.frame(), counts.edges.tolist()), times)


def on_claims(
    exposure: Exposure, scale: WearScale, counts: LifeCounts, rows: Array, times: Array
) -> Array:
    """Kaplan-Meier's reliability at these times, with each of the failures `rows` at its own value.

    One that has no value is shared over the intervals' midpoints.
    """
    rows = rows[exposure.claim_values(scale, rows) <= counts.edges[-1] * (1 + TOLERANCE)]
    at, count = exposure.claim_values(scale, rows), exposure.claims.count[rows]
    intervals = exposure.claim_intervals(scale, rows)
    placed = counts.failed - np.bincount(intervals, count, len(counts.failed))
    # Whole claims are summed here, since polars would sort every one of them.
    tied, ties = np.unique(at[count == 1], return_counts=True)
    at = np.concatenate([tied, at[count != 1], midpoints(counts.edges)])
    count = np.concatenate([ties, count[count != 1], placed * (placed > 1e-9)])
    failures = pl.DataFrame({"start": at, "end": at, "count": count})
    suspensions = counts.frame().filter(pl.col("end").is_null()).select(failures.columns)
    return _read(kaplan_meier(counts.with_entries(pl.concat([failures, suspensions]))), times)


def _read(steps: pl.DataFrame, times: Array) -> Array:
    passed = np.searchsorted(steps["time"].to_numpy(), times * (1 + TOLERANCE), side="right")
    return np.append(1, steps["reliability"].to_numpy())[passed]


def _hazards(surviving: Array) -> Array:
    """The hazard of each interval, from the share that survives it."""
    return np.where(surviving > 1e-9, -np.log(np.maximum(surviving, 1e-9)), ALL_FAILED)


def direct_curve(
    exposure: Exposure,
    scale: WearScale,
    failures: Array,
    scenarios: list[LifeCounts],
    weights: Weights | None,
) -> Curve:
    """The curve from the life table of the first scenario; the others give its shifts.

    Ages are known to the day, so on age the estimate is Kaplan-Meier's. Otherwise it is actuarial.
    """
    counts = scenarios[0]
    seen = observed_intervals(exposure, scale, counts)
    edges = counts.edges[: seen + 1]
    reach = float(edges[-1])
    tail_edges = (reach or counts.edges[1]) * TAIL[1:]
    used = counts.standardised(1 / weights.fleet) if weights else counts
    if not counts.failed[:seen].any():
        reliability = np.ones(seen)
    elif scale == "age_days" and not exposure.observed.calendar.period_days:
        reliability = on_claims(exposure, scale, used, failures, edges[1:])
    else:
        reliability = on_intervals(used, edges[1:])
    before = np.append(1, reliability)[:-1]
    hazard = _hazards(np.divide(reliability, before, where=before > 0, out=np.ones(seen)))
    suspended = np.array([c.suspended for c in scenarios])
    (q,) = life_tables(np.array([c.failed for c in scenarios]), suspended, "q")
    fleet, factor, factor_errors = (x[..., :seen] for x in weights or (q[0] ** 0, q[0] ** 0, q[:0]))
    hazard = np.where(hazard < ALL_FAILED, hazard * factor / fleet, hazard)
    shifts = (_hazards(1 - q[1:]) - _hazards(1 - q[0]))[:, :seen] * factor
    errors = np.vstack([sampling_errors(counts)[:, :seen] * factor, factor_errors * hazard])

    failed = counts.failed[:seen]
    if failed.sum() > 1e-6:
        unit_intervals = (counts.table["effective_n"] - counts.failed / 2)[:seen] / factor
        rate = fit_rate(edges, unit_intervals, failed)
        beyond = np.append(reach, tail_edges)
        tail, tail_basis = np.minimum(rate.per_unit(beyond), ALL_FAILED), rate.basis(beyond)
        # The tail is fitted to the failures, so it shares their errors and shifts. This matrix
        # takes a change in the failures of each interval to the change in the tail's log hazard.
        response = rate.basis(edges) @ rate.covariance @ tail_basis.T
        log_shifts = np.log(np.maximum(1 + shifts / np.maximum(hazard, 1e-300), 1e-3))
        tail_shifts = np.expm1(np.clip(log_shifts * failed @ response, -7, 7)) * tail
        from_prior = np.sqrt(rate.prior)[:, None] * rate.covariance @ tail_basis.T * tail
        errors = np.hstack([errors, errors * unit_intervals @ response * tail])
        errors = np.vstack([errors, np.pad(from_prior, ((0, 0), (seen, 0)))])
        hazard, shifts = np.append(hazard, tail), np.hstack([shifts, tail_shifts])
    else:
        hazard, errors, shifts = (_pad(x, len(tail_edges)) for x in (hazard, errors, shifts))

    risk = units_at_edges(counts)[: seen + 1]
    may_extrapolate = failed.sum() >= MIN_FAILURES_TO_EXTRAPOLATE and not exposure.plain
    return Curve(
        edges=np.append(edges, tail_edges),
        hazard=_cumulative(hazard),
        errors=_cumulative(errors),
        shifts=_cumulative(shifts),
        at_risk=_pad(risk, len(tail_edges)),
        step=np.pad(1 / np.minimum.accumulate(risk).clip(1e-9), (0, len(tail_edges)), "edge"),
        observed_to=reach,
        supported_to=reach * (FARTHEST_EXTRAPOLATION if may_extrapolate else 1),
    )


def _pad(values: Array, length: int) -> Array:
    return np.concatenate([values, np.zeros((*values.shape[:-1], length))], axis=-1)


def _cumulative(values: Array) -> Array:
    return np.cumsum(np.insert(values, 0, 0, axis=-1), axis=-1)
