"""The alerts of every mode, under one false-alarm budget. See docs/methods.md, "Alerts"."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Claims
from fieldlife.outlook.claim_models import ClaimModel
from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.alerts import Alert, NewMode
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Settings

from .describe import describe
from .evidence import LEAST_CLAIMS
from .expected import expected_claims
from .group_search import ModeClaims
from .groups import read_groups
from .screen import promising_members
from .search import search

# A year of nightly looks raises a false alarm about as often as this many times the budget that
# one look is given. The false-alarm study holds the figure to account.
LOOKS_A_YEAR = 2
NEW_MODE_DAYS = 90


def find_alerts(
    data: FieldData, settings: Settings, exposure: Exposure, models: list[ClaimModel]
) -> list[Alert]:
    """The alerts, with the most cost still to come first."""
    if not models:
        return []
    scan = settings.analysis.group_by if settings.alerts.scan is None else settings.alerts.scan
    claims, groups = exposure.claims, read_groups(data, exposure, scan)
    months, days = models[0].fit.effects.months, claims.days_since_repair
    month = np.where(np.isnan(days), -1, months.of_days_ago(np.nan_to_num(days)))
    build = months.cohort_build[claims.cohort]

    def first_claims(modes: Iterable[int]) -> ModeClaims:
        rows = np.concatenate([claims.mode_rows[mode] for mode in modes])
        rows = rows[claims.is_failure[rows]]
        return ModeClaims(rows, claims.count[rows], build[rows], month[rows])

    # Large modes matter more, and small ones must still get a hearing.
    failures = np.bincount(claims.mode, claims.count * claims.is_failure)
    shares = np.sqrt(failures) * (failures >= LEAST_CLAIMS)
    budgets = settings.alerts.false_alarm_rate / LOOKS_A_YEAR * shares / max(shares.sum(), 1)
    alerts = []
    for model in models:
        for member in promising_members(model, groups, first_claims, budgets):
            mode = model.modes[member]
            if (expected := expected_claims(model, member)).table.any():
                own = first_claims([mode])
                found = search(expected, groups, own, budgets[mode])
                alerts += [describe(cause, expected, groups, own) for cause in found]
    return sorted(alerts, key=lambda alert: alert.rank)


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
