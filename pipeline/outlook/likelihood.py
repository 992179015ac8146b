"""The Poisson likelihood of a claim rate: an age curve, times the effects.

See docs/methods.md, "The claim rate".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from fieldlife.exposure.counting import count_claims
from fieldlife.exposure.usage.wear import WearScale
from fieldlife.numerics.convergence import warn_not_converged
from fieldlife.numerics.grids import Array, interval_of, midpoints
from fieldlife.numerics.optimiser import Surface, maximise
from fieldlife.numerics.smooth_rate import SmoothRate, fit_rate

from .effects import Effects, Event, Variances
from .monthly_exposure import MonthlyExposure


@dataclass(frozen=True)
class ClaimCounts:
    """Some modes' claims, counted along their scale and by build month and calendar month."""

    monthly: MonthlyExposure
    scale: WearScale
    by_interval: Array  # on the exposure's fine grid
    by_row: Array  # of `monthly.past`
    dispersion: float  # above 1 where claims come in clusters on the same units

    def units_passed(self, weights: Array | float = 1.0) -> Array:
        """The units observed through each interval of the fine grid, each row weighted."""
        monthly = self.monthly
        edges, known = monthly.edges[self.scale], monthly.exposure.edges[self.scale]
        rows = monthly.reported_now[0] * weights @ monthly.past.moves[0]
        passed = np.maximum(rows @ monthly.kernels(self.scale)[0], 0) * np.diff(edges)
        total = np.bincount(interval_of(known, midpoints(edges)), passed, len(known))
        return total[:-1] / np.diff(known)


def count_by_month(
    monthly: MonthlyExposure, scale: WearScale, rows: Array, in_rush: Array
) -> ClaimCounts:
    """These claims, some of them `in_rush`. An undated one is shared over its build's months."""
    exposure, months, past = monthly.exposure, monthly.months, monthly.past
    claims = exposure.claims
    dispersion = float(claims.dispersion(rows, None, exposure.units.sum())[0])
    by_interval = count_claims(exposure, scale, rows)[:-1]
    counts = ClaimCounts(monthly, scale, by_interval, np.empty(0), dispersion)
    # A claim where next to nobody is at risk is an outlier, and would steer the tail.
    units = counts.units_passed()
    by_interval = by_interval * (units > 1e-4 * units.max())

    edges = monthly.edges[scale]
    rate = fit_rate(exposure.edges[scale], units, by_interval).per_unit(edges)
    due = (past.moves[0] @ (monthly.kernels(scale)[0] @ rate)).clip(0) * monthly.reported_now[0]
    build, days = months.cohort_build[claims.cohort[rows]], claims.days_since_repair[rows]
    dated = ~np.isnan(days)
    shape, month = (months.builds, months.past, 2), months.of_days_ago(days[dated])
    cell = np.ravel_multi_index((build[dated], month, in_rush[dated].astype(int)), shape)
    table = np.bincount(cell, claims.count[rows[dated]], np.prod(shape)).reshape(shape)
    by_row = table[past.build, past.month, past.in_rush] * (due > 1e-9 * due.max(initial=0))
    totals = np.bincount(build, claims.count[rows], months.builds)
    rest = totals - np.bincount(past.build, by_row, months.builds)
    scale_up = rest / np.bincount(past.build, due, months.builds).clip(1e-300)
    by_row = by_row + due * scale_up[past.build]
    by_row = by_row.clip(0) * by_interval.sum() / max(by_row.sum(), 1e-300)
    return replace(counts, by_interval=by_interval, by_row=by_row)


@dataclass(frozen=True)
class RateFit:
    """A claim rate's coefficients: those of the age curve, then those of the effects."""

    counts: ClaimCounts
    curve: SmoothRate  # gives the age curve's form; its own coefficients are not used
    effects: Effects
    variances: Variances
    point: Array

    @cached_property
    def basis(self) -> Array:
        """[interval, coefficient of the age curve], on the grid that goes to the end of cover."""
        return self.curve.basis(self.counts.monthly.edges[self.counts.scale])

    @cached_property
    def design(self) -> sparse.csr_array:
        return self.effects.design(self.counts.monthly.past)

    @cached_property
    def _by_term(self) -> sparse.csc_array:
        return self.design.T

    @cached_property
    def precision(self) -> Array:
        return linalg.block_diag(np.diag(self.curve.prior), self.effects.precision(self.variances))

    @cached_property
    def likelihood(self) -> Surface:
        """The log-likelihood at the fit's own point, with no prior."""
        return self.log_likelihood(self.point)

    @property
    def log_posterior(self) -> float:
        return self.likelihood[0] - self.point @ self.precision @ self.point / 2

    @cached_property
    def covariance(self) -> Array:
        return np.linalg.inv(self.precision - self.likelihood[2])

    @property
    def coefficients(self) -> Array:
        """Those of the effects."""
        return self.point[self.basis.shape[1] :]

    def terms(self, block: slice) -> slice:
        """Where a block of the effects' terms lies among all the coefficients."""
        return slice(self.basis.shape[1] + block.start, self.basis.shape[1] + block.stop)

    def per_unit(self, point: Array) -> Array:
        """The age curve: the claims in each interval, of one unit with no effects."""
        widths = np.diff(self.counts.monthly.edges[self.counts.scale])
        return widths * np.exp(np.minimum(self.basis @ point[: self.basis.shape[1]], 50))

    def expected(self, point: Array, scenario: int = 0) -> tuple[Array, Array, Array]:
        """The claims due so far in each row and in each interval, and each row's derivatives by
        the age curve's coefficients."""
        monthly, rate = self.counts.monthly, self.per_unit(point)
        moves, kernel = monthly.past.moves[scenario], monthly.kernels(self.counts.scale)[scenario]
        effect = np.exp(np.minimum(self.design @ point[self.basis.shape[1] :], 50))
        weights = effect * monthly.reported_now[scenario]
        # The first column of the basis is all ones.
        slopes = weights[:, None] * (moves @ (kernel @ (rate[:, None] * self.basis)))
        return slopes[:, 0].clip(0), (moves.T @ weights @ kernel).clip(0) * rate, slopes

    @cached_property
    def _observed(self) -> Array:
        """The claims' total of each column of the model, which is all that the likelihood needs."""
        counts = self.counts
        known = self.curve.basis(counts.monthly.exposure.edges[counts.scale])
        return np.append(counts.by_interval @ known, self._by_term @ counts.by_row)

    def gradient(self, scenario: int) -> Array:
        """That of the log-likelihood at the fit's own point, in one scenario."""
        by_row, by_interval, _ = self.expected(self.point, scenario)
        due = np.append(by_interval @ self.basis, self._by_term @ by_row)
        return (self._observed - due) / self.counts.dispersion

    def log_likelihood(self, point: Array) -> Surface:
        by_row, by_interval, slopes = self.expected(point)
        across, weighted = self._by_term @ slopes, self.design.toarray()
        weighted *= by_row[:, None]
        of_effects = self._by_term @ weighted
        information = np.block(
            [[self.basis.T * by_interval @ self.basis, across.T], [across, of_effects]]
        )
        value = self._observed @ point - by_row.sum()
        scale = 1 / self.counts.dispersion
        return scale * value, scale * (self._observed - information[0]), -scale * information

    def with_events(self, events: list[Event]) -> "RateFit":
        """The fit with these events, starting from 0 for those that it did not have."""
        sizes = dict(
            zip(
                map(id, self.effects.events),
                self.coefficients[self.effects.event_terms],
                strict=True,
            )
        )
        kept = self.point[: self.terms(self.effects.event_terms).start]
        point = np.append(kept, [sizes.get(id(event), 0.0) for event in events])
        return refit(replace(self, effects=self.effects.with_events(events), point=point), self)


def refit(fit: RateFit, otherwise: RateFit) -> RateFit:
    """The fit at the mode of its posterior; `otherwise`, with a warning, if that is not found."""

    def surface(point: Array) -> Surface:
        value, gradient, hessian = fit.log_likelihood(point)
        pull = fit.precision @ point
        return value - pull @ point / 2, gradient - pull, hessian - fit.precision

    optimum = maximise(surface, fit.point)
    if not optimum.converged:
        warn_not_converged("The model of the claim rate")
        return otherwise
    return replace(fit, point=optimum.point)


def fit_claim_rate(counts: ClaimCounts, effects: Effects) -> RateFit:
    """A first fit, whose age curve takes its form from the claims with no effects allowed for."""
    start = _start(counts, effects, Variances(), np.zeros(effects.event_terms.stop))
    return refit(start, start)


def with_variances(fit: RateFit, variances: Variances) -> RateFit:
    """The fit under these variances, with the form of its age curve chosen again."""
    return refit(_start(fit.counts, fit.effects, variances, fit.coefficients.clip(-2, 2)), fit)


def _start(
    counts: ClaimCounts, effects: Effects, variances: Variances, coefficients: Array
) -> RateFit:
    units = counts.units_passed(np.exp(effects.design(counts.monthly.past) @ coefficients))
    curve = fit_rate(counts.monthly.exposure.edges[counts.scale], units, counts.by_interval)
    return RateFit(counts, curve, effects, variances, np.append(curve.coefficients, coefficients))
