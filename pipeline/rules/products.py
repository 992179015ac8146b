"""The reduced fleet, cut into the products of `[analysis] split_by`."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from functools import cache, partial

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import FieldData
from fieldlife.validate.labels import SEPARATOR

from .link import Fleet
from .reduce import field_data

MAX_PRODUCTS = 500


def product_groupings(fleet: Fleet) -> dict[str, list[int]]:
    """Each product, with the numbers of its combinations of labels. Empty with no `split_by`."""
    column = fleet.load.settings.analysis.split_by
    found = defaultdict(list)
    for values, number in fleet.groups.numbered.items() if column else ():
        found[values[-1]].append(number)
    if len(found) > MAX_PRODUCTS:
        raise SettingsError(
            f'[analysis] split_by = "{column}" makes {len(found):,} products; the limit is '
            f"{MAX_PRODUCTS}. Split by a column with fewer values, such as the product family."
        )
    return dict(sorted(found.items()))


def claims_without_product(fleet: Fleet) -> float:
    """The number of claim lines that could belong to any of several products."""
    if len(product_groupings(fleet)) < 2:
        return 0
    claimed = fleet.load.database.table("label_counts").filter(kind="claimed")
    return float(claimed.filter(pl.col("label").str.contains(f"(^|{SEPARATOR})$"))["weight"].sum())


def split_products(fleet: Fleet, as_of: date) -> dict[str, FieldData]:
    """The fleet of each product that had been sold by the date. It follows `reduce_rows`."""
    table = cache(fleet.load.database.table)
    sold = set(table("cohorts")["grouping_id"])
    return {
        name: field_data(fleet, as_of, partial(_product_rows, table, groupings))
        for name, groupings in product_groupings(fleet).items()
        if not sold.isdisjoint(groupings)
    }


def _product_rows(
    table: Callable[[str], pl.DataFrame], groupings: list[int], name: str
) -> pl.DataFrame:
    """One product's rows of a mart, with its cohorts and units numbered afresh."""
    rows, own = table(name), pl.col("grouping_id").is_in(groupings)
    if "cohort" not in rows:
        return rows.filter(own) if "grouping_id" in rows else rows
    cohorts = table("cohorts").filter(own)["cohort"]
    rows = rows.filter(pl.col("cohort").is_in(cohorts.implode()))
    rows = rows.with_columns(cohort=cohorts.search_sorted(rows["cohort"]))
    return rows.with_columns(pl.col("unit").rank("dense") - 1) if "unit" in rows else rows
