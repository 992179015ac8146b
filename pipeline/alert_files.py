"""Each alert's claims and suspect units as files, and what the comments on those claims say."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.schemas.results.alerts import Alert

from .alerts.words import telling_words
from .results.parts import Parts
from .results.products import listed_alerts
from .rules.alert_rows import alert_rows
from .rules.classify import Classified

FOLDER = "tables/alerts"


def write_alert_files(
    rows: Classified, parts: Parts, folder: Path, product: str | None = None
) -> Parts:
    """Write the files into a report's folder. Returns the analysis, whose alerts name them."""
    products = [
        replace(p, parts=write_alert_files(rows, p.parts, folder / p.folder, p.name))
        for p in parts.products
    ]
    if products:
        alerts = listed_alerts(products)
        lines = {name: own for p in products for name, own in p.parts.cells.alert_lines.items()}
    else:
        found = [_explained(rows, alert, folder, product) for alert in parts.alerts]
        alerts, lines = [alert for alert, _ in found], {alert.id: own for alert, own in found}
    cells = replace(parts.cells, alert_lines=lines)
    return replace(parts, alerts=alerts, products=products, cells=cells)


def _explained(
    rows: Classified, alert: Alert, folder: Path, product: str | None
) -> tuple[Alert, pl.DataFrame]:
    """The alert with its words and the names of its files, and its claim lines."""
    lines, units = alert_rows(rows, alert, product)
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    claims_file, units_file = (f"{FOLDER}/{alert.id}-{name}.csv" for name in ("claims", "units"))
    own = lines.filter("in_alert").drop("in_alert")
    write_csv(own.drop("row"), folder / claims_file)
    if units is not None:
        write_csv(units, folder / units_file)
    # The parts and labour lines of one repair often repeat its comment.
    repair = pl.coalesce("unit_id", "claim_id", pl.col("line").cast(pl.String))
    said = lines.filter(pl.struct(repair, "repair_date", "comment").is_first_distinct())
    words, comments = telling_words(said["comment"], said["in_alert"])
    files = {"claims_file": claims_file, "units_file": None if units is None else units_file}
    return alert.model_copy(update={"words": words, "comments": comments, **files}), own
