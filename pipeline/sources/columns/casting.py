"""Converts a batch of text to typed rows, and lists the cells that cannot be read."""

import polars as pl

from fieldlife.schemas.field_data import group_column, scan_column
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import unit_named
from fieldlife.sources.values.cells import (
    bare_numbers,
    fits,
    iso_dates,
    to_dates,
    to_identifiers,
    to_labels,
    to_numbers,
    trimmed,
    without_padding,
)
from fieldlife.sources.values.dates import interpretations
from fieldlife.sources.values.durations import to_hours
from fieldlife.sources.values.periods import PERIOD_COLUMNS, with_periods
from fieldlife.sources.values.stamps import numbers_as_stamps, without_time
from fieldlife.sources.values.status import to_flags

from .currencies import converted, currencies_of
from .formats import Formats
from .placement import COLUMNS, NUMBER_COLUMNS, Placement, is_date

# One row a fault: the row's place in its batch, our name for the column and the file's own (both
# null where the whole row is at fault), the cell and the reason.
PROBLEMS = pl.Schema(
    {"at": pl.UInt32} | dict.fromkeys(("ours", "bad_column", "bad_value", "bad_reason"), pl.String)
)
_ROUNDED_ID = r"^\d[.,]\d+E\+\d+$"
MASKED_ID = r"\*\*|###|XXXXX$"
_NO_CURRENCY = 'its currency is blank; to give such costs a rate, add "" to [currencies]'


def cast_rows(batch: pl.DataFrame, placement: Placement, formats: Formats) -> pl.DataFrame:
    """The typed rows, each with its first problem."""
    return with_first_problem(*cast_cells(batch, placement, formats))


def cast_cells(
    batch: pl.DataFrame, placement: Placement, formats: Formats
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The typed rows, and their PROBLEMS. A cell that cannot be read is null.

    The columns are `line`, ours, the groups, and `sale_months` and `build_months`, which say that
    a date stands for a period. Labels keep their case.
    """
    groups = {group_column(index): pl.String() for index in range(placement.groups)}
    groups |= {scan_column(index): pl.String() for index in range(placement.scanned)}
    spans = {"sale_months": pl.Int8(), "build_months": pl.Int8()}
    dtypes = {**COLUMNS[placement.kind], **groups, **spans}
    found, problems = {}, [PROBLEMS.to_frame(), *_row_problems(batch, placement)]
    for ours in filter(placement.positions.__contains__, dtypes):
        if ours in ("cost", "currency", *formats.unread):
            continue
        text = placement.text(batch, ours)
        column = placement.header[placement.positions[ours]]
        values = to_flags(text, column) if ours == "failed" else _cast(ours, text, formats)
        if ours == "unit_id" and placement.ids_are_numbers:
            values = without_padding(values)
        elif ours in PERIOD_COLUMNS and _may_hold_periods(text, values, placement):
            order, span = formats.date_orders.get(ours), ours.replace("date", "months")
            values, found[span] = with_periods(text, values, order, formats.date_format)
        elif ours == "mileage" and placement.in_hours and values.null_count() > text.null_count():
            values = values.fill_null(to_hours(trimmed(text)))
        elif ours.endswith("mileage") and placement.mileage_unit:
            values *= placement.mileage_unit.factors(batch)
        elif ours == "warranty_months":
            values = _months(text, column, formats)
        found[ours] = values
        if dtypes[ours] != pl.String or ours.endswith("_id"):
            problems += _cell_problems(ours, text, values, column, formats)
    if "cost" in placement.positions:
        found["cost"], found["currency"], faults = _total_cost(batch, placement, formats)
        problems += faults
    columns = (
        (pl.lit(found[ours]) if ours in found else pl.lit(None, dtype)).alias(ours)
        for ours, dtype in dtypes.items()
    )
    rows = batch.select("line", *columns)
    if placement.one_unit_a_row:
        rows = rows.with_columns(quantity=pl.lit(1.0))
    return rows, pl.concat(problems)


def with_first_problem(rows: pl.DataFrame, problems: pl.DataFrame) -> pl.DataFrame:
    """The rows with `bad_column`, `bad_value` and `bad_reason`.

    A `bad_reason` equal to NOT_DATA marks a row to be counted as excluded.
    """
    names = PROBLEMS.names()[2:]
    if problems.is_empty():
        return rows.with_columns(pl.lit(None, pl.String).alias(name) for name in names)
    first = problems.unique("at", keep="first").sort("at")
    return rows.with_columns(
        first[name].clear(rows.height).scatter(first["at"], first[name]) for name in names
    )


def problems_at(
    at: pl.Series, ours: str, column: str, cells: pl.Series | None, reason: str | pl.Expr
) -> pl.DataFrame:
    """PROBLEMS for some rows of one column, whose whole text is `cells`."""
    values = at.cast(pl.String).clear(at.len()) if cells is None else cells.gather(at).str.head(200)
    return pl.DataFrame({"at": at}).with_columns(
        ours=pl.lit(ours),
        bad_column=pl.lit(column),
        bad_value=values,
        bad_reason=pl.lit(reason) if isinstance(reason, str) else reason,
    )


def _cast(ours: str, text: pl.Series, formats: Formats) -> pl.Series:
    if is_date(ours):
        return to_dates(
            text,
            formats.date_orders.get(ours),
            formats.date_format,
            from_1904=formats.from_1904,
            zone=formats.time_zone,
            swapped=ours in formats.swapped,
        )
    if ours in NUMBER_COLUMNS:
        numbers = to_numbers(text, formats.decimals.get(ours, "."))
        if ours != "warranty_mileage":
            return numbers
        unlimited = text.str.contains(r"(?i)^\s*(?:unlimited|unltd\.?|no limit|unbegrenzt)\s*$")
        return numbers.set(unlimited.fill_null(False), float("inf"))
    if ours.endswith("_id"):
        ids = to_identifiers(text)
        if ids is text and not ids.str.ends_with("XXXXX").any():
            return ids
        return ids.set(ids.str.contains(f"{_ROUNDED_ID}|{MASKED_ID}").fill_null(False), None)
    return to_labels(text)


def _may_hold_periods(text: pl.Series, dates: pl.Series, placement: Placement) -> bool:
    """Whether to look for periods. A month alone, which is a date already, matters in claims."""
    days = iso_dates(text) if placement.kind == "claims" else dates
    return days.null_count() > text.null_count()


def _months(text: pl.Series, header: str, formats: Formats) -> pl.Series:
    """Terms in months. A cell such as "3 years" names its unit; otherwise the header does."""
    lengths = {"months": 1.0, "years": 12.0}
    figures = text.str.replace(r"(?i)\s*(?:months?|mos?|m|years?|yrs?|y)\.?\s*$", "")
    named = text.str.extract(r"(?i)\d\s*([my])").str.to_lowercase()
    usual = lengths.get(unit_named(header) or "months")
    factors = named.replace_strict({"m": 1.0, "y": 12.0}, default=usual, return_dtype=pl.Float64)
    return to_numbers(figures, formats.decimals.get("warranty_months", ".")) * factors


def _total_cost(
    batch: pl.DataFrame, placement: Placement, formats: Formats
) -> tuple[pl.Series, pl.Series, list[pl.DataFrame]]:
    """Each row's cost, its currencies joined by "+", and the problems.

    A blank part adds nothing. With a part that cannot be read, the sum is unknown.
    """
    rates = placement.currencies
    named = placement.text(batch, "currency") if "currency" in placement.positions else None
    amounts, currencies, problems = [], [], []
    for at in placement.positions_of("cost"):
        text, column = batch[cell_column(at)], placement.header[at]
        values = _cast("cost", text, formats)
        problems += _cell_problems("cost", text, values, column, formats)
        currency = currencies_of(text, column, named).set(values.is_null(), None)
        if rates and "" not in rates and named is not None:
            blank = (currency.is_null() & (values != 0)).arg_true()
            problems.append(problems_at(blank, "cost", column, text, _NO_CURRENCY))
        amounts.append(converted(values, currency, rates) if rates else values)
        currencies.append(currency)
    total, joined = pl.select(
        cost=pl.when(pl.coalesce(amounts).is_not_null()).then(pl.sum_horizontal(amounts)),
        currency=pl.concat_str(currencies, separator="+", ignore_nulls=True).replace("", None),
    )
    for found in problems:
        total = total.scatter(found["at"], None)
    return total, joined, problems


def _row_problems(batch: pl.DataFrame, placement: Placement) -> list[pl.DataFrame]:
    if batch["flaw"].null_count() == batch.height:
        return []
    cells = [name for at in range(len(placement.header)) if (name := cell_column(at)) in batch]
    flawed = batch.with_row_index("at").filter(pl.col("flaw").is_not_null())
    whole_row = pl.concat_str(cells, separator=" | ", ignore_nulls=True).str.head(200)
    none = pl.lit(None, pl.String)
    return [flawed.select("at", ours=none, bad_column=none, bad_value=whole_row, bad_reason="flaw")]


def _cell_problems(
    ours: str, text: pl.Series, values: pl.Series, column: str, formats: Formats
) -> list[pl.DataFrame]:
    if values.null_count() <= text.null_count() and ours != "failed":  # whose blank is a no
        return []
    rows = (values.is_null() & text.is_not_null()).arg_true()
    cells = numbers_as_stamps(
        trimmed(text.gather(rows)), formats.date_format if is_date(ours) else None
    )
    rows = rows.filter(cells.is_not_null())
    if rows.is_empty():
        return []
    return [problems_at(rows, ours, column, text, _reason(ours, text.gather(rows), formats))]


def _reason(ours: str, bad: pl.Series, formats: Formats) -> pl.Expr:
    if ours.endswith("_id"):
        return (
            pl.when(bad.str.contains(r"(?i)E\+"))
            .then(pl.lit("a spreadsheet has rounded this identifier; export the column as text"))
            .when(bad.str.to_uppercase().str.strip_chars().str.contains(MASKED_ID))
            .then(pl.lit(f'the identifier is masked; if all are, set columns = {{ {ours} = "" }}'))
            .otherwise(pl.lit("not an identifier"))
        )
    if ours == "failed":
        return pl.lit("not a word for failed or not, such as Yes or No")
    if ours in NUMBER_COLUMNS:
        bare = bare_numbers(bad)
        return (
            pl.when(to_numbers(bad, formats.decimals.get(ours, ".")).is_not_null())
            .then(pl.lit("its unit cannot be converted to the usage unit"))
            .when(fits(bare, ".") != fits(bare, ","))
            .then(pl.lit("its decimal mark is not that of the rest of the column"))
            .otherwise(pl.lit("not a number"))
        )
    days = without_time(trimmed(bad))
    dates = [day for day in days.unique() if interpretations(day).keys() & {"dmy", "mdy"}]
    doubt = (
        "its day and month are not in the order of the rest of the column"
        if ours in formats.date_orders
        else "could be day first or month first; set date_format"
    )
    return pl.when(days.is_in(dates)).then(pl.lit(doubt)).otherwise(pl.lit("not a date"))
