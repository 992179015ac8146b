"""Which of the model's effects are alerts: the false-alarm budget, and when one closes.

See docs/methods.md, "Alerts".
"""

from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from fieldlife.exposure.timing.claims import Claims
from fieldlife.numerics.grids import Array
from fieldlife.outlook.projection import Projection
from fieldlife.rates.fit import RateModel, with_effects
from fieldlife.rates.models import FleetRates
from fieldlife.rates.priors import LEAST_CLAIMS, LEAST_RATIO
from fieldlife.schemas.base import label_key
from fieldlife.schemas.results.alerts import Alert, ClosedAlert, NewMode, PastAlert
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Settings

from .describe import cause_of, describe
from .identity import History, alike
from .problems import Problem, effect_of, problems_of

# A year of nightly looks raises a false alarm about as often as this many times the budget that
# one look is given. The false-alarm study holds the figure to account.
LOOKS_A_YEAR = 2
# The rate now is that of the fewest of these last months that can tell.
RECENT_MONTHS = (3, 6, 12)
# A bad batch or group is history once it has had no claim for so many months.
QUIET_MONTHS = 12
NEW_MODE_DAYS = 90
CLOSED_KEPT_DAYS = 365
NO_UNITS_LEFT = "Its units have left cover or service, and had no claim for a year."


class Alerts(NamedTuple):
    open: list[Alert]  # the most cost still to come first
    closed: list[ClosedAlert]  # in the last year, the latest first


def false_alarms(claims: Claims, settings: Settings) -> Array:
    """Each mode's chance of a false alert in one run."""
    # Large modes matter more, and small ones must still get a hearing.
    shares = np.sqrt(claims.totals) * (claims.totals >= LEAST_CLAIMS)
    return settings.alerts.false_alarm_rate / LOOKS_A_YEAR * shares / max(shares.sum(), 1)


def with_open_alerts(rates: FleetRates, history: History) -> FleetRates:
    """The models, with an effect for each open alert that tonight's scan has not found.

    So the baseline cannot learn a problem, and what it will still cost stays in the reserve.
    """

    def kept(model: RateModel) -> RateModel:
        earlier = [
            a for a in history.open if rates.exposure.claims.modes_named(a.mode) == model.modes
        ]
        for alert in earlier:
            found = [problem for problem in problems_of(model) if alike(cause_of(problem), alert)]
            effect = effect_of(alert, rates)
            # A rise is measured from when it first began, wherever the scan would now put that.
            if effect and all(p.months.argmax() > effect.months.argmax() + 1 for p in found):
                model = with_effects(model, (*model.effects, effect))
        return model

    return replace(rates, models=list(map(kept, rates.models)))


def find_alerts(projection: Projection, history: History, settings: Settings) -> Alerts:
    rates = projection.rates
    budgets, as_of = false_alarms(rates.exposure.claims, settings), rates.months.as_of
    current, reasons = [], dict[str, str]()
    for model in (model for model in rates.models if len(model.modes) == 1):
        problems = problems_of(model)
        for problem in problems:
            earlier = [alert for alert in history.open if alike(cause_of(problem), alert)]
            if earlier or _is_news(problem, budgets[model.modes[0]]):
                if because := _why_over(problem, was_open=bool(earlier)):
                    reasons |= {alert.id: because for alert in earlier}
                else:
                    current.append(problem)
                    continue
            # The units in which a past rise was worst may still be bad ones.
            problems += [Problem(model, (part,)) for part in problem.parts]
    known = history.continued([cause_of(problem) for problem in current], as_of)
    alerts = []
    for problem, fields in zip(current, known, strict=True):
        state = fields.pop("state", "easing" if _is_easing(problem) else "open")
        alerts.append(
            describe(problem, projection, settings.analysis.confidence, state=state, **fields)
        )
    alerts = [history.acknowledged(alert) for alert in sorted(alerts, key=lambda alert: alert.rank)]
    return Alerts(alerts, _closed(history, alerts, reasons, as_of))


def _is_news(problem: Problem, budget: float) -> bool:
    observed, expected = problem.counts()
    large = problem.lead.kind == "trend" or observed >= LEAST_RATIO * expected
    return (
        large
        and observed >= LEAST_CLAIMS
        and np.exp(-problem.minus_log_p) < budget
        and not _records_begin(problem)
    )


def _records_begin(problem: Problem) -> bool:
    """Whether a rise is from next to no claims of any mode, long ago. That has its own warning."""
    grid, onset = problem.model.table.grid, problem.months.argmax()
    before = grid.claims_by_month[1 : onset + 1].sum() / grid.claims_by_month.sum()
    return bool(0 < onset < grid.months.past - QUIET_MONTHS and before < 0.005)


def _highest_ratio(observed: float, expected: float) -> float:
    """The one-sided 95% bound."""
    return float(gammaincinv(observed + 1, 0.95)) / expected


def _is_easing(problem: Problem) -> bool:
    """Whether its rate now is clearly below its rate so far."""
    observed, expected = problem.counts()
    return any(
        _highest_ratio(*problem.counts(months)) < 0.8 * observed / expected
        for months in RECENT_MONTHS[:2]
    )


def _why_over(problem: Problem, *, was_open: bool) -> str | None:
    """The evidence that a problem has ended, or never was one; None if there is none."""
    observed, expected = problem.counts()
    if (
        was_open
        and problem.lead.kind != "trend"
        and _highest_ratio(observed, expected) < LEAST_RATIO
    ):
        return f"With more data, its {observed:,.0f} claims are near the {expected:,.0f} expected."
    if was_open and problem.lead.kind == "trend" and _trend_has_gone(problem):
        return "With more data, the newest builds are no longer clearly worse."
    if problem.lead.kind != "calendar":
        quiet = problem.counts(QUIET_MONTHS)
        return NO_UNITS_LEFT if quiet[0] < 0.5 and quiet[1] < 0.05 else None
    for months in RECENT_MONTHS:
        recent, usual = problem.counts(months)
        if recent > LEAST_RATIO * usual + 1:
            return None
        if _highest_ratio(recent, usual) < max(observed / expected, LEAST_RATIO):
            return (
                f"The rate is back: {recent:,.0f} claims in the last {months} months, "
                f"where {usual:,.0f} were expected."
            )
    return NO_UNITS_LEFT if recent < 0.5 else None


def _trend_has_gone(problem: Problem) -> bool:
    slope, variance = problem.model.estimate(problem.lead)
    return bool((slope + 1.645 * np.sqrt(variance)) * problem.lead.builds[-1] < np.log(LEAST_RATIO))


def _closed(
    history: History, alerts: list[Alert], reasons: dict[str, str], as_of: date
) -> list[ClosedAlert]:
    def because(alert: PastAlert) -> str:
        if other := next((other for other in alerts if alike(other, alert)), None):
            return f"Its claims are now part of alert {other.id}."
        return reasons.get(
            alert.id, "Its claims or its units are no longer in the data, or no longer scanned."
        )

    now = {alert.id for alert in alerts}
    new = [
        ClosedAlert(**dict(a), closed=as_of, because=because(a))
        for a in history.open
        if a.id not in now
    ]
    recent = as_of - timedelta(CLOSED_KEPT_DAYS)
    return new + [a for a in history.closed if a.id not in now and recent <= a.closed <= as_of]


def new_modes(claims: Claims, as_of: date, past: list[RunRecord]) -> list[NewMode]:
    """Modes that no earlier run had, or that began only lately in an older fleet."""
    before = {label_key(mode) for run in past for mode in run.modes} if past else None
    established = np.nanmax(claims.days_since_report, initial=0) > 2 * NEW_MODE_DAYS
    oldest = np.full(len(claims.modes), -1.0)
    np.fmax.at(oldest, claims.mode, claims.days_since_report)
    found = []
    for name, days, total in zip(claims.modes, oldest.tolist(), claims.totals, strict=True):
        if (established and 0 <= days <= NEW_MODE_DAYS) or (
            before is not None and label_key(name) not in before
        ):
            first = as_of - timedelta(days) if days >= 0 else None
            found.append(NewMode(mode=name, claims=total, first_reported=first))
    return found
