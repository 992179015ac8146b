"""Each alert's claims and suspect units as files, and what the comments on those claims say."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.alerts import Alert

from .alerts.words import telling_words
from .results.products import listed_alerts
from .rules.alert_rows import alert_rows
from .rules.classify import Classified

FOLDER = "tables/alerts"


def with_alert_files(
    rows: Classified, results: Results, folder: Path, product: str | None = None
) -> Results:
    """Write the files into a report's folder. Returns the results, whose alerts name them."""
    if not results.products:
        found = [_explained(rows, alert, folder, product) for alert in results.alerts]
        lines = {alert.id: own for alert, own in found}
        return _with_alerts(results, [alert for alert, _ in found], lines)
    products = [
        p.model_copy(
            update={"results": with_alert_files(rows, p.results, folder / p.folder, p.name)}
        )
        for p in results.products
    ]
    alerts = listed_alerts(products, rows.fleet.load.settings.analysis.split_by or "")
    cells = [p.results.cells for p in products if p.results.cells]
    lines = {name: own for each in cells for name, own in each.alert_lines.items()}
    return _with_alerts(results.model_copy(update={"products": products}), alerts, lines)


def _with_alerts(results: Results, alerts: list[Alert], lines: dict[str, pl.DataFrame]) -> Results:
    """The results with these alerts, and with their claim lines for the explorer."""
    cells = results.cells and replace(results.cells, alert_lines=lines)
    return results.model_copy(update={"alerts": alerts, "cells": cells})


def _explained(
    rows: Classified, alert: Alert, folder: Path, product: str | None
) -> tuple[Alert, pl.DataFrame]:
    """The alert with its words and the names of its files, and its claim lines."""
    lines, units = alert_rows(rows, alert, product)
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    claims_file, units_file = (f"{FOLDER}/{alert.id}-{name}.csv" for name in ("claims", "units"))
    own = lines.filter("in_alert").drop("in_alert")
    write_csv(own, folder / claims_file)
    if units is not None:
        write_csv(units, folder / units_file)
    # The parts and labour lines of one repair often repeat its comment.
    repair = pl.coalesce("unit_id", "claim_id", pl.col("line").cast(pl.String))
    said = lines.filter(pl.struct(repair, "repair_date", "comment").is_first_distinct())
    words, comments = telling_words(said["comment"], said["in_alert"])
    files = {"claims_file": claims_file, "units_file": None if units is None else units_file}
    return alert.model_copy(update={"words": words, "comments": comments, **files}), own
