"""The periods of a project whose claims come from Nevada charts."""

from datetime import date, timedelta

from fieldlife.loading.load import Load
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.field_data import Periods
from fieldlife.schemas.periods import ChartSpan, Period


def chart_periods(load: Load) -> Periods | None:
    """How to count ages, if the claims are totals for whole periods."""
    ages = load.settings.claims.nevada_ages
    if span := _span(load):
        return Periods(ages, span.period, span.first)
    return Periods(ages) if any(file.by_period for file in load.current("claims")) else None


def chart_end(load: Load) -> date | None:
    """The last day that the charts cover; None if by month, which any of its days stands for."""
    span = _span(load)
    if span is None or span.period == Period():
        return None
    return span.period.last_day(span.period.number(span.last))


def whole_periods(load: Load, as_of: date) -> date:
    """The as-of date. Past the charts' end it goes back to the end of a period, as ages do."""
    span, end = _span(load), chart_end(load)
    if span is None or end is None or as_of <= end:
        return as_of
    return span.period.last_day(span.period.number(as_of + timedelta(1)) - 1)


def counted_to(load: Load, as_of: date) -> date:
    """The day to which ages are counted: the end of the as-of date's period."""
    span = _span(load)
    return span.period.last_day(span.period.number(as_of)) if span and chart_end(load) else as_of


def _span(load: Load) -> ChartSpan | None:
    """The span of all the charts together. None if any was stored without one."""
    charts = [file for file in load.current("claims") if file.by_period]
    spans = [span for file in charts if (span := file.chart)]
    if not spans or len(spans) < len(charts):
        return None
    period = spans[0].period
    for file, span in zip(charts, spans, strict=True):
        if span.period.days != period.days or period.offset(span.first) % period.length:
            raise DataError(
                f"The Nevada charts {charts[0].name} (by {period.name}) and {file.name} (by "
                f"{span.period.name}) do not have the same periods. Give all the charts the same."
            )
    first, last = min(span.first for span in spans), max(span.last for span in spans)
    return ChartSpan(period=period, first=first, last=last)
