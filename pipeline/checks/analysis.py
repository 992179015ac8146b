"""Where the data or the assumptions put the figures in doubt, and what would mend it."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from fieldlife.diagnostics.estimates import (
    EXTRAPOLATED,
    FORECAST_EXTRAPOLATED,
    NO_FIGURE,
    NO_FIT,
    NO_FORECAST,
    NO_RESERVE,
    TERM_NOT_PRICED,
    UNKNOWN_MODE,
    UNKNOWN_MODE_IN_SETTINGS,
)
from fieldlife.diagnostics.feed import (
    COSTS_MISSING,
    DATES_MISSING,
    DELAY_TRUNCATED,
    DELAY_UNKNOWN,
    FEW_CLAIMS,
    KEYED_IN_BATCHES,
    MODES_LOOK_LIKE_TEXT,
    NEW_MODE,
    NO_CLAIMS,
    ODOMETERS_MISSING,
    RECORDS_BEGIN,
    REPAIR_DATES_HEAPED,
    SALES_LAG_UNKNOWN,
)
from fieldlife.diagnostics.usage import DEPENDS_ON_DRIVER
from fieldlife.exposure.build import wants_delay
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Claims
from fieldlife.reliability.targets import likely_meant
from fieldlife.schemas.base import Notice
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import FleetSummary, ModeResult, TargetResult, UsageResult
from fieldlife.schemas.results.alerts import NewMode
from fieldlife.schemas.results.outlook import Outlook
from fieldlife.schemas.settings import Settings

ENOUGH_CLAIMS = 30
# Among so many modes, names of so many words are more likely comments than parts.
MANY_MODES, MANY_WORDS = 200, 6


def subject(mode: str | None) -> str:
    return "any failure" if mode is None else f'"{mode}"'


def some(names: list[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f'"{name}"' for name in names[:most]) + more


def target_warnings(
    targets: list[TargetResult], claims: Claims, settings: Settings, usage: UsageResult
) -> list[Notice]:
    return [notice for target in targets for notice in _target(target, claims, settings, usage)]


def _target(
    target: TargetResult, claims: Claims, settings: Settings, usage: UsageResult
) -> Iterator[Notice]:
    name = f"{subject(target.mode)} at {settings.distance(target.at, target.scale)}"
    if target.no_figure:
        yield NO_FIGURE(target=name, reason=target.no_figure)
    elif target.mode and claims.modes and not claims.modes_named(target.mode):
        yield UNKNOWN_MODE(mode=subject(target.mode), modes=some(claims.modes))
    if target.extrapolated:
        yield EXTRAPOLATED(target=name)
    if target.depends_on_driver and (other := target.other_driver):
        swap = f"driven by {other.driver}" if other.driver else "driven by the other scale"
        involved = {claims.modes[m] for m in claims.modes_named(target.mode)}
        tests = [test for test in usage.driver_tests if test.fits]
        confirmed = involved <= {test.mode for test in tests if test.favours != "either"}
        advice = (
            "The claims' usage rates support the driver that is assumed."
            if confirmed
            else "Set each mode's driver from what is known of the part."
        )
        yield DEPENDS_ON_DRIVER(
            target=name, swap=swap, verdict=other.verdict, advice=advice, serious=not confirmed
        )


def timing_warnings(
    data: FieldData, settings: Settings, exposure: Exposure, fleet: FleetSummary
) -> Iterator[Notice]:
    delay = exposure.observed.delay
    if delay is None and wants_delay(settings, exposure.observed.calendar) and fleet.claims:
        yield DELAY_UNKNOWN()
    if delay and delay.quantile(0.95) > delay.longest_possible / 2:
        yield DELAY_TRUNCATED(delay=delay.quantile(0.95), span=delay.longest_possible)
    if delay and (batches := delay.batches):
        last = data.as_of + timedelta(int(batches.past[-1]))
        yield KEYED_IN_BATCHES(days=batches.every_days, last=last)
    if heap := exposure.observed.heap:
        yield REPAIR_DATES_HEAPED(
            share=heap.share, day="the last day" if heap.day == 31 else f"day {heap.day}"
        )
    if fleet.units_without_sale_date and exposure.observed.lag is None:
        yield SALES_LAG_UNKNOWN(units=fleet.units_without_sale_date)
    sold = data.cohorts["sale_date"]
    if sold.n_unique() > 20 and fleet.first_sale:
        on_first_day = data.cohorts["units"].filter(sold == fleet.first_sale).sum()
        if on_first_day > fleet.units / 4:
            yield RECORDS_BEGIN(units=on_first_day, total=fleet.units, day=fleet.first_sale)


def claims_warnings(
    claims: Claims,
    settings: Settings,
    fleet: FleetSummary,
    usage: UsageResult,
    new_modes: list[NewMode],
    modes: list[ModeResult],
) -> Iterator[Notice]:
    if not fleet.claims:
        yield NO_CLAIMS()
    elif fleet.claims < ENOUGH_CLAIMS:
        yield FEW_CLAIMS(claims=fleet.claims)
    if usage.source and fleet.claims_without_mileage > fleet.claims / 2:
        yield ODOMETERS_MISSING(missing=fleet.claims_without_mileage, claims=fleet.claims)
    if fleet.claims_without_date > fleet.claims / 2:
        yield DATES_MISSING(missing=fleet.claims_without_date, claims=fleet.claims)
    uncosted = np.isnan(claims.cost)
    if 0.05 * len(uncosted) < uncosted.sum() < len(uncosted):
        yield COSTS_MISSING(share=uncosted.mean())
    for name in settings.modes:
        if not claims.modes_named(name) and (meant := likely_meant(claims, name)):
            yield UNKNOWN_MODE_IN_SETTINGS(name=name, meant=meant)
    if new_modes:
        names = some([new.mode for new in new_modes])
        yield NEW_MODE(modes=names)
    if unfitted := [m.mode for m in modes if m.mode and m.detail and not m.detail.best_fit]:
        yield NO_FIT(modes=some(unfitted))
    if len(claims.modes) <= MANY_MODES:
        return
    unique = (claims.totals <= 1).sum() > claims.totals.sum() / 2
    if unique or np.median([len(mode.split()) for mode in claims.modes]) >= MANY_WORDS:
        yield MODES_LOOK_LIKE_TEXT(modes=len(claims.modes), example=some(claims.modes[-1:]))


def outlook_warnings(
    exposure: Exposure, settings: Settings, fleet: FleetSummary, outlook: Outlook | None
) -> Iterator[Notice]:
    if outlook is None:
        if fleet.claims:
            yield NO_FORECAST()
        return
    if outlook.total.extrapolated_share > 0.5:
        yield FORECAST_EXTRAPOLATED(share=outlook.total.extrapolated_share)
    if outlook.reserve is None and exposure.observed.coverage.ends_on("age_days"):
        yield NO_RESERVE()
    if sum(not term.current for term in outlook.terms) < len(settings.forecast.terms):
        yield TERM_NOT_PRICED()
