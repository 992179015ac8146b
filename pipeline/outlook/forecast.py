"""The claims and cost of the coming months, the reserve, and what other terms would cost.

See docs/methods.md, "Forecast".
"""

from dataclasses import replace
from datetime import date
from functools import cache, reduce
from operator import add
from typing import Any

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import amount_interval, count_interval, tail
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import report_dates
from fieldlife.exposure.timing.coverage import Coverage, UnitCover
from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.outlook import (
    ActualMonth,
    ForecastMonth,
    ModeForecast,
    Outcome,
    Outlook,
    Term,
)
from fieldlife.schemas.settings import Settings, Warranty

from .builds import build_levels
from .claim_models import ClaimModel
from .monthly_exposure import FOR_EVER, MonthlyExposure
from .projection import Amount, Claimed, Repairs, expected_repairs, project, repairs_of_sold

# The forecast is kept for so many months, to be set against the claims that then arrive.
MONTHS_CHECKED = 12
# So many of the commonest modes have a forecast for each month. The others have their total.
MOST_MODES_BY_MONTH = 2000
# A term counts as extrapolated when this share of its claims lies beyond the data.
EXTRAPOLATED_SHARE = 0.05

# The fields of an `Outcome`.
Figures = dict[str, Any]


def forecast(
    exposure: Exposure, models: list[ClaimModel], settings: Settings
) -> tuple[list[ForecastMonth], Outlook]:
    """The forecast for each whole calendar month after the as-of date's, and the totals."""
    count, confidence = settings.forecast.months, settings.analysis.confidence
    planned = _planned_sales(settings.forecast.planned_sales, count)

    labels = [f"{month_end(exposure.observed.calendar.as_of, n + 1):%Y-%m}" for n in range(count)]

    def by_month(rows: list[Figures]) -> list[ForecastMonth]:
        return [ForecastMonth(month=month, **row) for month, row in zip(labels, rows, strict=False)]

    modes, wholes = {}, []
    for model in models:
        whole, each = _periods(model, planned)
        wholes.append(whole)
        common = np.flatnonzero(np.array(model.modes) < MOST_MODES_BY_MONTH)
        months = figures_of(each, confidence, common, np.s_[:count])
        totals = figures_of(each, confidence, np.s_[:], count)
        for at, (mode, row) in enumerate(zip(model.modes, totals, strict=True)):
            modes[mode] = ModeForecast(
                mode=exposure.claims.modes[mode],
                total=Outcome(**row),
                months=by_month(months[at * count : (at + 1) * count]),
            )
    rows = figures_of(_total(wholes), confidence)
    total, rest_of_month, reserve, not_yet_reported = (Outcome(**r) for r in rows[count:][:4])
    stated = [settings.warranty] * _ends(exposure, exposure.observed.warranty)
    asked = [term for term in stated + settings.forecast.terms if _priceable(exposure, term)]
    terms = [_term(exposure, models, term, settings) for term in asked]
    limited = all(cover_ends(model) for model in models) and not unfounded(reserve)
    per_unit = None if reserve.cost is None else reserve.cost / exposure.units.sum()
    return by_month(rows), Outlook(
        total=total,
        rest_of_month=rest_of_month,
        not_yet_reported=not_yet_reported,
        reserve=reserve if limited else None,
        reserve_per_unit=per_unit if limited else None,
        planned_units=planned.sum(),
        modes=[modes[mode] for mode in sorted(modes)],
        terms=[term for term in terms if not unfounded(term.per_unit)],
        cumulative=by_month(rows[count + 4 :]),
    )


def cover_ends(model: ClaimModel) -> bool:
    """Whether every unit's cover for the model's modes has an end that can be told."""
    monthly = model.fit.counts.monthly
    return all(_ends(monthly.exposure, coverage) for coverage, _ in monthly.terms)


def _ends(exposure: Exposure, coverage: Coverage) -> bool:
    return coverage.ends_on("age_days") or bool(coverage.ends_on("mileage") and exposure.usage)


def unfounded(outcome: Outcome) -> bool:
    """Whether a figure is mostly beyond the data, and too loosely known to be shown."""
    return outcome.extrapolated_share > 0.5 and outcome.lower < 0.03 * outcome.claims


def _priceable(exposure: Exposure, term: Warranty) -> bool:
    """Whether a term can be priced. With unknown usage it needs months, and today's mileage."""
    same_mileage = (
        Coverage.of(term, exposure.observed.calendar).mileage == exposure.observed.warranty.mileage
    )
    return exposure.usage is not None or (same_mileage and bool(term.months))


def actual_months(data: FieldData) -> list[ActualMonth]:
    """Claims by the month in which they were reported, up to the as-of date's."""
    claims = data.claims.with_columns(month=report_dates(data).dt.month_start()).drop_nulls("month")
    if claims.is_empty():
        return []
    months = pl.date_range(claims.select(pl.min("month")).item(), data.as_of, "1mo", eager=True)
    return by_month(claims, months, data.as_of)


def by_month(claims: pl.DataFrame, months: pl.Series, as_of: date) -> list[ActualMonth]:
    """The claims and cost in each of `months`, by the claims' column `month`."""
    claims = claims.drop_nulls("month")
    # numpy adds in the order of the rows, so that a rerun gives the same last digit.
    position = months.search_sorted(claims["month"]).to_numpy().astype(int)
    counts, costs = (
        np.bincount(position, claims[name].fill_null(0), len(months)).tolist()
        for name in ("count", "cost")
    )
    costed = claims["cost"].count() > 0
    return [
        ActualMonth(
            month=f"{month:%Y-%m}",
            claims=count,
            cost=round(cost, 2) if costed else None,
            complete=month_end(month) <= as_of,
        )
        for month, count, cost in zip(months, counts, costs, strict=True)
    ]


def of_units_sold_by(data: FieldData, day: date) -> FieldData:
    """The data with only the claims of the units that had been sold by that day."""
    known = data.cohorts.filter(pl.coalesce("sale_date", "build_date") <= day)
    return replace(data, claims=data.claims.join(known, on="cohort", how="semi"))


def _planned_sales(planned: float | list[float], months: int) -> Array:
    """Each month's sales. One figure holds for every month; after a list's end there are none."""
    if isinstance(planned, list):
        return np.array([*planned, *[0.0] * months][:months])
    return np.full(months, float(planned))


def _periods(model: ClaimModel, planned: Array) -> tuple[Claimed, Claimed]:
    """`project` for these periods: each month, their total, the rest of this month, the reserve,
    the repairs not yet reported, and last the claims of the units sold so far up to each month."""
    monthly, count = model.fit.counts.monthly, len(planned)
    calendar, months = monthly.exposure.observed.calendar, monthly.months
    days = calendar.days_to_month_ends(count)
    now, *ends, ever = monthly.reported(np.array([0, *days, FOR_EVER])).swapaxes(0, 1)
    each_month = [*np.diff(ends, axis=0), ends[-1] - ends[0]]
    repaired = np.arange(len(months.middles)) < months.past
    cumulative = [end - ends[0] for end in ends[1 : MONTHS_CHECKED + 1]]
    shares = [*each_month, ends[0] - now, ever - now, (ever - now) * repaired, *cumulative]
    parts = [(repairs_of_sold(model), np.stack(shares, axis=1))]
    if planned.any():
        # Sales run through their month; where dates are whole periods, from its start.
        within = np.zeros(1) if calendar.period_days else (np.arange(4) + 0.5) / 4
        sold = (days[:-1, None] + np.diff(days)[:, None] * within).ravel()
        layout = monthly.new_units(sold, planned.repeat(len(within)) / len(within))
        counted = (np.arange(len(shares)) < len(each_month))[:, None]
        parts.append(
            (_unbuilt(model, expected_repairs(model, monthly, layout)), parts[0][1] * counted)
        )
    return project(model, monthly.edges[model.fit.counts.scale], parts)


def _unbuilt(model: ClaimModel, repairs: Repairs) -> Repairs:
    """The repairs of builds not yet made, whose level walks on until about half-way to them."""
    months = np.arange(len(repairs.gradient)) - model.fit.effects.months.past
    walked = model.fit.variances.walk * np.sqrt(months.clip(0) / 2)
    return replace(repairs, further_error=walked * repairs.by_interval[0].sum(axis=1))


def _term(exposure: Exposure, models: list[ClaimModel], term: Warranty, settings: Settings) -> Term:
    """One unit of the current builds under this term, at today's prices."""
    months, rush = models[0].fit.effects.months, exposure.observed.rush

    @cache
    def under(coverage: Coverage) -> MonthlyExposure:
        limits = np.array([[coverage.days], [coverage.mileage]]).repeat(
            len(exposure.observed.stratum), 1
        )
        covers = [UnitCover(*limits)]
        if rush:
            covers.append(
                UnitCover(*np.maximum(limits - [[rush.days], [rush.mileage]], limits / 2))
            )
        return MonthlyExposure(exposure, months, covers)

    whole = np.ones((len(exposure.scenarios), 1, len(months.middles)))
    each, of_units_sold = [], 0.0
    for model in models:
        monthly = under(
            exposure.observed.parts[model.modes[0]].over(
                Coverage.of(term, exposure.observed.calendar)
            )
        )
        parts = [(expected_repairs(model, monthly, monthly.whole_life), whole)]
        own, _ = project(model, monthly.edges[model.fit.counts.scale], parts, future_prices=False)
        *builds, current = build_levels(model)
        units = np.bincount(months.cohort_build, exposure.cohorts.units) @ builds / current
        of_units_sold += units * own.cost.mean[0] if own.cost else 0
        each.append(own)
    (row,) = figures_of(_total(each), settings.analysis.confidence, with_chance=False)
    per_unit = Outcome(**row)
    return Term(
        months=term.months,
        mileage=term.mileage,
        current=term is settings.warranty,
        per_unit=per_unit,
        cost_for_units_sold=None if per_unit.cost is None else of_units_sold,
        extrapolated=per_unit.extrapolated_share > EXTRAPOLATED_SHARE,
    )


def _total(parts: list[Claimed]) -> Claimed:
    costs = [part.cost for part in parts if part.cost]
    return Claimed(reduce(add, (p.claims for p in parts)), reduce(add, costs) if costs else None)


def figures_of(
    claimed: Claimed, confidence: float, *index: Array | slice | int, with_chance: bool = True
) -> list[Figures]:
    """The fields of an `Outcome` for each period, or for each mode and period at `index`."""
    alpha = tail(confidence)

    def interval(amount: Amount, *, whole: bool = False) -> Array:
        mean = amount.mean.ravel()
        variance = (amount.estimate_variance + with_chance * amount.chance_variance).ravel()
        if whole:
            size = np.maximum(mean, 1e-9)
            lower, upper = count_interval(size, np.maximum(variance, 1.001 * size), alpha)
        else:
            lower, upper = amount_interval(mean, variance, alpha)
        return np.stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)])

    claims = claimed.claims.at(*index)
    beyond = (claims.extrapolated / np.maximum(claims.mean, 1e-300)).ravel().tolist()
    costs = (
        interval(claimed.cost.at(*index)).tolist() if claimed.cost else [[None] * len(beyond)] * 3
    )
    rows = zip(*interval(claims, whole=with_chance).tolist(), *costs, beyond, strict=True)
    names = list(Outcome.model_fields)
    return [dict(zip(names, row, strict=True)) for row in rows]
