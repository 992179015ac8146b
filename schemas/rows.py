"""The contracts on rows coming in. A row that fails a check is rejected with the check's reason."""

from datetime import date

import pandera.polars as pa
import polars as pl

from .sources import SourceKind

# Earlier dates are placeholders, such as a spreadsheet's 1900-01-01, or slips.
EARLIEST = date(1950, 1, 1)
LARGEST_FIGURE = 1e12

unit, quantity, mileage = pl.col("unit_id"), pl.col("quantity"), pl.col("mileage")
sale, build, end = pl.col("sale_date"), pl.col("build_date"), pl.col("end_date")


def _rule(column: str, reason: str, holds: pl.Expr) -> pa.Check:
    """The check's name is the column to blame. An empty cell breaks no comparison."""

    def check(data: pa.PolarsData) -> pl.LazyFrame | bool:
        # Told that all is well, pandera spares itself two more passes over the rows.
        kept = data.lazyframe.select(holds.fill_null(True)).collect(engine="in-memory")
        return kept.to_series().all() or kept.lazy()

    return pa.Check(check, name=column, description=reason, n_failure_cases=1)


def _contract(texts: str, dates: str, numbers: str, *rules: pa.Check) -> pa.DataFrameSchema:
    dtypes = {
        name: dtype
        for names, dtype in ((texts, pl.String), (dates, pl.Date), (numbers, pl.Float64))
        for name in names.split()
    }
    plausible = [
        _rule(name, f"the date is before {EARLIEST.year}", pl.col(name) >= EARLIEST)
        for name in dates.split()
    ] + [
        _rule(name, "the figure is impossibly large", pl.col(name).abs() < LARGEST_FIGURE)
        for name in numbers.split()
    ]
    columns = {name: pa.Column(dtype, nullable=True) for name, dtype in dtypes.items()}
    return pa.DataFrameSchema(columns, checks=[*plausible, *rules])


_whole = (quantity >= 0) & (quantity == quantity.floor())
_NOT_WHOLE = "the quantity is not a whole number of units, 0 or more"
_NINES = [10.0**digits - 1 for digits in range(6, 12)]
_MILEAGE_RULES = (
    _rule("mileage", "the mileage is negative", mileage >= 0),
    _rule("mileage", "the mileage is impossible: a placeholder of nines", ~mileage.is_in(_NINES)),
)

CONTRACTS: dict[SourceKind, pa.DataFrameSchema] = {
    "sales": _contract(
        "unit_id",
        "sale_date build_date end_date",
        "quantity",
        _rule("sale_date", "there is no sale or build date", ~(sale.is_null() & build.is_null())),
        _rule("unit_id", "there is no unit or quantity", ~(unit.is_null() & quantity.is_null())),
        _rule("quantity", _NOT_WHOLE, _whole),
        _rule(
            "quantity",
            'a unit_id names one unit; for lots, set columns = { unit_id = "" }',
            unit.is_null() | (quantity <= 1),
        ),
        _rule("sale_date", "the sale is before the build date", sale >= build),
        _rule("end_date", "the service ends before it begins", end >= pl.coalesce(sale, build)),
    ),
    "claims": _contract(
        "claim_id unit_id failure_mode",
        "sale_date repair_date report_date",
        "mileage cost quantity",
        _rule(
            "unit_id",
            "the claim names no unit and no sale date",
            ~(unit.is_null() & sale.is_null())
            | (pl.col("repair_date").is_null() & mileage.is_null()),
        ),
        *_MILEAGE_RULES,
        _rule("quantity", _NOT_WHOLE, unit.is_not_null() | _whole),
    ),
    "readings": _contract(
        "unit_id",
        "reading_date",
        "mileage",
        *(
            _rule(name, f"there is no {name}", pl.col(name).is_not_null())
            for name in ("unit_id", "reading_date", "mileage")
        ),
        *_MILEAGE_RULES,
    ),
}
