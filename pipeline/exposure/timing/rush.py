"""Finds a rush of claims before cover ends. See docs/methods.md, "A rush before expiry"."""

from typing import NamedTuple

import numpy as np

from fieldlife.numerics.grids import Array, midpoints, quantile
from fieldlife.numerics.optimiser import poisson_regression
from fieldlife.schemas.base import Scale

from .coverage import PartCover, Rush
from .observation import Observation

# The search covers this last share of the cover, in so many bins.
SPAN = 0.45
BINS = 45
# The lengths of rush that are tried, as shares of that span.
WIDTHS = np.array([0.03, 0.045, 0.065, 0.09, 0.125, 0.17, 0.23, 0.3, 0.4])
# Priors on the trend's level, slope and curvature, and on the log height of the rush.
PRIOR = np.array([1e-9, 3.0**-2, 0.5**-2, 3.0**-2])
MIN_CLAIMS = 20
MODES_TESTED = 10
# Standard errors by which the rush must stand out, in all modes together or in one alone.
LEAST_Z, LEAST_Z_OF_A_MODE = 3.3, 4.0
LEAST_Z_OF_A_SCALE = 2.0
LEAST_LOG_HEIGHT = 0.25
# A rush tails off, so a little more is set aside than was fitted.
MARGIN = 1.1


class Peak(NamedTuple):
    """The best fit of a rush on one scale."""

    z: float
    log_height: float  # of the claim rate at expiry, over its trend
    error: float
    width: float
    limit: float

    @property
    def shows(self) -> bool:
        return self.z >= LEAST_Z_OF_A_SCALE and self.log_height >= LEAST_LOG_HEIGHT


def find_rush(observed: Observation) -> Rush | None:
    """The rush, if the claims of all modes or of a common one show it. Usage is not needed."""
    modes = observed.claims.modes_named(None)
    tests = [(modes, LEAST_Z)]
    if len(modes) > 1:
        tests += [((mode,), LEAST_Z_OF_A_MODE) for mode in modes[:MODES_TESTED]]
    scales: tuple[Scale, ...] = ("age_days", "mileage")
    for tested, least_z in tests:
        peaks = {scale: _peak(observed, tested, scale) for scale in scales}
        seen = {scale: peak for scale, peak in peaks.items() if peak and peak.shows}
        # The evidence of the two scales adds up.
        evidence = [peak.z for peak in seen.values()]
        if not seen or max(*evidence, sum(evidence) / np.sqrt(len(seen))) < least_z:
            continue
        share = max(peak.width / peak.limit for peak in seen.values())
        widths = {scale: peak.width for scale, peak in seen.items()}
        for scale, peak in peaks.items():
            # Owners who watch one limit watch the other too, unless the claims rule that out.
            if peak and scale not in seen and peak.log_height + 2 * peak.error > LEAST_LOG_HEIGHT:
                widths[scale] = share * peak.limit
        days, mileage = (float(f"{MARGIN * widths.get(scale, 0):.2g}") for scale in scales)
        if period := observed.calendar.period_days:
            days = round(days / period) * period
        return Rush(days, mileage, tuple(seen))
    return None


def _peak(observed: Observation, modes: tuple[int, ...], scale: Scale) -> Peak | None:
    """The claims by how much cover was left, fitted as a smooth trend times a ramp to expiry."""
    claims = observed.claims
    by_part: dict[PartCover, list[int]] = {}
    for mode in modes:
        by_part.setdefault(observed.parts[mode], []).append(mode)
    parts = []
    for part, alike in by_part.items():
        under, rows = observed.under(part), claims.rows(tuple(alike))
        if scale == "age_days":
            rows = rows[claims.age_known[rows]]
        limits = under.cohorts.cover.on(scale)[claims.cohort[rows]]
        late = np.isfinite(limits) & (claims.on(scale)[rows] > limits * (1 - SPAN))
        parts.append((under, rows[late], limits[late]))
    limits = np.concatenate([np.empty(0), *(limits for _, _, limits in parts)])
    if len(limits) < MIN_CLAIMS:
        return None
    limit = float(quantile(limits, 0.25, np.ones(len(limits))))
    edges = np.linspace(0, SPAN * limit, BINS + 1)
    if scale == "age_days":
        # Whole days or periods, so that no bin holds more dates than another.
        unit = observed.calendar.period_days or 1
        step = unit * max(1, round(edges[1] / unit))
        edges = np.arange(0, edges[-1], step) - unit / 4
    if len(edges) < 8:
        return None

    counts, due = np.zeros((2, len(edges) - 1))
    for under, rows, limits in parts:
        # A short cover has no room for the trend.
        weights = np.minimum(claims.count[rows], 1) * (limits >= 0.8 * limit)
        found = np.histogram(limits - claims.on(scale)[rows], edges, weights=weights)[0]
        # On mileage the units thin out smoothly, and the trend takes that in.
        units = (
            _units_near_expiry(under, edges, 0.8 * limit) if scale == "age_days" else due * 0 + 1
        )
        counts, due = counts + found, due + found.sum() * units / max(units.sum(), 1e-9)
    if counts.sum() < MIN_CLAIMS or due[0] <= 1e-3 * due.max():
        return None
    return _fit_peak(edges - edges[0], counts, np.maximum(due, 1e-9), limit)


def _units_near_expiry(observed: Observation, edges: Array, least_limit: float) -> Array:
    """The units observed with so many days of cover left, in each bin."""
    cells, timing = observed.cells, observed.timings[0]
    cover = np.broadcast_to(cells.cover_days, cells.age.shape)
    chosen = np.isfinite(cover) & (cover >= least_limit)
    points = np.linspace(edges[0], edges[-1], 4 * len(edges) - 3)
    units = np.zeros(len(points) - 1)
    lags = [(~cells.undated, 0.0, 1.0)]
    if cells.undated.any():
        lags += [
            (cells.undated, *lag) for lag in zip(timing.lag.days, timing.lag.shares, strict=True)
        ]
    for kind, lag, share in lags:
        at = chosen & kind
        reached = np.minimum(cells.age[at, None] - timing.delay.days, cells.end[at, None]) - lag
        left = (cover[at, None] - reached).ravel()
        weights = share * np.outer(cells.units[at], timing.delay.shares).ravel()
        passed = np.bincount(np.searchsorted(midpoints(points), left), weights, len(points))
        units += passed.cumsum()[:-1]
    return units.reshape(-1, 4).mean(axis=1)


def _fit_peak(edges: Array, counts: Array, due: Array, limit: float) -> Peak | None:
    left = edges / edges[-1]
    x = midpoints(left) - 0.5
    trend = np.stack([np.ones(len(x)), x, x**2], axis=1)
    without = poisson_regression(trend, due, counts, PRIOR[:-1])
    widths = np.unique(np.maximum(WIDTHS, left[1]))
    fits = []
    for width in widths:
        ramp = -np.diff(np.maximum(1 - left / width, 0) ** 2) * width / 2 / np.diff(left)
        basis = np.column_stack([trend, ramp])
        fits.append((poisson_regression(basis, due, counts, PRIOR), basis))
    if not without.converged or not all(fit.converged for fit, _ in fits):
        return None
    gains = np.array([2 * (fit.value - without.value) * np.sign(fit.point[-1]) for fit, _ in fits])
    best, basis = fits[int(np.argmax(gains))]
    # Rounded odometers and dates, and visits for several faults, scatter the bins beyond chance.
    mean = due * np.exp(basis @ best.point)
    dispersion = max(((counts - mean) ** 2 / np.maximum(mean, 1)).sum() / (len(x) - 4), 1)
    # Too long a span costs a little precision, and too short a one leaves a bias.
    width = widths[gains >= gains.max() - 2 * dispersion].max()
    z = np.sqrt(max(gains.max(), 0) / dispersion)
    error = np.sqrt(best.covariance[-1, -1] * dispersion)
    return Peak(float(z), float(best.point[-1]), float(error), float(width * edges[-1]), limit)
