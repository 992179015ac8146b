"""The claims and cost of the coming months, the reserve, and what other terms would cost.

See docs/methods.md, "Forecast".
"""

from functools import cache

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.coverage import Coverage, UnitCover
from fieldlife.numerics.grids import Array
from fieldlife.rates.cells import Cells, Grid
from fieldlife.rates.fit import RateModel
from fieldlife.rates.months import FOR_EVER
from fieldlife.schemas.results.outlook import ForecastMonth, ModeForecast, Outcome, Outlook, Term
from fieldlife.schemas.settings import Settings, Warranty

from .amounts import Claimed, Figures, Moments, figures_by_moments, figures_of, total
from .projection import Projection, Repairs

# With fewer claims, a forecast that lies mostly beyond the data is withheld.
LEAST_CLAIMS = 10
# The forecast is kept for so many months, to be set against the claims that then arrive.
MONTHS_CHECKED = 12
# So many of the commonest modes have a forecast for each month. The others have their total.
MOST_MODES_BY_MONTH = 2000
# A term counts as extrapolated when this share of its claims lies beyond the data.
EXTRAPOLATED_SHARE = 0.05
# A figure is too loosely known if a bound is this many times larger or smaller.
LOOSE = 30


def forecast(
    projection: Projection, settings: Settings
) -> tuple[list[ForecastMonth], Outlook | None]:
    """The forecast for each whole calendar month after the as-of date's, and the totals."""
    exposure, models = projection.rates.exposure, projection.rates.models
    if not models:
        return [], None
    count, confidence = settings.forecast.months, settings.analysis.confidence
    planned = _planned_sales(settings.forecast.planned_sales, count)
    labels = [f"{month_end(projection.rates.months.as_of, n + 1):%Y-%m}" for n in range(count)]
    days = exposure.observed.calendar.days_to_month_ends(count)
    shares, most = _periods(models[0].table.grid, days), units_that_can_fail(exposure)
    parts = [(projection.sold, shares)]
    if planned.any():
        counted = (np.arange(shares.shape[1]) <= count)[:, None]
        parts.append((_planned_repairs(projection, days, planned), shares * counted))

    def by_month(rows: list[Figures]) -> list[ForecastMonth]:
        return [ForecastMonth(month=month, **row) for month, row in zip(labels, rows, strict=False)]

    modes, wholes = {}, []
    for at, model in enumerate(models):
        own = [(repairs[at], each) for repairs, each in parts]
        wholes.append(total([repairs.claimed(each) for repairs, each in own]))
        for mode, rows in zip(
            model.modes,
            _of_modes(own, wholes[-1], count, confidence, most + planned.sum()),
            strict=True,
        ):
            name = exposure.claims.modes[mode]
            modes[mode] = ModeForecast(
                mode=name, total=Outcome(**rows[-1]), months=by_month(rows[:-1])
            )
    limits = np.where(np.arange(shares.shape[1]) <= count, most + planned.sum(), most)
    rows = figures_of(total(wholes), confidence, most=limits)
    ahead, rest_of_month, reserve, not_yet_reported = (Outcome(**r) for r in rows[count:][:4])
    if unfounded(ahead) and exposure.claims.count.sum() < LEAST_CLAIMS:
        return [], None
    stated = [settings.warranty] * _ends(exposure, exposure.observed.warranty)
    asked = [term for term in stated + settings.forecast.terms if _priceable(exposure, term)]
    terms = [_term(projection, term, settings) for term in asked]
    limited = all(map(cover_ends, models)) and not unfounded(reserve)
    per_unit = None if reserve.cost is None else reserve.cost / exposure.units.sum()
    return by_month(rows), Outlook(
        total=ahead,
        rest_of_month=rest_of_month,
        not_yet_reported=not_yet_reported,
        reserve=reserve if limited else None,
        reserve_per_unit=per_unit if limited else None,
        planned_units=planned.sum(),
        modes=[modes[mode] for mode in sorted(modes)],
        terms=[term for term in terms if not unfounded(term.per_unit)],
        cumulative=by_month(rows[count + 4 :]),
    )


def units_that_can_fail(exposure: Exposure) -> float:
    """The most claims that the units sold can still make: one each, if a claim removes its unit."""
    cohorts, claims = exposure.cohorts, exposure.claims
    if not claims.removes_unit:
        return np.inf
    # A unit that has lately left service may have a claim on its way.
    could = cohorts.age - cohorts.end < exposure.observed.timings[0].delay.days[-1]
    return max(
        cohorts.units @ could - claims.count @ (claims.first_of_unit & could[claims.cohort]), 0
    )


def cover_ends(model: RateModel) -> bool:
    """Whether every unit's cover for the model's modes has an end that can be told."""
    grid = model.table.grid
    return all(_ends(grid.exposure, coverage) for coverage, _ in grid.terms)


def _ends(exposure: Exposure, coverage: Coverage) -> bool:
    return coverage.ends_on("age_days") or bool(coverage.ends_on("mileage") and exposure.usage)


def unfounded(outcome: Outcome) -> bool:
    """Whether a figure is mostly beyond the data, and too loosely known to be shown."""
    loose = outcome.claims > LOOSE * outcome.lower or outcome.upper > LOOSE * outcome.claims
    return outcome.extrapolated_share > 0.5 and loose


def _priceable(exposure: Exposure, term: Warranty) -> bool:
    """Whether a term can be priced. With unknown usage it needs months, and today's mileage."""
    observed = exposure.observed
    same_mileage = Coverage.of(term, observed.calendar).mileage == observed.warranty.mileage
    return exposure.usage is not None or (same_mileage and bool(term.months))


def _planned_sales(planned: float | list[float], months: int) -> Array:
    """Each month's sales. One figure holds for every month; after a list's end there are none."""
    if isinstance(planned, list):
        return np.array([*planned, *[0.0] * months][:months])
    return np.full(months, float(planned))


def _periods(grid: Grid, days: Array) -> Array:
    """[scenario, period, month] for: each month, their total, the rest of this month, the reserve,
    the repairs not yet reported, and last the claims from the first month up to each later one."""
    now, *ends, ever = grid.reported(np.array([0, *days, FOR_EVER])).swapaxes(0, 1)
    repaired = np.arange(grid.months.count) < grid.months.past
    cumulative = [end - ends[0] for end in ends[1 : MONTHS_CHECKED + 1]]
    to_come = [ends[0] - now, ever - now, (ever - now) * repaired]
    return np.stack([*np.diff(ends, axis=0), ends[-1] - ends[0], *to_come, *cumulative], axis=1)


def _planned_repairs(projection: Projection, days: Array, planned: Array) -> list[Repairs]:
    # Sales run through their month; where dates are whole periods, from its start.
    periods = projection.rates.exposure.observed.calendar.period_days
    within = np.zeros(1) if periods else (np.arange(4) + 0.5) / 4
    sold = (days[:-1, None] + np.diff(days)[:, None] * within).ravel()
    units = planned.repeat(len(within)) / len(within)
    cells = cache(lambda grid, subsets: grid.new_units(sold, units, subsets))
    return projection.repairs(lambda model: cells(model.table.grid, model.table.subsets))


def _of_modes(
    parts: list[tuple[Repairs, Array]], whole: Claimed, count: int, confidence: float, most: float
) -> list[list[Figures]]:
    """For each of a model's modes, its months and last their total; for a rare one, the total."""
    modes = np.array(parts[0][0].model.modes)
    if len(modes) == 1:
        shown = Claimed(whole.claims[: count + 1], whole.cost and whole.cost[: count + 1])
        return [figures_of(shown, confidence, most=most)]
    each = [repairs.of_members(shares[:, : count + 1]) for repairs, shares in parts]
    wanted = (modes < MOST_MODES_BY_MONTH)[:, None] | (np.arange(count + 1) == count)

    def summed(moments: list[Moments]) -> Moments:
        estimates, variances, chances = np.swapaxes(moments, 0, 1)[..., wanted]
        return Moments(
            estimates.sum(axis=0), np.sqrt(variances).sum(axis=0) ** 2, chances.sum(axis=0)
        )

    claims, costs = summed([e[0] for e in each]), [e[1] for e in each if e[1]]
    beyond = np.sum([e[2] for e in each], axis=0)[wanted]
    rows = iter(figures_by_moments(claims, summed(costs) if costs else None, beyond, confidence))
    return [[next(rows) for _ in range(periods)] for periods in wanted.sum(axis=1)]


def _term(projection: Projection, term: Warranty, settings: Settings) -> Term:
    """One unit of the current builds under this term, at today's prices."""
    exposure, months = projection.rates.exposure, projection.rates.months
    observed = exposure.observed

    @cache
    def grid(coverage: Coverage) -> Grid:
        cover = UnitCover(
            *np.array([[coverage.days], [coverage.mileage]]).repeat(len(observed.stratum), 1)
        )
        return Grid(
            exposure, months, [cover, cover.before(observed.rush)] if observed.rush else [cover]
        )

    new_unit = cache(lambda own, subsets: grid(own).new_units(np.zeros(1), np.ones(1), subsets))

    def cells(model: RateModel) -> Cells:
        own = observed.parts[model.modes[0]].over(Coverage.of(term, observed.calendar))
        return new_unit(own, model.table.subsets)

    ever, units = (
        np.ones((len(exposure.scenarios), 1, months.count)),
        np.bincount(months.cohort_build, exposure.cohorts.units),
    )
    each, of_units_sold = [], 0.0
    for repairs in projection.repairs(cells):
        each.append(repairs.claimed(ever, future_prices=False))
        *builds, current = repairs.model.build_levels
        of_units_sold += (
            units @ builds / current * cost.estimate[0] if (cost := each[-1].cost) else 0
        )
    (row,) = figures_of(total(each), settings.analysis.confidence, chance=False)
    per_unit = Outcome(**row)
    return Term(
        months=term.months,
        mileage=term.mileage,
        current=term is settings.warranty,
        per_unit=per_unit,
        cost_for_units_sold=None if per_unit.cost is None else of_units_sold,
        extrapolated=per_unit.extrapolated_share > EXTRAPOLATED_SHARE,
    )
