"""The results of one failure mode, or of any failure."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import Band
from fieldlife.estimators.curves.b_lives import FAR, as_b_lives, crossings
from fieldlife.estimators.fits.distributions import STANDARD
from fieldlife.estimators.fits.fitting import best_fit, fit_distribution, rank_fits
from fieldlife.estimators.fits.hazard_shape import read_hazard
from fieldlife.estimators.fits.probability_plot import probability_plot
from fieldlife.exposure.build import target_points
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.summaries import total_cost
from fieldlife.exposure.timing.claims import Claims, Modes
from fieldlife.numerics.grids import TOLERANCE, interval_of, quantile
from fieldlife.schemas.base import Scale
from fieldlife.schemas.results import Driver, Estimate, ModeDetail, ModeResult
from fieldlife.schemas.results.builds import InCover
from fieldlife.schemas.results.life_analysis import BLife, Distribution, Fit
from fieldlife.schemas.settings import Settings

from .comparisons import comparisons
from .current_builds import current_builds
from .curve import Curve, evaluate
from .direct import observed_intervals
from .fleet_curves import FleetCurves
from .life_tables import estimate_at, scale_result

COMMONEST_MODES = 5
MOST_DETAILED_MODES = 10
# Up to so many modes, all have life tables. Of more, so many of the commonest have, as many of the
# costliest, and as many of those with an alert.
MOST_MODES_ALL_TABLED, MODES_TABLED = 100, 10
B_LIFE_PERCENTS = (0.1, 1, 5, 10, 50)
# Short of the warranty limit, the headline is where this share of the units has been.
HEADLINE_SHARE = 0.1
SCALES: tuple[Scale, ...] = ("mileage", "age_days")
# The fields of a `ModeResult` that need no curve, by mode.
Counts = dict[str | None, dict[str, Any]]


def mode_results(
    curves: FleetCurves,
    current: FleetCurves | None,
    settings: Settings,
    alerted: list[str],
    in_cover: Mapping[str | None, InCover],
) -> list[ModeResult]:
    """Any failure and then each mode. `current` are the curves of the units being built now."""
    claims, counts = curves.exposure.claims, _counts(curves.exposure)
    sets = {name: claims.modes_named(name) for name in _tabled(claims, counts, settings, alerted)}
    detailed = [None, *(claims.modes[mode] for mode in detailed_modes(claims, settings, alerted))]
    for scale in curves.exposure.table_edges:
        curves.count_together(list(sets.values()), scale)
    point, confidence = _headline_point(curves, settings), settings.analysis.confidence

    def tables(name: str | None) -> dict[str, Any]:
        if name not in sets:
            return {"headline": None, "scales": [], "detail": None}
        modes, whole = sets[name], name in detailed
        scales = [scale_result(curves, modes, s, settings, with_curve=whole) for s in SCALES]
        headline = _headline(curves, modes, *point, confidence) if point else None
        detail = mode_detail(curves.under_cover(modes), modes, confidence) if whole else None
        return {
            "headline": headline,
            "scales": [table for table in scales if table is not None],
            "detail": detail,
            "current_builds": detail
            and current_builds(current, modes, headline, Band(confidence=confidence)),
        }

    return [
        ModeResult(mode=name, **own, **tables(name), in_cover=in_cover.get(name))
        for name, own in counts.items()
    ]


def detailed_modes(claims: Claims, settings: Settings, alerted: list[str]) -> list[int]:
    """The modes to show in detail: those with a target, those with an alert, and the commonest."""
    targeted = [target.mode for target in settings.targets if target.mode]
    names = [*targeted, *alerted, *claims.modes[:COMMONEST_MODES]]
    modes = dict.fromkeys(mode for name in names for mode in claims.modes_named(name))
    return list(modes)[:MOST_DETAILED_MODES]


def _tabled(
    claims: Claims, counts: Counts, settings: Settings, alerted: list[str]
) -> list[str | None]:
    """Any failure, and the modes that get life tables: of very many, those that matter."""
    if len(claims.modes) <= MOST_MODES_ALL_TABLED:
        return list(counts)
    names = [*claims.modes[:MODES_TABLED], *alerted[:MODES_TABLED], *settings.modes]
    names += sorted(claims.modes, key=lambda name: -(counts[name]["cost"] or 0))[:MODES_TABLED]
    names += [target.mode for target in settings.targets if target.mode]
    names += [fix.mode for fix in settings.fixes]
    chosen = sorted({mode for name in names for mode in claims.modes_named(name)})
    return [None, *(claims.modes[mode] for mode in chosen)]


def _counts(exposure: Exposure) -> Counts:
    claims, size = exposure.claims, len(exposure.claims.modes)
    failed, paid, costed = (
        np.bincount(claims.mode, values, size).tolist()
        for values in (
            claims.count * claims.is_failure,
            np.nan_to_num(claims.cost),
            ~np.isnan(claims.cost),
        )
    )
    exponents = exposure.exponents.tolist()
    modes = claims.modes_named(None)
    counts: Counts = {
        None: {
            "driver": shared_driver(exposure, modes),
            "usage_exponent": exponents[0] if len(set(exponents)) == 1 else None,
            "driver_estimated": bool(modes) and bool(exposure.drivers.estimated.all()),
            "claims": claims.count.sum(),
            "units_failed": claims.count[claims.failures(modes)].sum(),
            "cost": total_cost(claims.cost),
        }
    }
    for mode, name in enumerate(claims.modes):
        counts[name] = {
            "driver": _nearer(exponents[mode]),
            "usage_exponent": exponents[mode],
            "driver_estimated": bool(exposure.drivers.estimated[mode]),
            "claims": claims.totals[mode],
            "units_failed": failed[mode],
            "cost": round(paid[mode], 2) if costed[mode] else None,
        }
    return counts


def _nearer(exponent: float) -> Driver:
    return "age" if exponent < 0.5 else "mileage"


def shared_driver(exposure: Exposure, modes: Modes) -> Driver | None:
    """The driver of the modes, if all have the same. For one between the two, the nearer."""
    drivers = set(map(_nearer, np.unique(exposure.exponents[list(modes)])))
    return drivers.pop() if len(drivers) == 1 else None


def driving_scale(exposure: Exposure, modes: Modes) -> Scale:
    on_age = exposure.usage is None or shared_driver(exposure, modes) == "age"
    return "age_days" if on_age else "mileage"


def _headline(
    curves: FleetCurves, modes: Modes, scale: Scale, at: float, confidence: float
) -> Estimate | None:
    if (curve := curves.curve(modes, scale)) is None:
        return None
    exposure, estimate = curves.exposure, estimate_at(curve, scale, at, Band(confidence=confidence))
    if exposure.observed.rush and not estimate.at_risk:
        # The curve leaves the rush out, but units have been seen that far all the same.
        interval = interval_of(exposure.edges[scale], np.array(at))
        seen = exposure.units_observed(scale)[interval] * (estimate.reliability or 0)
        return estimate.model_copy(update={"at_risk": float(seen)})
    return estimate


def _headline_point(curves: FleetCurves, settings: Settings) -> tuple[Scale, float] | None:
    """The age or mileage of the headline, which is the same for every mode.

    It is on age, which takes no assumption, unless the settings or readings speak of mileage.
    """
    exposure, usage = curves.exposure, curves.exposure.usage
    asked = target_points(settings, "mileage") or np.isfinite(_usual_limit(exposure, "mileage"))
    scale: Scale = "mileage" if usage and (asked or usage.source != "claims") else "age_days"
    every_mode = exposure.claims.modes_named(None)
    counts, counted = curves.counts(every_mode, scale), exposure.for_failures(every_mode)
    seen = observed_intervals(counted, scale, counts)
    if seen == 0:
        return None
    at = _usual_limit(exposure, scale)
    # A part with a short cover may leave no figure that far.
    curve = curves.curve(every_mode, scale) if exposure.observed.has_part_cover else None
    farthest = curve.supported_to if curve else np.inf
    rush = exposure.observed.rush.span(scale) if exposure.observed.rush else 0
    if min(counts.edges[seen] + rush, farthest) < at * (1 - TOLERANCE):
        units = counted.units_observed(scale)[:seen]
        at = counts.edges[max((units >= HEADLINE_SHARE * exposure.units.sum()).sum(), 1)]
        at, shown = min(at, farthest) or at, exposure.table_edges[scale]
        at = shown[shown <= at * (1 + TOLERANCE)].max() or at
    return scale, float(at)


def _usual_limit(exposure: Exposure, scale: Scale) -> float:
    """The limit of [warranty] if any unit has it, or else the longest that a quarter have."""
    limits, stated = exposure.cohorts.cover.on(scale), exposure.observed.warranty.limit(scale)
    same = limits == stated
    if same.all() or (np.isfinite(stated) and same.any()):
        return stated
    return float(quantile(limits, 0.75, exposure.cohorts.units))


def mode_detail(
    curves: FleetCurves, modes: Modes, confidence: float, fitted: Iterable[Distribution] = STANDARD
) -> ModeDetail | None:
    """The fits, B-lives and comparisons, on the scale that drives the modes."""
    exposure = curves.exposure
    scale = driving_scale(exposure, modes)
    curve = curves.curve(modes, scale)
    if curve is None or curve.observed_to == 0:
        return None
    counts = curves.counts(modes, scale)
    seen = observed_intervals(exposure, scale, counts)
    exact = scale == "age_days" and exposure.observed.calendar.exact_ages
    counts = counts.up_to(seen)
    weights = curves.weights(modes, scale)
    if not curves.is_direct(modes, scale) or (weights and (weights.fleet != 1).any()):
        counts = counts.with_hazard(curve.hazard)
    data = counts.frame(exact=exact)
    if data.is_empty():
        return None
    fits = rank_fits(data, fitted, confidence=confidence)
    best = best_fit(fits)
    if not best.flag:
        moved = (counts.with_hazard(curve.hazard + shift) for shift in curve.shifts)
        refits = [fit_distribution(m.frame(exact=exact), best.distribution) for m in moved]
        best = _widened(best, refits)
    steps = pl.DataFrame({"time": curve.edges, "reliability": np.exp(-curve.hazard)})
    # Claims with no odometer leave slivers of a failure before the first whole one.
    half_a_unit = 0.5 / exposure.units.sum()
    plotted = (pl.col("time") <= curve.observed_to) & (pl.col("reliability") < 1 - half_a_unit)
    compared = curves.cover_groups(modes)[0]
    drivers = list(exposure.by_driver(compared))
    compared_on = drivers[0] if len(drivers) == 1 else scale
    return ModeDetail(
        scale=scale,
        hazard=read_hazard(data, confidence=confidence),
        fits=[fit.model_copy(update={"parameters": [], "covariance": []}) for fit in fits],
        best_fit=None if best.flag else best,
        probability_plot=probability_plot(steps.filter(plotted), best),
        b_lives=_b_lives(curve, Band(confidence=confidence)),
        comparisons=comparisons(curves, compared, compared_on, confidence),
    )


def _widened(fit: Fit, refits: list[Fit]) -> Fit:
    """The fit, with how far each scenario moves the parameters added to their errors."""
    refits = [refit for refit in refits if refit.converged]
    parameters = []
    for position, p in enumerate(fit.parameters):
        moves = [refit.parameters[position].estimate - p.estimate for refit in refits]
        se = float(np.linalg.norm([p.se, *moves]))
        bounds = np.array([p.lower, p.upper])
        # A barely determined scale may overflow, and then has no bounds.
        with np.errstate(all="ignore"):
            if p.name == "mu":
                lower, upper = p.estimate + (bounds - p.estimate) * se / p.se
            else:
                lower, upper = p.estimate * (bounds / p.estimate) ** (se / p.se)
        widened = {"se": se, "lower": float(lower), "upper": float(upper)}
        parameters.append(p.model_copy(update=widened))
    shifts = np.reshape([(r.mu - fit.mu, r.sigma - fit.sigma) for r in refits], (-1, 2))
    covariance = (fit.covariance + shifts.T @ shifts).tolist()
    return fit.model_copy(update={"parameters": parameters, "covariance": covariance})


def _b_lives(curve: Curve, band: Band) -> list[BLife]:
    times = curve.edges[curve.edges <= curve.supported_to]
    at = evaluate(curve, times, band)
    columns = {"reliability": at.reliability, "lower": at.lower, "upper": at.upper}
    table = pl.DataFrame({"start": np.append(0, times[:-1]), "time": times, **columns})
    lives = np.array(crossings(table, B_LIFE_PERCENTS))
    lives[:, ~(lives[0] <= FAR * curve.observed_to)] = np.nan
    return as_b_lives(B_LIFE_PERCENTS, lives, curve.observed_to)
