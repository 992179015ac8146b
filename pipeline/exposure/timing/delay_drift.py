"""Whether the reporting delay has changed with the date of repair, and by what factor.

For a repair made t days ago, delay + c is s(t) times a variable of one distribution, of any shape.
With c = 0 every delay is stretched; with a large c, a backlog adds the same days to each.
See docs/methods.md, "A delay that changes".
"""

from dataclasses import dataclass

import numpy as np

from fieldlife.numerics.grids import Array

MIN_CLAIMS = 100
ROW_DAYS = 15
MIN_ROWS, MOST_ROWS = 6, 100
# Delays are compared in steps of this ratio, from 2 days to 3 years.
STEP = 1.4
CUTS = 2 * STEP ** np.arange(20)
# The days over which a change may come about, besides all the days since it began.
RAMP_DAYS = (ROW_DAYS, 90, 180, 360)
MOST_CHANGES = 3
# The chi-square that a change must explain. A steady delay reaches it in about 1 fleet of 200.
LEAST_EVIDENCE = 14.0
# A change is heeded if it is this share of the mean delay, and a day.
LEAST_CHANGE = 0.1
# No real change is exactly a ramp: this share of it is added to its error.
SHAPE_ERROR = 0.05
OFFSETS = (0, 30, 200)
# The share of each round's step that is taken. The score is far from linear at a sharp edge.
DAMPING = (1, 0.8, 0.6, 0.6, 0.5, 0.5, 0.4, 0.4, 0.3, 0.3, 0.3, 0.3)


@dataclass(frozen=True)
class Drift:
    """How the delays of repairs made 0, 1, 2, ... days ago differ from those of today's."""

    offset: float
    log_factor: Array
    error: Array  # how far one standard error moves each log factor

    def as_today(self, delay: Array | float, days_ago: Array | float) -> Array:
        """The delay today that matches this delay of a repair made `days_ago`."""
        return (delay + self.offset) / self._factor(days_ago) - self.offset

    def as_then(self, delay: float, days_ago: Array | float) -> Array:
        """The inverse of `as_today`."""
        return (delay + self.offset) * self._factor(days_ago) - self.offset

    def _factor(self, days_ago: Array | float) -> Array:
        return np.exp(np.interp(days_ago, np.arange(len(self.log_factor)), self.log_factor))


def find_drift(delay: Array, days_ago: Array, weight: Array) -> Drift | None:
    """The change in the delay, from claims repaired `days_ago`; None if it is steady."""
    recent = (days_ago >= 0) & (days_ago < ROW_DAYS * MOST_ROWS)
    if weight[recent].sum() < MIN_CLAIMS:
        return None
    row, delay = days_ago[recent] // ROW_DAYS, np.minimum(delay[recent], ROW_DAYS * MOST_ROWS)
    rows, width = row.max() + 1, delay.max() + 1
    counts = np.bincount(row * width + delay, weight[recent], rows * width)
    arrived = np.pad(counts.reshape(rows, width).cumsum(axis=1), ((0, 0), (1, 0)))
    middles = (np.arange(rows) + 0.5) * ROW_DAYS
    mean = float(np.average(delay, weights=weight[recent]))
    # The newest rows show only the quickest claims, which say little of the rest.
    too_new = max(2, round(mean / ROW_DAYS))
    if rows < too_new + MIN_ROWS:
        return None
    arrived[:too_new] = 0
    ramps = _ramps(middles, too_new + 3)
    fits = []
    for offset in OFFSETS:
        if (fit := _fit_drift(arrived, ramps, offset, mean)) is not None:
            fits.append((*fit, offset))
        elif not fits:
            return None
    _, log_factor, error, offset = min(fits, key=lambda fit: fit[0])
    if np.ptp(log_factor) * (mean + offset) < max(LEAST_CHANGE * mean, 1):
        return None
    days = np.arange(rows * ROW_DAYS)
    relative = np.interp(days, middles, log_factor - log_factor[0])
    error = np.hypot(error, SHAPE_ERROR * log_factor)
    return Drift(offset, relative, np.interp(days, middles, error))


def _fit_drift(
    arrived: Array, ramps: Array, offset: float, mean: float
) -> tuple[float, Array, Array] | None:
    """For one offset: the misfit that is left, and each row's log factor with its error."""
    log_factor = error = np.zeros(len(arrived))
    # No change is taken to be more than about eightfold.
    most = np.log((8 * mean + 60 + offset) / (mean + 1 + offset))
    for damping in DAMPING:
        excess, precision, misfit = _excess_delay(arrived, log_factor, offset)
        # However many claims a row has, it strays from any ramp by about 2% of the mean delay.
        precision /= 1 + precision * (most / 100) ** 2
        if (fit := _fit_ramps(ramps, log_factor + excess, precision, most / 3)) is None:
            return None
        step = np.clip(damping * (fit[0] - log_factor), -most / 4, most / 4)
        log_factor, error = np.clip(log_factor + step, -most, most), np.minimum(fit[1], most / 2)
    # The steps shrink by design, so what the last one left undone counts as error.
    return misfit, log_factor, np.hypot(error, np.minimum(np.abs(step) / damping, most / 2))


def _excess_delay(arrived: Array, log_factor: Array, offset: float) -> tuple[Array, Array, float]:
    """By how much each row's log factor is too low, the precision of that, and the misfit.

    `arrived` is [row, day], cumulative. This is a weighted log-rank score in reverse time, so a
    recent row is compared with the others only over the delays that it has had time to show.
    """
    days = np.append(0, np.arange(arrived.shape[1] - 1) + 0.5)
    # The cuts of the quickest row. A backlog blurs the first days, so it has none there.
    least = CUTS[offset / 20 < CUTS]
    cuts = np.exp(log_factor - log_factor.min())[:, None] * (least + offset) - offset
    by_cut = np.array([np.interp(at, days, row) for at, row in zip(cuts, arrived, strict=True)])
    complete = cuts[:, 1:] <= np.arange(len(arrived))[:, None] * ROW_DAYS + 0.5
    at_risk, ending = by_cut[:, 1:] * complete, np.diff(by_cut) * complete
    hazard = ending.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1e-9)
    residual, spread = ending - at_risk * hazard, at_risk * hazard * (1 - hazard)
    # The best weight is how fast the log odds of the hazard move with the log factor.
    pooled = ending.sum(axis=0)
    log_odds = np.log((pooled + 0.5) / (at_risk.sum(axis=0) - pooled + 0.5))
    weight = np.clip(-np.gradient(log_odds, np.log(STEP)), -5, 5) * (1 + offset / least[1:])
    score, variance = residual @ weight, spread @ weight**2
    # Pearson's chi-square less its mean, over half years.
    halves = np.arange(0, len(arrived), 12)
    residual, spread = np.add.reduceat(residual, halves), np.add.reduceat(spread, halves)
    misfit = float(((residual**2 - spread) / (spread + 1)).sum())
    return score / np.maximum(variance, 1e-9), variance, misfit


def _ramps(days_ago: Array, latest_row: int) -> Array:
    """[ramp, row]: the changes that are tried, each 0 before it begins and 1 once it is over."""
    ramps = []
    for begins in np.arange(latest_row, len(days_ago) + 2) * ROW_DAYS:
        ramps += [np.clip((begins - days_ago) / days, 0, 1) for days in RAMP_DAYS if days < begins]
        # A change that still goes on may add the same percentage each month, or the same days.
        going_on = np.maximum(1 - days_ago / begins, 0)
        ramps += [going_on, np.log(1 + 2 * going_on) / np.log(3)]
    return np.array(ramps)


def _fit_ramps(
    ramps: Array, values: Array, precision: Array, prior_sd: float
) -> tuple[Array, Array] | None:
    """The sum of the few ramps that the values demand, about its mean, and its standard error."""
    used = precision > 1
    if used.sum() < MIN_ROWS:
        return None
    # Claims that are entered in batches scatter the rows by more than chance.
    jumps = np.diff(values[used]) ** 2 / (1 / precision[used][1:] + 1 / precision[used][:-1])
    dispersion = max(float(np.minimum(jumps, 15 * np.median(jumps)).mean()), 1)
    share, root = precision / precision.sum(), np.sqrt(precision / dispersion)
    residual, ramps = values - share @ values, ramps - (ramps @ share)[:, None]
    fitted, variance = np.zeros(len(values)), np.zeros(len(values))
    for changes in range(MOST_CHANGES):
        information = ((ramps * root) ** 2).sum(axis=1) + prior_sd**-2
        sizes = ramps @ (root**2 * residual) / information
        evidence = sizes**2 * information
        if evidence.max() < LEAST_EVIDENCE:
            return (fitted, np.sqrt(variance)) if changes else None
        # Ramps that fit about as well may differ on the latest repairs: average over them.
        chance = np.exp((evidence - evidence.max()) / 2)
        chance /= chance.sum()
        change = chance * sizes @ ramps
        variance += np.maximum(chance * (sizes**2 + 1 / information) @ ramps**2 - change**2, 0)
        fitted, residual = fitted + change, residual - change
        along = root**2 * change
        ramps = ramps - np.outer(ramps @ along / (change @ along), change)
    return fitted, np.sqrt(variance)
