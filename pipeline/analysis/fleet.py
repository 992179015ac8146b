"""The analysis of one fleet: exposure, claim models, forecast, alerts, curves, and the checks."""

from fieldlife.alerts.find import false_alarms, new_modes
from fieldlife.alerts.silence import detectable, rising_modes
from fieldlife.checks.analysis import (
    claims_warnings,
    outlook_warnings,
    target_warnings,
    timing_warnings,
)
from fieldlife.checks.claim_rates import claim_rate_warnings
from fieldlife.checks.cover import cover_warnings
from fieldlife.checks.feed import feed_warnings, scan_warnings
from fieldlife.checks.usage import usage_warnings
from fieldlife.exposure.summaries import cover_result, delay_result, fleet_summary, usage_result
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.outlook.actuals import actual_months
from fieldlife.outlook.findings import rate_change, rush_claims
from fieldlife.outlook.fixes import fix_results, quality_steps
from fieldlife.outlook.forecast_checks import forecast_checks
from fieldlife.outlook.in_cover import in_cover
from fieldlife.outlook.per_thousand import ServiceMonths, per_thousand, service_tables
from fieldlife.reliability.modes import detailed_modes, mode_results
from fieldlife.reliability.targets import headline_other_driver, target_results
from fieldlife.results.assemble import assemble
from fieldlife.results.cells import fleet_cells
from fieldlife.results.parts import Parts
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import BuildMonthTable, OutOfCover, Results
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings

from .stages import Stages

MOST_PER_THOUSAND = 3


def build_results(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    """The results of a fleet, with no warehouse. `past` holds the earlier runs, oldest first."""
    return assemble(analyse_fleet(data, settings, provenance, past), provenance, past)


def analyse_fleet(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Parts:
    confidence = settings.analysis.confidence
    with convergence_warnings() as not_converged:
        product = settings.title if settings.analysis.split_by else ""
        stages = Stages(data, settings, past, provenance.acknowledgements, product)
        exposure, rates, projection = stages.exposure, stages.rates, stages.projection
        claims, fleet = exposure.claims, fleet_summary(data, exposure)

        months, outlook = stages.forecast
        shares = in_cover(projection, confidence)
        fixes = fix_results(rates, settings.fixes, confidence)
        steps, checks = quality_steps(rates, confidence), forecast_checks(data, past)
        alerts, closed = stages.alerts
        alerted = list(dict.fromkeys(alert.mode for alert in alerts))
        new, rising = new_modes(claims, data.as_of, past), rising_modes(rates, alerted)

        curves, current = stages.curves
        any_failure, *modes = mode_results(curves, current, settings, alerted, shares)
        targets = target_results(curves, current, settings)
        other_driver = headline_other_driver(curves, any_failure.headline, settings)

        service = ServiceMonths(exposure.of(exposure.observed.all_covered), projection)
        mapped = [None, *(alerted if len(claims.modes) > 1 else [])][:MOST_PER_THOUSAND]
        rows = {name: claims.rows(claims.modes_named(name)) for name in mapped if rates.models}
        by_month = [BuildMonthTable(mode=m, rows=per_thousand(service, r)) for m, r in rows.items()]
        followed = alerted + [fix.mode for fix in settings.fixes]
        by_service = service_tables(service, followed) if rates.models else []
        cells = fleet_cells(service, data.as_of, alerts, [*fixes, *targets])

        usage = usage_result(exposure, settings, detailed_modes(claims, settings, alerted))
        cover, delay = (
            cover_result(exposure, rush_claims(rates)),
            delay_result(exposure.observed.delay),
        )
        warnings = [
            *feed_warnings(data, settings, rates),
            *target_warnings(targets, claims, settings, usage),
            *usage_warnings(exposure, settings, usage, fleet),
            *timing_warnings(data, settings, exposure, fleet),
            *claims_warnings(claims, settings, fleet, usage, new, modes),
            *outlook_warnings(exposure, settings, fleet, outlook),
            *scan_warnings(data, settings),
            *cover_warnings(settings, fleet, cover, delay),
            *claim_rate_warnings(rates, fleet, fixes, steps, checks),
        ]
    return Parts(
        settings=settings,
        as_of=data.as_of,
        fleet=fleet,
        any_failure=any_failure,
        modes=modes,
        targets=targets,
        actuals=actual_months(data),
        set_apart=[OutOfCover(**row) for row in data.out_of_cover.iter_rows(named=True)],
        cells=cells,
        warnings=[*not_converged, *dict.fromkeys(warnings)],
        alerts=alerts,
        closed_alerts=closed,
        detectable=detectable(rates, false_alarms(claims, settings)),
        rising_modes=rising,
        new_modes=new,
        forecast=months,
        outlook=outlook,
        usage=usage,
        reporting_delay=delay,
        sales_lag=delay_result(exposure.observed.lag),
        cover=cover,
        headline_other_driver=other_driver,
        per_thousand=by_month,
        months_in_service=by_service,
        fixes=fixes,
        quality_steps=steps,
        rate_changes=list(map(rate_change, rates.models, projection.prices)),
        forecast_checks=checks,
    )
