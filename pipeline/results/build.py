"""The results of a run, built stage by stage from its field data."""

from fieldlife.alerts.find import find_alerts, new_modes
from fieldlife.alerts.identity import identified
from fieldlife.checks.analysis import find_warnings
from fieldlife.checks.feed import feed_warnings
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.claims import Claims
from fieldlife.numerics.optimiser import convergence_warnings
from fieldlife.outlook.builds import Standardiser, evidence_of_change
from fieldlife.outlook.claim_models import claim_models
from fieldlife.outlook.forecast import actual_months, forecast, unfounded
from fieldlife.outlook.per_thousand import ServiceMonths, per_thousand, service_tables
from fieldlife.reliability.current_builds import with_current_builds
from fieldlife.reliability.fleet_curves import FleetCurves
from fieldlife.reliability.modes import mode_counts, with_life_tables
from fieldlife.reliability.targets import headline_other_driver, target_results
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import BuildMonthTable, ModeResult, OutOfCover, Results
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings

from .assumptions import delay_result, fleet_summary, usage_result
from .cells import with_fleet_cells
from .changes import with_history
from .claim_rates import with_claim_rates
from .cover import cover_result, cover_warnings, unstated_limit

COMMONEST_MODES = 5
MOST_DETAILED_MODES = 10
# Up to so many modes, all have life tables. Of more, so many of the commonest have, as many of the
# costliest, and as many of those with an alert.
MOST_MODES_ALL_TABLED, MODES_TABLED = 100, 10
MOST_PER_THOUSAND = 3


def build_results(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    """The results of one run. `past` holds the earlier runs, oldest first."""
    with convergence_warnings() as not_converged:
        results = _estimate(data, settings, provenance, past)
    warnings = [*provenance.warnings, *not_converged, *results.warnings]
    warnings.sort(key=lambda warning: not warning.serious)
    return with_history(results.model_copy(update={"warnings": warnings}), past, provenance)


def _estimate(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    exposure = build_exposure(data, settings)
    models = claim_models(exposure, settings.fixes)
    # Months of sale may stand in for build months in a forecast, but do not change a life table.
    weigher = Standardiser(models if data.cohorts["build_date"].count() else [])
    claims, curves = exposure.claims, FleetCurves(exposure, weigher)
    months, outlook = forecast(exposure, models, settings) if models else ([], None)
    if outlook and unfounded(outlook.total):
        months, outlook = [], None
    alerts = find_alerts(data, settings, exposure, models)
    product = settings.title if settings.analysis.split_by else ""
    alerts = identified(alerts, past, provenance.acknowledgements, product)
    alerted = list(dict.fromkeys(alert.mode for alert in alerts))
    detailed = _detailed_modes(claims, settings, alerted)
    any_failure, *modes = _mode_results(curves, settings, alerted, detailed)
    mapped = [None, *(alerted if len(claims.modes) > 1 else [])][:MOST_PER_THOUSAND]
    rows = {name: claims.rows(claims.modes_named(name)) for name in mapped if models}
    service = ServiceMonths(exposure.all_covered, models)
    by_month = [BuildMonthTable(mode=m, rows=per_thousand(service, r)) for m, r in rows.items()]
    followed = alerted + [fix.mode for fix in settings.fixes]

    results = Results(
        version=provenance.version,
        run=provenance.run,
        title=settings.title,
        as_of=data.as_of,
        targets=target_results(curves, settings),
        alerts=alerts,
        new_modes=new_modes(claims, data.as_of, past),
        warnings=[],
        changes=None,
        forecast=months,
        outlook=outlook,
        actuals=actual_months(data),
        fleet=fleet_summary(data, exposure),
        usage=usage_result(exposure, settings, detailed),
        reporting_delay=delay_result(exposure.delay),
        sales_lag=delay_result(exposure.lag),
        cover=cover_result(exposure),
        any_failure=any_failure,
        modes=modes,
        headline_other_driver=headline_other_driver(curves, any_failure.headline, settings),
        per_thousand=by_month,
        months_in_service=service_tables(service, followed) if models else [],
        tracks=[],
        set_apart=[OutOfCover(**row) for row in data.out_of_cover.iter_rows(named=True)],
        counts=provenance.counts,
        reasons=provenance.reasons,
        notes=provenance.notes,
        files=provenance.files,
        settings=settings.model_dump(mode="json"),
    )
    warnings = feed_warnings(data, settings, exposure, models)
    if all(warning.code != "claims_stop" for warning in warnings):
        warnings += unstated_limit(exposure, settings)
    warnings += find_warnings(data, settings, exposure, results)
    warnings += cover_warnings(exposure, settings, results)
    results = results.model_copy(update={"warnings": warnings})
    if any(map(evidence_of_change, weigher.models)):
        current = curves.weighed_by(Standardiser(weigher.models, current=True))
        results = with_current_builds(results, current, settings.analysis.confidence)
    results = with_claim_rates(results, data, settings, claims, models, past)
    return with_fleet_cells(results, service)


def _mode_results(
    curves: FleetCurves, settings: Settings, alerted: list[str], detailed: list[int]
) -> list[ModeResult]:
    """Any failure and then each mode. Of very many, those that matter have life tables."""
    claims, results = curves.exposure.claims, mode_counts(curves.exposure)
    tabled = results
    if len(claims.modes) > MOST_MODES_ALL_TABLED:
        costliest = sorted(results[1:], key=lambda result: -(result.cost or 0))[:MODES_TABLED]
        names = [*claims.modes[:MODES_TABLED], *alerted[:MODES_TABLED], *settings.modes]
        names += [result.mode for result in costliest if result.mode]
        names += [target.mode for target in settings.targets if target.mode]
        names += [fix.mode for fix in settings.fixes]
        chosen = sorted({mode for name in names for mode in claims.modes_named(name)})
        tabled = [results[0], *(results[1 + mode] for mode in chosen)]
    in_detail = [claims.modes[mode] for mode in detailed]
    whole = {r.mode: r for r in with_life_tables(tabled, curves, settings, in_detail)}
    return [whole.get(result.mode, result) for result in results]


def _detailed_modes(claims: Claims, settings: Settings, alerted: list[str]) -> list[int]:
    """The modes to show in detail: those with a target, those with an alert, and the commonest."""
    targeted = [target.mode for target in settings.targets if target.mode]
    names = [*targeted, *alerted, *claims.modes[:COMMONEST_MODES]]
    modes = dict.fromkeys(mode for name in names for mode in claims.modes_named(name))
    return list(modes)[:MOST_DETAILED_MODES]
