"""Typed rows held to their contract, and given the key by which later rows amend them."""

import polars as pl
from pandera.errors import SchemaErrors

from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import group_column, scan_column
from fieldlife.schemas.frames import full_validation
from fieldlife.schemas.rows import CONTRACTS, ONE_CELL, OPTIONAL
from fieldlife.sources import COLUMNS, Formats, Placement
from fieldlife.sources.columns.casting import cast_cells, problems_at, with_first_problem
from fieldlife.sources.columns.placement import EXTRA_COLUMNS
from fieldlife.sources.files.table import cell_column

from .labels import SEPARATOR


def checked_rows(
    text: pl.DataFrame, placement: Placement, formats: Formats
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A batch of text as the warehouse keeps it, and the PROBLEMS that cost only a value.

    A bad row stays, with its `bad_reason`.
    """
    rows, problems = cast_cells(text, placement, formats)
    if formats.month_columns and placement.kind == "sales":
        rows = _order_within_month(rows)
    cells, others = _breaches(rows, text, placement, formats)
    if cells:
        rows = rows.with_columns(
            rows[ours].clone().scatter(found["at"].unique().sort(), None)
            for (ours,), found in pl.concat(cells).group_by("ours")
        )
        others = _breaches(rows, text, placement, formats)[1]
    problems = pl.concat([problems, *cells]).unique(
        ["at", "ours"], keep="first", maintain_order=True
    )
    spared = _can_be_spared(problems, rows, placement)
    rows = with_first_problem(rows, pl.concat([problems.filter(~spared), *others]))
    rows = _join_labels(rows, [group_column(at) for at in range(placement.groups)], "groups")
    rows = _join_labels(rows, [scan_column(at) for at in range(placement.scanned)], "scanned")
    keyed = _with_keys(rows, text, placement)
    return keyed, problems.filter(spared)


def _can_be_spared(problems: pl.DataFrame, rows: pl.DataFrame, placement: Placement) -> pl.Series:
    """For each problem, whether its row can do without the value."""
    optional = OPTIONAL[placement.kind]
    if not placement.has_sales:
        optional = optional | dict.fromkeys(("unit_id", "sale_date", "build_date"), pl.lit(True))
    tests = [(pl.lit(problems["ours"]) == ours) & when for ours, when in optional.items()]
    if problems.is_empty() or not tests:
        return pl.repeat(False, problems.height, eager=True)
    return rows[problems["at"]].select(pl.any_horizontal(tests).fill_null(False)).to_series()


def _with_keys(rows: pl.DataFrame, text: pl.DataFrame, placement: Placement) -> pl.DataFrame:
    if placement.kind == "readings":
        keyed = rows.with_columns(key_hash=_joined("unit_id", "reading_date").hash())
        return keyed.drop("sale_months", "build_months")
    if placement.kind == "claims":
        rows = rows.with_columns(others=_other_columns(text, placement))
        key = _claim_key() if rows["claim_id"].has_nulls() else pl.lit(None, pl.String)
        return rows.with_columns(key=key).with_columns(
            key_hash=pl.coalesce("claim_id", "key").hash()
        )
    months = pl.when(pl.col("sale_date").is_null()).then("build_months").otherwise("sale_months")
    rows = rows.with_columns(period_months=pl.when(months > 1).then(months))
    rows = rows.drop("sale_months", "build_months")
    several = pl.col("quantity") > 1
    if rows["period_months"].count() or (rows["quantity"] > 1).any():
        spread = several | pl.col("period_months").is_not_null()
        rows = rows.with_columns(batch=pl.when(spread).then("unit_id"))
    elif not rows["unit_id"].has_nulls():
        return rows.with_columns(key_hash=pl.col("unit_id").hash())
    # A batch may be shipped on several days, so its dates are part of its key.
    others = _other_columns(text, placement)
    cohort = _joined("unit_id", "sale_date", "build_date", "end_date", others)
    rows = rows.with_columns(key=pl.when(pl.col("unit_id").is_null() | several).then(cohort))
    return rows.with_columns(key_hash=pl.coalesce("key", "unit_id").hash())


def _order_within_month(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with dates of one month put in order, which taking it at its middle may upset."""
    for earlier, later in (("build_date", "sale_date"), ("sale_date", "end_date")):
        same_month = pl.col(earlier).dt.month_start() == pl.col(later).dt.month_start()
        moved = pl.when(same_month).then(pl.max_horizontal(earlier, later)).otherwise(later)
        rows = rows.with_columns(moved.alias(later))
    return rows


def _breaches(
    rows: pl.DataFrame, text: pl.DataFrame, placement: Placement, formats: Formats
) -> tuple[list[pl.DataFrame], list[pl.DataFrame]]:
    """The contract's PROBLEMS: those of single cells, and the others."""
    cells: list[pl.DataFrame] = []
    others: list[pl.DataFrame] = []
    try:
        with full_validation():
            bounded = rows.with_columns(earliest=formats.earliest)
            CONTRACTS[placement.kind].validate(bounded, lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if not isinstance(error.check_output, pl.DataFrame):
                raise  # a wrong type is no fault of the data
            check, ours = error.check, error.check.name
            if ours == "unit_id" and not placement.has_sales:
                continue
            placed = ours in placement.positions
            found = problems_at(
                (~error.check_output.to_series()).arg_true(),
                ours,
                placement.header[placement.positions[ours]] if placed else ours,
                placement.text(text, ours) if placed else None,
                check.description,
            )
            (cells if check.title == ONE_CELL else others).append(found)
    return cells, others


def _join_labels(rows: pl.DataFrame, names: list[str], joined: str) -> pl.DataFrame:
    if len(names) < 2:
        return rows.rename(dict.fromkeys(names, joined))
    return rows.with_columns(_joined(*names).alias(joined)).drop(names)


def _claim_key() -> pl.Expr:
    """The key of a line that has no claim_id."""
    mode = pl.col("failure_mode").str.to_lowercase()
    undated_mileage = pl.when(pl.col("repair_date").is_null()).then("mileage")
    # A row with a quantity is a total, whose cost is amended with it.
    own_cost = pl.when(pl.col("quantity").is_null()).then("cost")
    return (
        pl.when(pl.col("claim_id").is_not_null())
        .then(None)
        .when(pl.col("unit_id").is_not_null())
        .then(_joined("unit_id", "repair_date", undated_mileage, mode))
        .otherwise(
            _joined("sale_date", "repair_date", "report_date", "mileage", mode, own_cost, "others")
        )
    )


def _other_columns(text: pl.DataFrame, placement: Placement) -> pl.Expr:
    """A hash of the cells that neither the key nor the content has, in any order of columns."""
    names = (COLUMNS[placement.kind].keys() - EXTRA_COLUMNS[placement.kind]) & set(
        placement.positions
    )
    ours = {at for name in names for at in placement.positions_of(name)}
    named = sorted((label_key(name), at) for at, name in enumerate(placement.header))
    cells = [
        pl.col(cell_column(at)).str.strip_chars().str.to_lowercase().replace("", None)
        for _, at in named
        if at not in ours
    ]
    joined = pl.concat_str(pl.lit(""), *cells, separator=SEPARATOR, ignore_nulls=True)
    return pl.lit(text.with_columns(others=joined)["others"].hash())


def _joined(*parts: str | pl.Expr) -> pl.Expr:
    columns = (pl.col(part) if isinstance(part, str) else part for part in parts)
    return pl.concat_str((c.cast(pl.String).fill_null("") for c in columns), separator=SEPARATOR)
