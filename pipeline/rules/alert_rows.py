"""The claim lines and the units of an alert, found again from its description."""

import polars as pl

from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import NO_GROUP
from fieldlife.schemas.results.alerts import Alert

from .classify import Classified

# A spreadsheet opens little more, and so many units are no list to act on.
MOST_UNITS = 1_000_000


def alert_rows(
    rows: Classified, alert: Alert, product: str | None
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The lines of the alert's mode, marked `in_alert`; and its units, if they can be listed."""
    load = rows.fleet.load
    grouped, scan = load.settings.analysis.label_columns, load.settings.alerts.scan or []

    def groupings(wanted: dict[int, list[str]]) -> list[int]:
        return [
            number
            for values, number in rows.fleet.groups.numbered.items()
            if all(label_key(values[at]) in map(label_key, own) for at, own in wanted.items())
        ]

    of_product = {} if product is None else {len(grouped) - 1: [product]}
    of_group = {grouped.index(c): own for c, own in alert.values.items() if c in grouped}
    scanned = {scan.index(c) + 1: own for c, own in alert.values.items() if c not in grouped}
    load.database.build(
        "explain",
        as_of=rows.as_of,
        mode=alert.mode,
        product=groupings(of_product),
        groupings=groupings(of_product | of_group),
        positions=list(scanned),
        values=[["" if value == NO_GROUP else value for value in own] for own in scanned.values()],
        build_months=alert.build_months if alert.of_some_builds else [],
        repair_months=list(alert.repair_months or []),
        most_rows=MOST_UNITS,
    )
    lines, units = load.database.table("alert_claims"), load.database.table("alert_units")
    files = {number: load.register.label(number) for number in lines["origin"].unique()}
    file = pl.col("origin").replace_strict(files, default=None, return_dtype=pl.String)
    lines = lines.with_columns(origin=file).rename({"origin": "file"}).drop("sales_row")
    return lines, units if units.height else None
