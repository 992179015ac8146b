"""The one place where `Results` are made."""

from typing import Any

from fieldlife.alerts.identity import with_ids
from fieldlife.diagnostics.estimates import ALL_PRODUCTS, NEW_RELEASE
from fieldlife.schemas.base import Notice
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.alerts import PastAlert
from fieldlife.schemas.results.products import Product
from fieldlife.schemas.results.run_record import PastTarget, Provenance, RunRecord

from .changes import changes_since, tracks
from .parts import Parts, ProductParts
from .products import past_of


def assemble(
    parts: Parts, provenance: Provenance, past: list[RunRecord], *notes: Notice
) -> Results:
    """An analysis, with the account of its input and with what has changed since earlier runs."""
    products = [_product(product, provenance, past) for product in parts.products]
    now, past = _record(parts, provenance), with_ids(past)
    warnings = [*filter(None, [parts.problem]), *provenance.warnings, *parts.warnings]
    warnings.sort(key=lambda warning: not warning.serious)
    changes = None
    if past:
        changes = changes_since(past[-1], now, provenance.row_changes, parts.alerts)
        if past[-1].version != now.version:
            warnings.append(NEW_RELEASE(previous=past[-1].version, current=now.version))
    of_run: dict[str, Any] = {
        "title": parts.settings.title,
        "settings": now.settings,
        "warnings": warnings,
        "notes": [*notes, *provenance.notes],
        "changes": changes,
        "tracks": tracks(past, now),
        "products": products,
    }
    # Results takes the fields that it has. Of two with one name, the later holds.
    return Results(**dict(provenance) | vars(parts) | of_run)


def _record(parts: Parts, provenance: Provenance) -> RunRecord:
    """As much of this run's record as is compared with those of earlier runs."""
    return RunRecord(
        run=provenance.run,
        as_of=parts.as_of,
        version=provenance.version,
        settings=parts.settings.model_dump(mode="json"),
        units=parts.fleet.units,
        claims=parts.fleet.claims,
        modes=[],
        targets=[PastTarget(**dict(target)) for target in parts.targets],
        alerts=[PastAlert(**dict(alert)) for alert in parts.alerts],
    )


def _product(product: ProductParts, provenance: Provenance, past: list[RunRecord]) -> Product:
    note = ALL_PRODUCTS()
    results = assemble(product.parts, provenance, past_of(product.name, past), note)
    return Product(
        name=product.name,
        folder=product.folder,
        units=results.fleet.units,
        claims=results.fleet.claims,
        cost=results.fleet.cost,
        failed=product.failed,
        forecast=results.outlook.total if results.outlook else None,
        alerts=len(results.alerts),
        targets_not_met=sum(target.verdict == "not met" for target in results.targets),
        serious_warnings=sum(warning.serious for warning in results.warnings),
        problem=product.parts.problem.message if product.parts.problem else None,
        results=results,
    )
