"""What a claim costs today, and how fast that changes. See docs/methods.md, "Prices"."""

from dataclasses import dataclass

import numpy as np

from fieldlife.exposure.timing.claims import Claims
from fieldlife.numerics.grids import Array
from fieldlife.numerics.optimiser import poisson_regression
from fieldlife.schemas.base import DAYS_PER_YEAR

# Where there are enough recent claims, they alone set the level of prices.
RECENT_DAYS = 730
MIN_RECENT_COSTS = 200
# The priors on the yearly change in log price: of the fleet, and of a mode about the fleet's.
FLEET_TREND_SD, OWN_TREND_SD = 0.05, 0.015
# The prior chance that prices hold still.
STEADY = 0.5
# A trend may not last: this share of it is added to its error in the future.
TREND_DOUBT = 0.15
MOST_TREND = 0.5


@dataclass(frozen=True)
class Trend:
    """The change in log price a year, and its standard error."""

    slope: float = 0.0
    error: float = 0.0


@dataclass(frozen=True)
class Prices:
    """The cost of one claim of each of a model's modes, at the prices of the as-of date."""

    mean: Array
    variance: Array
    count: Array
    trend: Trend
    years_ago: float  # the mean date of the claims that set the level

    def factors(self, days_ahead: Array) -> tuple[Array, Array]:
        """The price on these days over today's, and the standard error of its logarithm."""
        years, slope = days_ahead / DAYS_PER_YEAR, self.trend.slope
        errors = self.trend.error * (years + self.years_ago), TREND_DOUBT * slope * years.clip(0)
        return np.exp(slope * years), np.hypot(*errors)


def price_trends(claims: Claims, groups: list[Array]) -> list[Trend]:
    """The trend of each group of claims, drawn towards the fleet's, and that towards none."""
    slopes, variances = np.transpose([_own_trend(claims, rows) for rows in groups])
    weights = 1 / (variances + OWN_TREND_SD**2)
    precision = weights.sum() + FLEET_TREND_SD**-2
    fleet = weights @ slopes / precision
    trust = OWN_TREND_SD**2 * weights
    # A mode far from the fleet's trend has one of its own.
    trust = np.maximum(trust, 1 - 9 * variances / np.maximum((slopes - fleet) ** 2, 1e-12))
    means = fleet + trust * (slopes - fleet)
    errors = trust * variances + (1 - trust) ** 2 / precision
    log_odds = (
        np.log((1 - STEADY) / STEADY)
        + (slopes**2 @ (1 / variances - weights) + fleet**2 * precision) / 2
        + (np.log(variances * weights).sum() - np.log(precision * FLEET_TREND_SD**2)) / 2
    )
    moving = 1 / (1 + np.exp(-np.clip(log_odds, -50, 50)))
    errors = np.sqrt(moving * (errors + (1 - moving) * means**2))
    means = (moving * means).clip(-MOST_TREND, MOST_TREND)
    return [Trend(float(mean), float(error)) for mean, error in zip(means, errors, strict=True)]


def _years_ago(claims: Claims, rows: Array) -> Array:
    days = claims.days_since_repair[rows]
    return np.where(np.isnan(days), claims.days_since_report[rows], days) / DAYS_PER_YEAR


def _own_trend(claims: Claims, rows: Array) -> tuple[float, float]:
    """The slope of log price on the repair date, each mode about its own mean; and its variance."""
    rows = rows[~np.isnan(claims.cost[rows] + _years_ago(claims, rows))]
    mode, count, cost = claims.mode[rows], claims.count[rows], claims.cost[rows]
    means = (np.bincount(mode, cost) / np.bincount(mode, count).clip(1e-300))[mode]
    paid = means > 0
    years, count, relative = -_years_ago(claims, rows[paid]), count[paid], cost[paid] / means[paid]
    if len(years) < 10 or np.ptp(years) < 0.5:
        return 0.0, 1e4
    years -= np.average(years, weights=count)
    month = np.round(12 * years).astype(int)
    month = np.cumsum(np.bincount(month - month.min()) > 0)[month - month.min()] - 1
    counts, totals = (np.bincount(month, x).astype(float) for x in (count, relative))
    basis = np.column_stack([np.ones(len(counts)), np.bincount(month, count * years) / counts])
    fit = poisson_regression(basis, counts, totals, np.zeros(2))
    if not fit.converged:  # credits outweigh costs: such claims show no trend, and take the fleet's
        return 0.0, 1e4
    # Costs are no counts, so the error comes from their own scatter: the sandwich estimate.
    residuals = relative - count * np.exp(fit.point[0] + fit.point[1] * years)
    influence = residuals * (fit.covariance[1, 0] + fit.covariance[1, 1] * years)
    return float(fit.point[1]), max(float(influence @ influence), 1e-8)


def prices_of(claims: Claims, rows: Array, member: Array, trend: Trend) -> Prices:
    """The prices of these claims' modes, which `member` numbers, brought up to date by the trend.

    A mode none of whose claims has a cost takes the prices of all the fleet's claims.
    """
    size, costed = member.max() + 1, ~np.isnan(claims.cost[rows])
    recent = costed & (claims.days_since_report[rows] <= RECENT_DAYS)
    used = np.where((np.bincount(member, recent) >= MIN_RECENT_COSTS)[member], recent, costed)
    rows, member = rows[used], member[used]
    count, years = claims.count[rows], np.nan_to_num(_years_ago(claims, rows))
    cost, total = claims.cost[rows] * np.exp(trend.slope * years), np.bincount(member, count, size)
    mean = np.bincount(member, cost, size) / total.clip(1e-300)
    # A line with a quantity is one price; so are the parts of a claim shared among cohorts.
    prices = np.bincount(member, np.minimum(count, 1), size)
    squares = np.bincount(member, (cost - mean[member] * count) ** 2 / count, size)
    variance = np.where(prices < 2, mean**2, squares / (prices - 1).clip(1))
    own = Prices(
        mean,
        variance,
        np.where(prices < 2, 1, total),
        trend,
        count @ years / max(total.sum(), 1e-300),
    )
    if total.all():
        return own
    usual = prices_of(claims, np.arange(len(claims.mode)), 0 * claims.mode, trend)
    mean, variance, count = np.where(
        total > 0, [mean, variance, own.count], [usual.mean, usual.variance, usual.count]
    )
    return Prices(mean, variance, count, trend, (own if total.any() else usual).years_ago)
