"""Each alert's claims and suspect units as files, and what the comments on those claims say."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.schemas.base import label_key
from fieldlife.schemas.results.alerts import Alert

from .alerts.identity import History
from .alerts.watch import watch_alerts
from .alerts.words import telling_words
from .diagnostics.rows import NO_COMMENTS
from .published.read import Published
from .results.parts import Parts
from .results.products import closed_alerts, listed_alerts, past_of
from .rules.alert_rows import alert_rows
from .rules.classify import Classified
from .sources.values.cells import to_labels
from .validate.modes import with_whole_words

FOLDER = "tables/alerts"
Watched = dict[str, pl.DataFrame]  # each word's claim lines, with their `_row` and `_product`


def write_alert_files(
    rows: Classified, parts: Parts, folder: Path, history: History, data: Callable[[], Published]
) -> Parts:
    """Write the files into a report's folder. Returns the analysis, whose alerts name them.

    It gains the alerts on watched words, for which `data` is read.
    """
    watched: Watched = {}
    if parts.settings.alerts.watch:
        published = data()
        watched = _watched_lines(rows, published)
        comments = published.read_lines(["comment"])["comment"]
        if comments.len() and not comments.count():
            warning = NO_COMMENTS(setting="[alerts] watch")
            parts = replace(parts, warnings=[*parts.warnings, warning])
    return _filed(rows, parts, folder, watched, history)


def _watched_lines(rows: Classified, published: Published) -> Watched:
    """The lines whose comments have each word, whether or not they count in the figures."""
    settings, columns = published.settings, published.claim_columns
    day = pl.max_horizontal("repair_date", "report_date")
    # A look back knows nothing of later claims. A date past all the data is mistyped.
    later = day.is_between(rows.as_of, rows.fleet.latest or rows.as_of, "right")
    current = ~later.fill_null(False) & (pl.col("outcome") != "duplicate")
    said = published.read_lines(["_row", "comment"], current & pl.col("comment").is_not_null())
    found = {
        word: pl.col("_row").is_in(said["_row"].filter(has).implode())
        for word, has in with_whole_words(said["comment"], settings.alerts.watch).items()
    }
    lines = published.read_lines([*columns, "_row"], pl.any_horizontal(found.values()))
    product = pl.lit("")
    if settings.sales and settings.analysis.split_by:
        names = to_labels(lines[published.manifest.label_columns[-1]].cast(pl.String))
        product = pl.lit(pl.Series([label_key(name or "") for name in names], dtype=pl.String))
    lines = lines.with_columns(_product=product).sort("repair_date", "_row").drop("alert")
    return {word: lines.filter(has) for word, has in found.items()}


def _filed(
    rows: Classified,
    parts: Parts,
    folder: Path,
    watched: Watched,
    history: History,
    product: str | None = None,
) -> Parts:
    """The analysis with its alerts' files. An overview keeps the watched lines of no product."""
    products = []
    for p in parts.products:
        theirs = pl.col("_product") == label_key(p.name)
        own = {word: lines.filter(theirs) for word, lines in watched.items()}
        watched = {word: lines.filter(~theirs) for word, lines in watched.items()}
        past = replace(history, past=past_of(p.name, history.past), product=p.name)
        filed = _filed(rows, p.parts, folder / p.folder, own, past, p.name)
        products.append(replace(p, parts=filed))
    on_words = watch_alerts(watched, history)
    found = [_listed(alert, watched[alert.watched or ""], folder) for alert in on_words.open]
    if not products:
        found += [_explained(rows, alert, folder, product) for alert in parts.alerts]
    lines = {name: own for p in products for name, own in p.parts.cells.alert_lines.items()}
    alerts = [*(alert for alert, _ in found), *listed_alerts(products)]
    closed = [*on_words.closed, *closed_alerts(products)]
    closed += [alert for alert in parts.closed_alerts if not alert.watched]
    return replace(
        parts,
        alerts=sorted(alerts, key=lambda alert: alert.rank),
        closed_alerts=sorted(closed, key=lambda alert: alert.closed, reverse=True),
        products=products,
        cells=replace(parts.cells, alert_lines=lines | {alert.id: own for alert, own in found}),
    )


def _listed(alert: Alert, lines: pl.DataFrame, folder: Path) -> tuple[Alert, pl.DataFrame]:
    """An alert on a word with the name of its file, and the `row` of its claim lines."""
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    name = f"{FOLDER}/{alert.id}-claims.csv"
    write_csv(lines.drop("_row", "_product"), folder / name)
    return alert.model_copy(update={"claims_file": name}), lines.select(row="_row")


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
