"""Where the data or the assumptions put the figures in doubt, and what would mend it."""

from collections.abc import Iterator

import numpy as np

from fieldlife.exposure.build import wants_delay
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.timing.claims import Claims
from fieldlife.reliability.targets import likely_meant
from fieldlife.schemas.base import Notice, serious
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import FleetSummary, ModeResult, TargetResult, UsageResult
from fieldlife.schemas.results.alerts import NewMode
from fieldlife.schemas.results.outlook import Outlook
from fieldlife.schemas.settings import Settings

FEW_CLAIMS = 30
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
        yield Notice(code="no_figure", message=f"There is no figure for {name}. {target.no_figure}")
    elif target.mode and claims.modes and not claims.modes_named(target.mode):
        yield serious(
            "unknown_mode",
            f"No claim has the mode {subject(target.mode)}, so its target is judged on no "
            f"failures. Check the name: the claims have {some(claims.modes)}.",
        )
    if target.extrapolated:
        yield Notice(
            code="extrapolated",
            message=f"The figure for {name} is extrapolated: it takes the hazard seen so far to "
            "keep its trend, and cannot foresee a new way of wearing out.",
        )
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
        yield Notice(
            code="depends_on_driver",
            message=f'The verdict on {name} depends on an assumption: were it {swap}, it would be "'
            f'{other.verdict}". {advice}',
            serious=not confirmed,
        )


def timing_warnings(
    data: FieldData, settings: Settings, exposure: Exposure, fleet: FleetSummary
) -> Iterator[Notice]:
    delay = exposure.delay
    if delay is None and wants_delay(settings, exposure.calendar) and fleet.claims:
        yield serious(
            "delay_unknown",
            "Too few claims have a report date, so none are taken to be still on their way. If "
            "claims come late, the figures are too good. Add report_date, or keep the snapshots "
            'coming; if they come at once, set reporting_delay = "ignored".',
        )
    if delay and delay.quantile(0.95) > delay.longest_possible / 2:
        yield serious(
            "delay_truncated",
            f"Claims take up to {delay.quantile(0.95):,} days to arrive, and the data spans "
            f"only {delay.longest_possible:,.0f}. Longer delays cannot show yet, so the figures "
            "may be too good.",
        )
    if fleet.units_without_sale_date and exposure.lag is None:
        yield serious(
            "sales_lag_unknown",
            f"{fleet.units_without_sale_date:,.0f} units have no sale date, and too few have both "
            "dates to show the time from build to sale. They are taken as sold when built, which "
            "flatters the figures. State sales_lag_days in [analysis].",
        )
    sold = data.cohorts["sale_date"]
    if sold.n_unique() > 20 and fleet.first_sale:
        on_first_day = data.cohorts["units"].filter(sold == fleet.first_sale).sum()
        if on_first_day > fleet.units / 4:
            yield serious(
                "records_begin",
                f"{on_first_day:,.0f} of {fleet.units:,.0f} units start on {fleet.first_sale}, the "
                "first date in the data. If that is only when the records begin, they are older "
                "than shown, and the curves are of time observed, not of age.",
            )


def claims_warnings(
    claims: Claims,
    settings: Settings,
    fleet: FleetSummary,
    usage: UsageResult,
    new_modes: list[NewMode],
    modes: list[ModeResult],
) -> Iterator[Notice]:
    if not fleet.claims:
        yield serious(
            "no_claims",
            "There are no claims in cover, so there are only bounds, and no forecast. "
            "Check that the claims are complete.",
        )
    elif fleet.claims < FEW_CLAIMS:
        yield serious(
            "few_claims",
            f"With too few claims ({fleet.claims:,.0f}) for a firm figure, go by the bounds.",
        )
    if usage.source and fleet.claims_without_mileage > fleet.claims / 2:
        yield serious(
            "odometers_missing",
            f"{fleet.claims_without_mileage:,.0f} of {fleet.claims:,.0f} claims have no odometer. "
            "Their mileage is inferred from age and usage, and the bounds do not show that doubt.",
        )
    if fleet.claims_without_date > fleet.claims / 2:
        yield serious(
            "dates_missing",
            f"{fleet.claims_without_date:,.0f} of {fleet.claims:,.0f} claims have no repair date, "
            "so figures on age are rough, and the bounds do not show that doubt.",
        )
    uncosted = np.isnan(claims.cost)
    if 0.05 * len(uncosted) < uncosted.sum() < len(uncosted):
        yield Notice(
            code="costs_missing",
            message=f"{uncosted.mean():.0%} of the claims have no cost. Past costs leave them out; "
            "the forecast gives them their mode's mean.",
        )
    for name in settings.modes:
        if not claims.modes_named(name) and (meant := likely_meant(claims, name)):
            yield serious(
                "unknown_mode",
                f'[modes] names "{name}", which no claim has. Did you mean "{meant}"?',
            )
    if new_modes:
        names = some([new.mode for new in new_modes])
        yield Notice(code="new_mode", message=f"Not seen before: {names}.")
    if unfitted := [m.mode for m in modes if m.mode and m.detail and not m.detail.best_fit]:
        message = f"No distribution gives a sound fit for {some(unfitted)}."
        yield Notice(code="no_fit", message=message)
    if len(claims.modes) <= MANY_MODES:
        return
    unique = (claims.totals <= 1).sum() > claims.totals.sum() / 2
    if unique or np.median([len(mode.split()) for mode in claims.modes]) >= MANY_WORDS:
        yield serious(
            "modes_look_like_text",
            f"The claims have {len(claims.modes):,} failure modes, such as "
            f"{some(claims.modes[-1:])}. If that is free text or an identifier, name a column of "
            'codes under [claims]: columns = { failure_mode = "..." }',
        )


def outlook_warnings(
    exposure: Exposure, settings: Settings, fleet: FleetSummary, outlook: Outlook | None
) -> Iterator[Notice]:
    if outlook is None:
        if fleet.claims:
            message = "There is no forecast: the claims so far say too little of the months ahead."
            yield Notice(code="no_forecast", message=message)
        return
    if outlook.total.extrapolated_share > 0.5:
        yield serious(
            "forecast_extrapolated",
            f"{outlook.total.extrapolated_share:.0%} of the forecast comes from ages or mileages "
            "that few units have reached. It takes the claim rate to keep its trend.",
        )
    if outlook.reserve is None and exposure.coverage.ends_on("age_days"):
        message = "There is no reserve: the fleet is too young to show the rest of its cover."
        yield Notice(code="no_reserve", message=message)
    if sum(not term.current for term in outlook.terms) < len(settings.forecast.terms):
        yield Notice(
            code="term_not_priced",
            message="Some of the terms in [forecast] are not priced: they lie too far beyond the "
            "data, or change the mileage limit where usage is unknown.",
        )
