"""How the modes of one claim-rate model share its claims. All of them are fitted at once.

See docs/methods.md, "Many modes".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax, xlogy

from fieldlife.exposure.timing.claims import Modes
from fieldlife.exposure.usage.wear import wear_at
from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.grids import Array, interval_of, quantile
from fieldlife.numerics.model_average import shared_prior
from fieldlife.numerics.optimiser import poisson_regressions
from fieldlife.numerics.smooth_rate import log_time

from .fit import RateModel

# The priors on a mode's slope in log time, and on its change half-way through the claims.
SLOPE_SD, BEND_SD = 0.7, 0.2
# A share may step from one period of builds to the next: hardly, as when quality drifts, or as
# when a part is replaced by another. These are the sizes of step, and their prior chances.
STEP_SDS, STEP_PRIOR = np.array([0.02, 0.25, 1.5]), np.array([0.85, 0.1, 0.05])
# That prior counts for so many modes, beside what the pool's own modes show.
PRIOR_MODES = 10
MOST_PERIODS, LEAST_PERIOD_MONTHS = 8, 6
# The claims are grouped at these quantiles of their wear.
WEAR_QUANTILES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96])
# Modes with fewer claims than this are drawn towards their like, where there are so many of them.
RARE_CLAIMS, LEAST_RARE_MODES = 40, 50


@dataclass(frozen=True, eq=False)
class Members:
    """The modes of a model. The log of each one's share is a bent line in log time, plus a level
    for each period of builds."""

    modes: Modes
    centre: float  # the log time at which the lines bend
    period: Array  # of each build month, and last of current builds
    point: Array  # [member, coefficient]: level, slope, bend, and the step to each later period
    covariance: Array  # [member, coefficient, coefficient]
    dispersion: float  # of one member's claims

    @cached_property
    def steps(self) -> Array:
        """[period, step]: whether the period comes after the step."""
        return _steps(self.period.max() + 1)

    def shares(self, edges: Array) -> "Shares":
        line = _line(log_time(edges) - self.centre)
        by_wear, by_period = self.point[:, :3] @ line.T, self.point[:, 3:] @ self.steps.T
        return Shares(self, line, np.exp(by_wear), np.exp(by_period))


@dataclass(frozen=True)
class Shares:
    """The members' shares on one grid. In each period and interval they add up to 1."""

    members: Members
    line: Array  # [interval, coefficient]
    by_wear: Array  # [member, interval]
    by_period: Array  # [member, period]

    @cached_property
    def _total(self) -> Array:
        return self.by_period.T @ self.by_wear

    def of(self, chosen: Array, weights: Array) -> Array:
        """[period, interval]: the sum of these members' shares, each with its weight."""
        return (self.by_period[chosen].T * weights[chosen]) @ self.by_wear[chosen] / self._total

    def without_steps(self) -> "Shares":
        """The shares, were each member's the same in every period of builds."""
        level = self.by_period.mean(axis=1, keepdims=True)
        return replace(self, by_period=np.broadcast_to(level, self.by_period.shape))

    def split(self, due: Array) -> Array:
        """[member, period, row]: each member's part of the claims `due` [period, row, interval]."""
        periods, rows, intervals = due.shape
        each = self.by_wear @ (due / self._total[:, None]).reshape(-1, intervals).T
        return each.reshape(-1, periods, rows) * self.by_period[:, :, None]

    def with_variance(self, due: Array) -> tuple[Array, Array]:
        """[member, row]: each member's part of `due`, and the variance of its own estimate."""
        each, members = self.split(due), self.members
        mean = each.sum(axis=1)
        slopes = [self.split(due * column).sum(axis=1) for column in self.line.T[1:]]
        gradient = np.concatenate([np.stack([mean, *slopes], axis=1), members.steps.T @ each], 1)
        variance = (members.covariance @ gradient * gradient).sum(axis=1)
        # With a fraction of one claim the level is all but unknown, and its error means nothing.
        return mean, members.dispersion * variance.clip(0, 10 * mean**2)


def fit_members(model: RateModel) -> Members:
    """The shares of the model's modes."""
    table, modes, rows = model.table, model.modes, model.table.rows
    claims, months = table.grid.exposure.claims, table.grid.months
    builds = np.arange(months.builds + 1).clip(max=months.builds - 1)
    if len(modes) == 1:
        none = np.zeros((1, 3)), np.zeros((1, 3, 3))
        return Members(modes, 0, 0 * builds, *none, table.dispersion)
    periods = int(np.clip(months.builds // LEAST_PERIOD_MONTHS, 1, MOST_PERIODS))
    period, member = builds * periods // months.builds, claims.positions_in(modes, rows)
    count, time = claims.count[rows], _log_wear(model)
    cuts = np.unique(quantile(time, WEAR_QUANTILES, count))
    cuts = cuts[cuts < time.max()]
    group = np.searchsorted(cuts, time)
    shape = len(modes), periods, len(cuts) + 1
    cell = np.ravel_multi_index((member, period[table.claim_builds], group), shape)
    counts = np.bincount(cell, count, np.prod(shape)).reshape(len(modes), -1)
    mean_time = np.bincount(group, count * time) / np.bincount(group, count)
    centre = float(quantile(time, 0.5, count))
    line = _line(mean_time - centre)
    basis = np.hstack([np.tile(line, (periods, 1)), _steps(periods).repeat(shape[2], axis=0)])

    totals = counts.sum(axis=1)
    point, covariance = _averaged_fit(basis, counts)
    point[:, 0] += np.log(_drawn_together(totals) / totals)
    dispersion = claims.dispersion(rows, by_mode=True)
    return Members(modes, centre, period, point, covariance, dispersion)


def _line(time: Array) -> Array:
    return np.column_stack([np.ones(len(time)), time, time.clip(0)])


def _steps(periods: int) -> Array:
    return np.tri(periods, periods - 1, -1)


def _log_wear(model: RateModel) -> Array:
    """The log time of each claim's interval. A missing age or odometer follows from the other."""
    exposure, scale, rows = model.table.grid.exposure, model.table.scale, model.table.rows
    age, mileage = exposure.claims.age[rows], exposure.claims.mileage[rows]
    if exposure.usage:
        rate = np.exp(exposure.usage.fleet.mu)
        age = np.where(np.isnan(age), mileage / rate, age)
        mileage = np.where(np.isnan(mileage), age * rate, mileage)
    wear, edges = wear_at(scale, age, mileage), exposure.edges[scale]
    time = log_time(edges)[interval_of(edges, wear).clip(max=len(edges) - 2)]
    return np.where(np.isnan(wear), np.log(model.reach / 2), time)


def _averaged_fit(basis: Array, counts: Array) -> tuple[Array, Array]:
    """Each member's coefficients and their covariance, averaged over the sizes of step.

    Each one's prior on the size leans to what the others show: empirical Bayes.
    """
    steps, exposure, fits, evidence = basis.shape[1] - 3, counts.sum(axis=0), [], []
    point = np.zeros((len(counts), basis.shape[1]))
    point[:, 0] = np.log(counts.sum(axis=1) / counts.sum())
    for size in STEP_SDS:
        prior = np.array([1e-9, SLOPE_SD**-2, BEND_SD**-2, *[size**-2] * steps])
        point, value, information, converged = poisson_regressions(
            basis, exposure, counts, prior, point
        )
        if not converged:
            warn_not_converged("The claim rate of a small mode")
        fits.append((point, np.linalg.inv(information)))
        evidence.append(value - steps * np.log(size) - np.linalg.slogdet(information)[1] / 2)
    likelihood = softmax(evidence, axis=0).T
    chances = shared_prior(likelihood, STEP_PRIOR, PRIOR_MODES, np.ones(len(counts))).T
    points, covariances = map(np.array, zip(*fits, strict=True))
    mean = np.einsum("om,omc->mc", chances, points)
    covariances += (points - mean)[..., None] * (points - mean)[..., None, :]
    return mean, np.einsum("om,omcd->mcd", chances, covariances)


def _drawn_together(totals: Array) -> Array:
    """Each member's claims; for a rare one, those due by its count and by the others' counts.

    This is the posterior mean under the mixture of Poisson rates that best explains the counts,
    given that a mode with no claim is not seen. The rare modes keep their total.
    """
    rare = (totals >= 1) & (totals < RARE_CLAIMS)
    if rare.sum() < LEAST_RARE_MODES:
        return totals
    known = totals[(totals >= 1) & (totals < 2 * RARE_CLAIMS)].round()
    seen, modes = np.unique(known, return_counts=True)
    rates = np.geomspace(0.3, 2 * RARE_CLAIMS, 50)
    likelihood = softmax(xlogy(seen[:, None], rates) - np.log(np.expm1(rates)), axis=1)
    # EM is stopped early on purpose: a few rounds from an even start leave the mixture smooth.
    mixture = np.ones(len(rates))
    for _ in range(30):
        posterior = likelihood * mixture / (likelihood @ mixture)[:, None]
        mixture = modes @ posterior
    drawn = np.interp(totals, seen, posterior @ rates)
    return np.where(rare, drawn * totals[rare].sum() / drawn[rare].sum(), totals)
