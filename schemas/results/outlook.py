"""The parts of the results that look ahead: forecasts and the backtest."""

from datetime import date

from fieldlife.schemas.base import Notice, Record


class Outcome(Record):
    """Claims that will be reported, and their cost, each with a two-sided interval."""

    claims: float
    lower: float
    upper: float
    cost: float | None  # null where no claim has a cost
    cost_lower: float | None
    cost_upper: float | None
    extrapolated_share: float  # of the claims: from ages or mileages that the data has not reached


class ForecastMonth(Outcome):
    month: str


class ModeForecast(Record):
    mode: str
    total: Outcome
    months: list[ForecastMonth]


class ActualMonth(Record):
    month: str
    claims: float
    cost: float | None
    complete: bool


def monthly_baseline(actuals: list[ActualMonth]) -> float | None:
    """The naive forecast of a month's claims: the mean of the last twelve whole months."""
    claims = [month.claims for month in actuals if month.complete][-12:]
    return sum(claims) / len(claims) if claims else None


class Term(Record):
    """One warranty's whole cost at today's prices. The intervals are of the estimate alone."""

    months: float | None
    mileage: float | None
    current: bool
    per_unit: Outcome  # of the current builds
    cost_for_units_sold: float | None
    extrapolated: bool


class Outlook(Record):
    total: Outcome  # over the months of `forecast`
    rest_of_month: Outcome  # from the as-of date to the first of those months
    not_yet_reported: Outcome  # repairs already done; part of the figures above and below
    reserve: Outcome | None  # all still to come on the units sold; null if unlimited or unfounded
    reserve_per_unit: float | None
    planned_units: float
    modes: list[ModeForecast]
    terms: list[Term]
    # The claims of the units already sold, from the first of the months up to each of the next 12.
    cumulative: list[ForecastMonth] = []


class BuildMonthRow(Record):
    """Cumulative claims per thousand units, for each month in service; null until reached."""

    month: str
    units: float
    per_thousand: list[float | None]
    mature_months: int  # the cells after these rest on under 90% of the month's units


class ServicePoint(Record):
    """What one build month's units claim within so many months in service. Repeats count too."""

    build_month: str
    units: float
    months_in_service: int
    claims: float  # reported so far; the two figures below add those still to come
    per_thousand: float
    cost_per_unit: float | None  # null where no claim has a cost
    projected: bool  # under 90% of the units have been seen that far


class ServiceTable(Record):
    mode: str | None  # null for any failure
    points: list[ServicePoint]  # by build month, and then by months in service


class BacktestMonth(Record):
    month: str
    forecast: float
    lower: float
    upper: float
    baseline: float
    actual: float


class BacktestRound(Record):
    """A forecast from an earlier date, summed over the months that have passed since."""

    as_of: date
    months: list[BacktestMonth]
    forecast: Outcome
    baseline: float  # the monthly mean of the twelve months before, carried on
    actual: float
    actual_cost: float | None


class Backtest(Record):
    title: str
    as_of: date
    confidence: float
    currency: str
    rounds: list[BacktestRound]
    # Mean absolute errors of the rounds, as shares of the actual claims.
    error: float | None
    baseline_error: float | None
    warnings: list[Notice] = []
