"""The overview of a product line: its products' counts added up, with their targets and alerts."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from fieldlife.checks.analysis import some
from fieldlife.diagnostics.estimates import SOME_NOT_ANALYSED
from fieldlife.schemas.base import Record, label_key
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results import FleetSummary, TargetResult
from fieldlife.schemas.results.alerts import Alert, ClosedAlert
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Settings

from .cells import line_cells
from .parts import Parts, ProductParts, counted_mode

Part = TypeVar("Part", bound=Record)


def past_of(product: str, past: list[RunRecord]) -> list[RunRecord]:
    return [run.products[label_key(product)] for run in past if label_key(product) in run.products]


def overview(
    products: list[ProductParts], fleets: dict[str, FieldData], settings: Settings, age: float
) -> Parts:
    """Nothing is pooled, and nothing estimated. `age` is the median age of the line's units."""
    parts = [product.parts for product in products]
    fleet, alerts = _fleet([part.fleet for part in parts], age), listed_alerts(products)
    added = _added((mode for part in parts for mode in part.modes), "mode")
    added.sort(key=lambda mode: -mode.claims)
    modes = [counted_mode(m.mode, m.claims, m.units_failed, m.cost) for m in added]
    targets = [
        TargetResult.model_validate(dict(target) | {"product": product.name})
        for product in products
        for target in product.parts.targets
    ]
    failed = [product.name for product in products if product.parts.problem]
    return Parts(
        settings=settings,
        as_of=parts[0].as_of,
        fleet=fleet,
        any_failure=counted_mode(None, fleet.claims, fleet.units_failed, fleet.cost),
        modes=modes,
        targets=targets,
        actuals=_added((month for part in parts for month in part.actuals), "month"),
        set_apart=_added((row for part in parts for row in part.set_apart), "kind", "mode"),
        cells=line_cells(fleets, settings, [m.mode or "" for m in modes], alerts),
        problem=SOME_NOT_ANALYSED(products=some(failed)) if failed else None,
        alerts=alerts,
        products=products,
    )


def listed_alerts(products: Sequence[ProductParts]) -> list[Alert]:
    """All the products' alerts, with the most cost still to come first."""
    alerts = (_of_product(alert, p) for p in products for alert in p.parts.alerts)
    return sorted(alerts, key=lambda alert: alert.rank)


def closed_alerts(products: Sequence[ProductParts]) -> list[ClosedAlert]:
    return [_of_product(alert, p) for p in products for alert in p.parts.closed_alerts]


def _of_product(alert: Part, product: ProductParts) -> Part:
    """An alert as the overview lists it: with its product, and its files' paths from there."""
    files = {
        name: f"{product.folder}/{path}" for name, path in alert if name.endswith("_file") and path
    }
    column, own = product.parts.settings.analysis.split_by, dict(alert)
    named = {
        "group": {column: product.name} | own["group"],
        "where": {column: [product.name]} | own["where"],
    }
    if rival := own.get("rival"):
        named["rival"] = _of_product(rival, product)
    return alert.model_copy(update=named | files)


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


def _fleet(fleets: list[FleetSummary], median_age: float) -> FleetSummary:
    added = [n for n in FleetSummary.model_fields if n.startswith(("units", "claims", "cost"))]
    sums: dict[str, Any] = {name: _sum(fleets, name) for name in added}
    return FleetSummary(
        **sums,
        has_build_dates=any(fleet.has_build_dates for fleet in fleets),
        first_sale=min(filter(None, (fleet.first_sale for fleet in fleets)), default=None),
        median_age_days=median_age,
        nevada_ages=fleets[0].nevada_ages,
    )
