"""The claim lines as explore.html holds them, within a number of bytes."""

from typing import Any

import polars as pl
from pydantic_core import to_json

from fieldlife.schemas.results.cells import MOST_ALERT_LINES, MOST_LINES, Cells

MOST_BYTES = 5_000_000
# On a narrow screen only the first columns are in sight.
FIRST = ["repair_date", "mode", "cost", "unit_id", "mileage", "age_days", "comment"]


def page_lines(cells: Cells) -> dict[str, Any]:
    """The lines by column, the positions of each alert's, and each one's places in the cells.

    If they do not all fit there are no places, and the alerts share the room.
    """
    lines, places = cells.claim_lines, cells.places
    if lines.is_empty():
        lines = pl.DataFrame(schema={"_row": pl.Int64, "_repair": pl.Int64})
    columns = _columns(lines)
    if places is None or len(to_json(columns)) > MOST_BYTES:
        sizes = pl.sum_horizontal(pl.all().cast(pl.String).str.len_bytes().fill_null(2) + 3)
        kept = [lines.clear()]
        for own in cells.alert_lines.values():
            first = lines.filter(pl.col("_row").is_in(own["row"].implode())).head(MOST_ALERT_LINES)
            kept.append(first.filter(sizes.cum_sum() <= MOST_BYTES / len(cells.alert_lines)))
        lines, places = pl.concat(kept).unique("_row", maintain_order=True), None
        columns = _columns(lines)
    numbered = lines.select("_row", repair="_repair").with_row_index("line")
    if places is not None:
        places = numbered.join(places, "repair", maintain_order="left").drop("_row", "repair")
    return {
        "columns": columns,
        "places": None if places is None else places.to_dict(as_series=False),
        "ofAlerts": {
            name: numbered.join(own, left_on="_row", right_on="row", how="semi")["line"]
            .sort()
            .to_list()
            for name, own in cells.alert_lines.items()
        },
        "limit": f"{MOST_LINES:,} lines or {MOST_BYTES / 1e6:g} MB",
    }


def _columns(lines: pl.DataFrame) -> list[dict[str, Any]]:
    """Those that have a value. One whose `values` repeat has each line's position `at` them."""
    names = dict.fromkeys([*filter(lines.columns.__contains__, FIRST), *lines.columns])
    found = []
    for name in names:
        cells = lines[name]
        if name in ("_row", "_repair") or not cells.count():
            continue
        if name == "quantity" and (cells == 1).all():
            continue
        values = cells.unique().sort(nulls_last=True)
        if 2 * values.len() > cells.len():
            found.append({"name": name, "values": cells.to_list()})
        else:
            at = (cells.rank("dense") - 1).fill_null(values.len() - 1)
            found.append({"name": name, "values": values.to_list(), "at": at.to_list()})
    return found
