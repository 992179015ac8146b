"""Gives each explorer the claim lines that it lists, with all their columns."""

from dataclasses import replace

import polars as pl

from fieldlife.exposure.timing.claims import report_dates
from fieldlife.results.cells import places
from fieldlife.results.parts import Parts
from fieldlife.schemas.field_data import FieldData, group_column
from fieldlife.schemas.results.cells import MOST_ALERT_LINES, MOST_LINES, Cells

from .read import Published


def with_lines(parts: Parts, published: Published) -> Parts:
    """The analysis, with `claim_lines` in its cells and in those of its products."""
    analysis = published.settings.analysis
    pages = [(None, parts.cells), *((each.name, each.parts.cells) for each in parts.products)]
    small = [cells.sums["claims"].sum() <= MOST_LINES for _, cells in pages]
    repairs = _repairs(published) if any(small) else pl.DataFrame()
    found, reported = [], published.read_lines(["report_date"])["report_date"].count() > 0
    for (product, cells), is_small in zip(pages, small, strict=True):
        cells = replace(cells, has_report_dates=reported)
        if product is not None:
            cells = replace(cells, product={analysis.split_by or "": product})
        if is_small:
            own = repairs
            if product is not None:
                own = own.filter(pl.col(group_column(len(analysis.group_by))) == product)
            labels = [group_column(analysis.label_columns.index(g.name)) for g in cells.groups]
            own = own.with_columns(**{group_column(at): name for at, name in enumerate(labels)})
            cells = replace(cells, places=places(cells, own))
        found.append(cells)

    columns = [name for name in published.claim_columns if name not in ("outcome", "reason")]
    of_repairs, of_alerts = _wanted(found)
    wanted = (of_repairs & (pl.col("outcome") == "used")) | of_alerts
    lines = published.read_lines([*columns, "_row", "_repair"], wanted)
    lines = lines.sort("repair_date", "unit_id", "claim_id", "_row")
    overview, *of_products = (_with_own(cells, lines) for cells in found)
    products = [
        replace(product, parts=replace(product.parts, cells=cells))
        for product, cells in zip(parts.products, of_products, strict=True)
    ]
    return replace(parts, cells=overview, products=products)


def _repairs(published: Published) -> pl.DataFrame:
    """Each repair, with the days on which it was `built` and `reported`, and its groups."""
    repairs, manifest = published.table("repairs"), published.manifest
    if not manifest.parts:
        reported = pl.coalesce("report_date", "repair_date")
        return repairs.with_columns(built=pl.lit(None, pl.Date), reported=reported)
    cohorts, none = published.table("cohorts"), pl.DataFrame()
    data = FieldData(manifest.as_of, cohorts, repairs, none, none, manifest.snapshot_dates)
    of_cohort = cohorts.select(r"^group_\d+$", built=pl.coalesce("build_date", "sale_date"))
    return repairs.with_columns(*of_cohort[repairs["cohort"]], reported=report_dates(data))


def _wanted(pages: list[Cells]) -> list[pl.Expr]:
    """Tests for the lines of these pages' repairs, and for the first lines of their alerts."""
    repairs, rows = [pl.Series(dtype=pl.Int64)], [pl.Series(dtype=pl.Int64)]
    for cells in pages:
        repairs += [] if cells.places is None else [cells.places["repair"]]
        rows += [lines["row"].head(MOST_ALERT_LINES) for lines in cells.alert_lines.values()]
    return [
        pl.col("_repair").is_in(pl.concat(repairs).implode()),
        pl.col("_row").is_in(pl.concat(rows).implode()),
    ]


def _with_own(cells: Cells, lines: pl.DataFrame) -> Cells:
    own = lines.filter(pl.any_horizontal(_wanted([cells])))
    if cells.places is not None and max(own.height, cells.places.height / 4) > MOST_LINES:
        return _with_own(replace(cells, places=None), own)
    return replace(cells, claim_lines=own)
