"""Claims and cost in periods to come, with their variances. See docs/methods.md, "Forecast"."""

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import DAYS_PER_MONTH

from .claim_models import ClaimModel
from .effects import Effects
from .monthly_exposure import Layout, MonthlyExposure

# The share of a future month's own variance that is taken to be common to all modes.
COMMON_NOISE = 0.3
# A spike that is still going on may be a lasting change, once it is older than the first of these
# months. By the second it most likely is.
PASSING_MONTHS, LASTING_MONTHS, MOST_LASTING = 5, 13, 0.9


@dataclass(frozen=True)
class Amount:
    """One figure for each period, or for each mode and period."""

    mean: Array
    chance_variance: Array  # of what happens, were the rates known
    fit_variance: Array
    shifts: Array  # [source, ...]: errors that move all modes together
    extrapolated: Array  # the part of the mean that lies beyond the data

    def __add__(self, other: "Amount") -> "Amount":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Amount(*(mine + theirs for mine, theirs in pairs))

    def at(self, *index: Array | slice | int) -> "Amount":
        """Some of its modes, or of their periods."""
        return Amount(*(figures[..., *index] for figures in vars(self).values()))

    @property
    def estimate_variance(self) -> Array:
        return self.fit_variance + (self.shifts**2).sum(axis=0)


class Claimed(NamedTuple):
    claims: Amount
    cost: Amount | None  # None where no claim has a cost


@dataclass(frozen=True)
class Repairs:
    """The repairs that a model expects of some units, by calendar month."""

    by_interval: Array  # [scenario, month, interval]
    by_builds: Array  # [period of builds, month, interval], in the first scenario
    gradient: Array  # [month, coefficient]
    # By month: what a spike that is still going on adds, and what it would add if it never passed.
    from_spikes: Array
    further_error: Array  # by month: one standard error that the coefficients do not hold


_OF_SOLD = WeakKeyDictionary[ClaimModel, Repairs]()


def future_effects(model: ClaimModel) -> tuple[Effects, Effects]:
    """The effects with each spike that is still going on dying away, and with it lasting."""
    effects = model.fit.effects
    past, later = (
        effects.months.past,
        effects.months.middles[effects.months.past :] / DAYS_PER_MONTH,
    )
    fading, lasting = list(effects.events), list(effects.events)
    sizes = model.fit.coefficients[effects.event_terms]
    for at, (event, size) in enumerate(zip(effects.events, sizes, strict=True)):
        if event.kind == "spike" and event.months[past - 1]:
            age = event.months.sum()
            lasts = np.interp(age, [PASSING_MONTHS, LASTING_MONTHS], [0, MOST_LASTING])
            going = lasts + (1 - lasts) * (age / (age + later)) ** 2
            weight = np.log1p(going * np.expm1(size)) / size
            fading[at] = replace(event, months=np.append(event.months[:past], weight))
            lasting[at] = replace(event, months=np.append(event.months[:past], later * 0 + 1))
    return effects.with_events(fading), effects.with_events(lasting)


def average_month(model: ClaimModel) -> Array:
    """For each calendar month, what its unknown noise and season add to its log rate on average."""
    fit, effects = model.fit, model.fit.effects
    offsets = (np.arange(len(effects.months.middles)) >= effects.months.past).astype(float)
    offsets *= fit.variances.calendar_noise**2 / 2
    offsets[-1] += (fit.coefficients[effects.season_terms] ** 2).sum() / 4
    return offsets


def expected_repairs(model: ClaimModel, monthly: MonthlyExposure, layout: Layout) -> Repairs:
    fit, (fading, lasting) = model.fit, future_effects(model)
    scale, design = fit.counts.scale, fading.design(layout)
    basis, widths = fit.curve.basis(monthly.edges[scale]), np.diff(monthly.edges[scale])
    size, offsets = basis.shape[1], average_month(model)
    months, periods = len(offsets), model.members.period.max() + 1
    used, row = np.unique(layout.month), np.arange(len(layout.month))

    def by_month(weights: Array, period: Array | int = 0, periods: int = 1) -> sparse.csr_array:
        """[period of builds and month, row]: sums each one's rows, with these weights."""
        place = period * months + layout.month, row
        return sparse.csr_array((weights, place), (periods * months, len(row)))

    rates = [widths * np.exp(np.minimum(basis @ point[:size], 50)) for point in model.points]
    weights = [np.exp(design @ point[size:] + offsets[layout.month]) for point in model.points]
    kernels = monthly.kernels(scale)
    by_interval = np.zeros((len(rates), months, len(widths)))
    for scenario, (rate, weight) in enumerate(zip(rates, weights, strict=True)):
        moved = (by_month(weight) @ layout.moves[scenario]).toarray()[used]
        by_interval[scenario, used] = (moved @ kernels[scenario]).clip(0) * rate
    by_builds = by_interval[:1]
    if periods > 1:
        moved = by_month(weights[0], model.members.period[layout.build], periods) @ layout.moves[0]
        by_builds = ((moved @ kernels[0]).clip(0) * rates[0]).reshape(periods, months, -1)
    by_row = (layout.moves[0] @ (kernels[0] @ rates[0])).clip(0) * weights[0]
    gradient = np.hstack([by_interval[0] @ basis, (by_month(by_row) @ design).toarray()])
    without, fading_log, lasting_log = (
        effects.event_weights(layout) @ fit.coefficients[effects.event_terms]
        for effects in (fit.effects, fading, lasting)
    )
    bare = by_row * np.exp(without - fading_log)
    spikes = [by_row - bare, by_row * np.exp(lasting_log - fading_log) - bare]
    from_spikes = np.array([np.bincount(layout.month, each, months) for each in spikes], float)
    return Repairs(by_interval, by_builds, gradient, from_spikes, 0 * offsets)


def repairs_of_sold(model: ClaimModel) -> Repairs:
    """The repairs of the units sold so far, which are worked out once for each model."""
    if model not in _OF_SOLD:
        monthly = model.fit.counts.monthly
        _OF_SOLD[model] = expected_repairs(model, monthly, monthly.sold)
    return _OF_SOLD[model]


def project(
    model: ClaimModel,
    edges: Array,
    parts: list[tuple[Repairs, Array]],
    *,
    future_prices: bool = True,
) -> tuple[Claimed, Claimed]:
    """The claims and cost of all the model's modes, by period; and each one's, [member, period].

    Each of `parts` has some repairs, and [scenario, period, month] the share that counts.
    """
    members, claims = model.members, _amount(model, edges, parts, np.ones(1))
    due = np.sum([shares[0] @ repairs.by_builds for repairs, shares in parts], axis=0)
    shares, whole = members.shares(edges), due.sum(axis=(0, 2)).clip(1e-300)
    mean, variance = shares.with_variance(due)
    part, own = mean / whole, variance / whole / whole
    beyond = shares.split(due * (edges[:-1] >= model.fit.curve.reach)).sum(axis=1) / whole
    clustering = members.dispersion[:, None] / model.fit.counts.dispersion

    def divided(amount: Amount) -> Amount:
        own_variance = own * amount.mean**2
        # What the members' own errors leave of the model's variance moves them together.
        common = (amount.fit_variance - own_variance.sum(axis=0)).clip(0)
        return Amount(
            mean=part * amount.mean,
            chance_variance=part * clustering * amount.chance_variance,
            fit_variance=own_variance + part**2 * common,
            shifts=part * amount.shifts[:, None],
            extrapolated=beyond * amount.mean,
        )

    if (prices := model.prices) is None:
        return Claimed(claims, None), Claimed(divided(claims), None)
    factors, errors = prices.factors(model.fit.effects.months.middles * future_prices)
    priced = _amount(model, edges, parts, factors)
    by_month = sum(shares[0] * repairs.by_interval[0].sum(axis=1) for repairs, shares in parts)
    trend_error = by_month @ (factors * errors) / np.maximum(by_month @ factors, 1e-300)
    level = priced.mean / np.maximum(claims.mean, 1e-300)

    def cost(amount: Amount, mean: Array, variance: Array, of_mean: Array) -> Amount:
        """The cost of these claims, from a price's mean and variance, and the mean's variance."""
        shifts = amount.shifts * mean
        shifts[-1] = amount.mean * mean * trend_error
        return Amount(
            mean=amount.mean * mean,
            chance_variance=level * (amount.chance_variance * mean**2 + amount.mean * variance),
            fit_variance=amount.fit_variance * mean**2 + amount.mean**2 * of_mean,
            shifts=shifts,
            extrapolated=amount.extrapolated * mean,
        )

    price, spread, count = (x[:, None] for x in (prices.mean, prices.variance, prices.count))
    mixed = (part * price).sum(axis=0)
    apart = (price - mixed) ** 2
    of_mixed = (part * (spread + apart)).sum(0), (part**2 * spread / count + own * apart).sum(0)
    each = Claimed(divided(claims), cost(divided(priced), price, spread, spread / count))
    return Claimed(claims, cost(priced, mixed, *of_mixed)), each


def _amount(
    model: ClaimModel, edges: Array, parts: list[tuple[Repairs, Array]], weights: Array
) -> Amount:
    """The model's claims, with each month's weighted. The last shift is left for prices."""
    fit, posterior = model.fit, model.posterior
    parts = [(repairs, shares * weights) for repairs, shares in parts]
    by_interval = np.sum([shares @ repairs.by_interval for repairs, shares in parts], axis=0)
    gradient = np.sum([shares[0] @ repairs.gradient for repairs, shares in parts], axis=0)
    by_month = np.sum([s[0] * repairs.by_interval[0].sum(axis=1) for repairs, s in parts], axis=0)
    spikes, if_lasting = np.sum([r.from_spikes @ shares[0].T for r, shares in parts], axis=0)

    totals, of_trend = by_interval.sum(axis=2), gradient @ posterior.shared_error
    variance = model.misfit * (gradient @ posterior.covariance * gradient).sum(axis=1) - of_trend**2
    noise = fit.variances.calendar_noise**2 * (by_month[:, fit.effects.months.past : -1] ** 2).sum(
        1
    )
    # A spike adds something between nothing and its all, which bounds its variance.
    variance += (1 - COMMON_NOISE) * noise + np.abs(spikes * (if_lasting - spikes))
    variance += sum(shares[0] @ repairs.further_error for repairs, shares in parts) ** 2
    shifts = [totals[1:] - totals[0], of_trend, np.sqrt(COMMON_NOISE * noise), 0 * noise]
    return Amount(
        mean=totals[0],
        chance_variance=model.misfit * fit.counts.dispersion * totals[0],
        fit_variance=variance.clip(0),
        shifts=np.vstack(shifts),
        extrapolated=by_interval[0] @ (edges[:-1] >= fit.curve.reach),
    )
