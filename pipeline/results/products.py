"""A product line: each product's own results, and an overview that ranks them."""

import logging
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from fieldlife.checks.analysis import some
from fieldlife.schemas.base import Notice, Record, label_key, serious
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import FleetSummary, Results, ScaleResult
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.products import Product, ShareFailed
from fieldlife.schemas.results.run_record import Provenance, RunRecord
from fieldlife.schemas.settings import Settings
from fieldlife.workers import run_jobs

from .build import build_results
from .cells import with_line_cells
from .changes import with_history
from .counts_only import counted_mode, counted_results, without_estimates
from .folders import folder_names

log = logging.getLogger(__name__)
Part = TypeVar("Part", bound=Record)

# Products are compared at the greatest of these ages that half of them have reached.
RANKING_AGES = (30, 91, 182, 365, 730, 1096)
NOT_ANALYSED = "not_analysed"


def line_results(
    fleets: dict[str, FieldData], settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    """The overview. Each of its `products` holds that product's own results."""
    recent = {name: _recent_sales(data) for name, data in fleets.items()}
    remark = (
        "The row counts and the files are those of all products together. The rows that were not "
        "used are listed in the overview's folder."
    )
    shared = provenance.model_copy(
        update={"notes": [Notice(code="all_products", message=remark), *provenance.notes]}
    )
    jobs = []
    for number, (name, data) in enumerate(fleets.items(), 1):
        own = _own_settings(settings, name, recent[name] / (sum(recent.values()) or 1))
        earlier = [run.products[label_key(name)] for run in past if label_key(name) in run.products]
        analyse = partial(_product_results, data, own, shared, earlier)
        jobs.append((f"Analysing {name} ({number} of {len(fleets)})", analyse))
    found = dict(zip(fleets, run_jobs(jobs), strict=True))
    return with_line_cells(_overview(_ranked(found), settings, provenance, past), fleets)


def _recent_sales(data: FieldData) -> float:
    """The units sold in the year up to the as-of date."""
    recent = pl.coalesce("sale_date", "build_date") > data.as_of - timedelta(365)
    return float(data.cohorts.filter(recent)["units"].sum())


def _own_settings(settings: Settings, name: str, share_of_sales: float) -> Settings:
    """The settings for one product, which gets its share of the line's planned sales."""
    planned = np.multiply(settings.forecast.planned_sales, share_of_sales).tolist()
    forecast = settings.forecast.model_copy(update={"planned_sales": planned})
    return settings.model_copy(update={"title": f"{settings.title}: {name}", "forecast": forecast})


def _product_results(
    data: FieldData, settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    """A product's full results; or its counts alone, if its data defeats the analysis."""
    try:
        return build_results(data, settings, provenance, past)
    except (MemoryError, OSError):
        raise
    except Exception as error:
        log.debug("%s could not be analysed", settings.title, exc_info=True)
        cause = str(error).partition("\n")[0].rstrip(".")
        why = serious(NOT_ANALYSED, f"This product could not be analysed ({cause}).")
    sold = data.cohorts["sale_date"].gather(data.claims["cohort"])
    claims = data.claims.with_columns(age_days=(pl.col("repair_date") - sold).dt.total_days())
    counted = (claims, data.as_of, settings, provenance, past)
    units = float(data.cohorts["units"].sum())
    return counted_results(*counted, out_of_cover=data.out_of_cover, why=why, units=units)


def _ranked(found: dict[str, Results]) -> list[Product]:
    """The products, by falling share failed at one age, and then by falling claims a unit."""
    curves = {name: _age_curve(results) for name, results in found.items()}
    reach = [c.observed_to for c in curves.values() if c and c.observed_to >= RANKING_AGES[0]]
    needed = max(len(reach) / 2, min(len(reach), 2), 1)
    reached = (age for age in RANKING_AGES if sum(days >= age for days in reach) >= needed)
    age, folders = max(reached, default=RANKING_AGES[0]), folder_names(list(found))
    products = [
        Product(
            name=name,
            folder=f"products/{folders[name]}",
            units=results.fleet.units,
            claims=results.fleet.claims,
            cost=results.fleet.cost,
            failed=_share_failed(curves[name], age),
            forecast=results.outlook.total if results.outlook else None,
            alerts=len(results.alerts),
            targets_not_met=sum(target.verdict == "not met" for target in results.targets),
            serious_warnings=sum(warning.serious for warning in results.warnings),
            problem=next((w.message for w in results.warnings if w.code == NOT_ANALYSED), None),
            results=results,
        )
        for name, results in found.items()
    ]
    # A younger product's share can only grow, so it ranks at least this high.
    return sorted(products, key=lambda p: (-p.failed.share if p.failed else 1, -p.claims / p.units))


def _age_curve(results: Results) -> ScaleResult | None:
    scales = results.any_failure.scales
    return next((scale for scale in scales if scale.scale == "age_days" and scale.curve), None)


def _share_failed(scale: ScaleResult | None, age: float) -> ShareFailed | None:
    """The share failed by the age, or by the product's greatest age if that is less."""
    if scale is None or not (age := min(age, scale.observed_to, scale.curve[-1].time)) >= 1:
        return None
    time, *figures = np.array([(p.time, p.reliability, p.upper, p.lower) for p in scale.curve]).T
    share, lower, upper = (1 - np.interp(age, time, values) for values in figures)
    return ShareFailed(age_days=age, share=share, lower=lower, upper=upper)


def _overview(
    products: list[Product], settings: Settings, provenance: Provenance, past: list[RunRecord]
) -> Results:
    """The products' counts added up, with all their targets and alerts. Nothing is pooled."""
    parts: list[Results] = [product.results for product in products]
    column = settings.analysis.split_by or ""
    modes = _added((mode for part in parts for mode in part.modes), "mode")
    modes.sort(key=lambda mode: -mode.claims)
    counted = [counted_mode(m.mode, m.claims, m.units_failed, m.cost) for m in modes]
    out_of_cover = (row for part in parts for row in part.set_apart)
    overview = without_estimates(parts[0].as_of, settings, provenance, _fleet(parts), counted)
    overview = overview.model_copy(
        update={
            "products": products,
            "targets": [
                target.model_copy(update={"product": product.name})
                for product in products
                for target in product.results.targets
            ],
            "alerts": listed_alerts(products, column),
            "actuals": _added((month for part in parts for month in part.actuals), "month"),
            "set_apart": _added(out_of_cover, "kind", "mode"),
            "warnings": _warnings(products, provenance),
        }
    )
    return _with_alert_changes(with_history(overview, past, provenance), column)


def listed_alerts(products: list[Product], column: str) -> list[Alert]:
    """All the products' alerts, with the most cost still to come first."""
    alerts = (_of_product(alert, column, p) for p in products for alert in p.results.alerts)
    return sorted(alerts, key=lambda alert: alert.rank)


def _of_product(alert: Part, column: str, product: Product) -> Part:
    """An alert as the overview lists it: with its product, and its files' paths from there."""
    files = {
        name: f"{product.folder}/{path}" for name, path in alert if name.endswith("_file") and path
    }
    return alert.model_copy(update={"group": {column: product.name} | dict(alert)["group"]} | files)


def _with_alert_changes(overview: Results, column: str) -> Results:
    """The overview, with each alert new or closed just as its own product has it."""
    if overview.changes is None:
        return overview
    new_ids, closed = set(), []
    for product in overview.products:
        alerts, changes = product.results.alerts, product.results.changes
        new_ids |= {alerts[at].id for at in (changes.new_alerts if changes else range(len(alerts)))}
        closed += (
            [_of_product(a, column, product) for a in changes.closed_alerts] if changes else []
        )
    new = [at for at, alert in enumerate(overview.alerts) if alert.id in new_ids]
    changes = overview.changes.model_copy(update={"new_alerts": new, "closed_alerts": closed})
    return overview.model_copy(update={"changes": changes})


def _added(records: Iterable[Part], *key: str) -> list[Part]:
    """One record for each value of the key, in its order, with the counts and costs added up."""
    totals: dict[tuple[Any, ...], Part] = {}
    for record in records:
        place = tuple(getattr(record, name) for name in key)
        if place in totals:
            names = {"claims", "units_failed", "cost"} & set(type(record).model_fields)
            record = record.model_copy(update={n: _sum([totals[place], record], n) for n in names})
        totals[place] = record
    return [totals[place] for place in sorted(totals)]


def _sum(records: Iterable[Record], name: str) -> float | None:
    known = [value for record in records if (value := getattr(record, name)) is not None]
    return round(sum(known), 2 if name == "cost" else 9) if known else None


def _fleet(parts: list[Results]) -> FleetSummary:
    fleets = [part.fleet for part in parts]
    added = [name for name in FleetSummary.model_fields if name.startswith(("units", "claims"))]
    ages = sorted((fleet.median_age_days, fleet.units) for fleet in fleets)
    units = np.cumsum([count for _, count in ages])
    return fleets[0].model_copy(
        update={name: _sum(fleets, name) for name in [*added, "cost"]}
        | {
            "has_build_dates": any(fleet.has_build_dates for fleet in fleets),
            "first_sale": min(filter(None, (fleet.first_sale for fleet in fleets)), default=None),
            "median_age_days": ages[np.searchsorted(units, units[-1] / 2)][0],
        }
    )


def _warnings(products: list[Product], provenance: Provenance) -> list[Notice]:
    warnings = list(provenance.warnings)
    if failed := [product.name for product in products if product.problem]:
        message = f"There are only counts for {some(failed)}. Their own reports say why."
        warnings.insert(0, serious(NOT_ANALYSED, message))
    return sorted(warnings, key=lambda warning: not warning.serious)
