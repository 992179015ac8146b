"""Forecasts from earlier dates, each with only what was known then, against what arrived."""

from collections.abc import Callable
from datetime import date

from fieldlife.exposure.timing.calendar import month_end
from fieldlife.exposure.timing.claims import report_dates
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.outlook.actuals import actual_months, of_units_sold_by
from fieldlife.outlook.forecast import LEAST_CLAIMS
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.outlook import (
    Backtest,
    BacktestMonth,
    BacktestRound,
    monthly_baseline,
)
from fieldlife.schemas.settings import Forecast, Settings

from .stages import Stages

MONTHS_BACK = (24, 18, 12, 6, 3)


def backtest(known_on: Callable[[date], FieldData], as_of: date, settings: Settings) -> Backtest:
    now = known_on(as_of)
    if now.periods and now.periods.period.days > 31:
        raise DataError(
            f"A backtest compares months, and the Nevada chart is by {now.periods.period.name}. "
            "Give the returns by month, week or day."
        )
    last_whole = as_of if as_of == month_end(as_of) else month_end(as_of, -1)
    reported = report_dates(now)
    origins = {back: month_end(last_whole, -back) for back in MONTHS_BACK}
    with convergence_warnings() as warnings:
        rounds = [
            _round(known_on(origin), now, min(back, settings.forecast.months), settings)
            for back, origin in origins.items()
            if now.claims["count"].filter(reported <= origin).sum() >= LEAST_CLAIMS
        ]
    if not rounds:
        raise DataError(
            f"A backtest needs {LEAST_CLAIMS} dated claims that were known {MONTHS_BACK[-1]} whole "
            "months ago, and there are fewer. Try again when the data goes back further."
        )
    actual = sum(r.actual for r in rounds)
    missed = sum(abs(r.forecast.claims - r.actual) for r in rounds)
    baseline_missed = sum(abs(r.baseline - r.actual) for r in rounds)
    return Backtest(
        title=settings.title,
        as_of=as_of,
        confidence=settings.analysis.confidence,
        currency=settings.report.currency,
        rounds=rounds,
        warnings=warnings,
        error=missed / actual if actual else None,
        baseline_error=baseline_missed / actual if actual else None,
    )


def _round(then: FieldData, now: FieldData, months: int, settings: Settings) -> BacktestRound:
    """One forecast against what arrived. Both count only the units that had been sold by then."""
    settings = settings.model_copy(update={"forecast": Forecast(months=months)})
    predicted, outlook = Stages(then, settings).forecast
    assert outlook is not None  # there are enough claims
    by_month = {m.month: m for m in actual_months(of_units_sold_by(now, then.as_of))}
    arrived = [by_month[month.month] for month in predicted]
    baseline = monthly_baseline(actual_months(then)) or 0
    return BacktestRound(
        as_of=then.as_of,
        months=[
            BacktestMonth(
                month=p.month,
                forecast=p.claims,
                lower=p.lower,
                upper=p.upper,
                baseline=baseline,
                actual=a.claims,
            )
            for p, a in zip(predicted, arrived, strict=True)
        ],
        forecast=outlook.total,
        baseline=baseline * months,
        actual=sum(month.claims for month in arrived),
        actual_cost=None if arrived[0].cost is None else sum(month.cost or 0 for month in arrived),
    )
