"""Earlier runs' forecasts, set against the claims that have arrived since.

See docs/methods.md, "The forecast checks itself".
"""

import numpy as np

from fieldlife.exposure.timing.calendar import month_end
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.builds import ForecastCheck
from fieldlife.schemas.results.run_record import RunRecord

from .actuals import actual_months, of_units_sold_by
from .forecast import MONTHS_CHECKED

# Of the forecasts that can be checked, those nearest to these ages in months are.
MONTHS_BACK = (1, 3, 6, MONTHS_CHECKED)


def forecast_checks(data: FieldData, past: list[RunRecord]) -> list[ForecastCheck]:
    """The oldest first. Forecast and actual both count only the units that were sold by then."""
    last_whole = data.as_of if data.as_of == month_end(data.as_of) else month_end(data.as_of, -1)
    by_age = {}
    for run in past:
        passed = [month for month in run.forecast if month.month <= f"{last_whole:%Y-%m}"]
        if passed and run.baseline is not None:
            age = 12 * (last_whole.year - run.as_of.year) + last_whole.month - run.as_of.month
            by_age[age] = run, passed
    chosen = {min(by_age, key=lambda age: abs(age - back)) for back in MONTHS_BACK if by_age}
    checks = []
    for run, passed in (by_age[age] for age in sorted(chosen, reverse=True)):
        arrived = actual_months(of_units_sold_by(data, run.as_of))
        actual = sum(m.claims for m in arrived if passed[0].month <= m.month <= passed[-1].month)
        forecast, baseline = passed[-1], (run.baseline or 0) * len(passed)
        # A baseline that lands nearer by no more than chance has not done better.
        margin = abs(forecast.claims - actual) - abs(baseline - actual)
        checks.append(
            ForecastCheck(
                run=run.run,
                as_of=run.as_of,
                months=len(passed),
                forecast=forecast.claims,
                lower=forecast.lower,
                upper=forecast.upper,
                baseline=baseline,
                actual=actual,
                missed=not forecast.lower <= actual <= forecast.upper,
                lost_to_baseline=bool(margin > 2 * np.sqrt(max(actual, 1))),
            )
        )
    return checks
