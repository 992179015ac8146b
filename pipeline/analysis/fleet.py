"""The analysis of one fleet: exposure, claim models, forecast, alerts, curves, and the checks."""

from fieldlife.alerts.find import find_alerts, new_modes
from fieldlife.alerts.identity import identified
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
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.summaries import cover_result, delay_result, fleet_summary, usage_result
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.outlook.builds import Standardiser, evidence_of_change
from fieldlife.outlook.claim_models import claim_models
from fieldlife.outlook.findings import rate_change
from fieldlife.outlook.fixes import fix_results, quality_steps
from fieldlife.outlook.forecast import actual_months, forecast, unfounded
from fieldlife.outlook.forecast_checks import forecast_checks
from fieldlife.outlook.in_cover import in_cover
from fieldlife.outlook.per_thousand import ServiceMonths, per_thousand, service_tables
from fieldlife.reliability.fleet_curves import FleetCurves
from fieldlife.reliability.modes import detailed_modes, mode_results
from fieldlife.reliability.targets import headline_other_driver, target_results
from fieldlife.results.assemble import assemble
from fieldlife.results.cells import fleet_cells
from fieldlife.results.parts import Parts
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import BuildMonthTable, OutOfCover, Results
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings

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
        exposure = build_exposure(data, settings)
        claims, fleet = exposure.claims, fleet_summary(data, exposure)

        models = claim_models(exposure, settings.fixes)
        months, outlook = forecast(exposure, models, settings) if models else ([], None)
        if outlook and unfounded(outlook.total):
            months, outlook = [], None
        shares = in_cover(models, claims, fleet.units, confidence)
        fixes = fix_results(models, settings.fixes, confidence)
        steps, checks = quality_steps(models, claims, confidence), forecast_checks(data, past)

        alerts = find_alerts(data, settings, exposure, models)
        product = settings.title if settings.analysis.split_by else ""
        alerts = identified(alerts, past, provenance.acknowledgements, product)
        alerted = list(dict.fromkeys(alert.mode for alert in alerts))
        new = new_modes(claims, data.as_of, past)

        # Months of sale may stand in for build months in a forecast, but not in a life table.
        weigher = Standardiser(models if fleet.has_build_dates else [])
        curves, current = FleetCurves(exposure, weigher), None
        if any(map(evidence_of_change, weigher.models)):
            current = curves.weighed_by(Standardiser(weigher.models, current=True))
        any_failure, *modes = mode_results(curves, current, settings, alerted, shares)
        targets = target_results(curves, current, settings)
        other_driver = headline_other_driver(curves, any_failure.headline, settings)

        service = ServiceMonths(exposure.of(exposure.observed.all_covered), models)
        mapped = [None, *(alerted if len(claims.modes) > 1 else [])][:MOST_PER_THOUSAND]
        rows = {name: claims.rows(claims.modes_named(name)) for name in mapped if models}
        by_month = [BuildMonthTable(mode=m, rows=per_thousand(service, r)) for m, r in rows.items()]
        followed = alerted + [fix.mode for fix in settings.fixes]
        by_service = service_tables(service, followed) if models else []
        cells = fleet_cells(service, data.as_of, alerts, [*fixes, *targets])

        usage = usage_result(exposure, settings, detailed_modes(claims, settings, alerted))
        cover, delay = cover_result(exposure), delay_result(exposure.observed.delay)
        warnings = [
            *feed_warnings(data, settings, exposure, models),
            *target_warnings(targets, claims, settings, usage),
            *usage_warnings(exposure, settings, usage, fleet),
            *timing_warnings(data, settings, exposure, fleet),
            *claims_warnings(claims, settings, fleet, usage, new, modes),
            *outlook_warnings(exposure, settings, fleet, outlook),
            *scan_warnings(data, settings),
            *cover_warnings(settings, fleet, cover, delay),
            *claim_rate_warnings(models, claims, fleet, fixes, steps, checks),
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
        rate_changes=[rate_change(model, claims) for model in models],
        forecast_checks=checks,
    )
