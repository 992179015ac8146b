"""The contracts on rows coming in. A row that fails a check is rejected with the check's reason.

A check on one cell of an OPTIONAL column costs only that value. The rows come with `earliest`,
the first date that is plausible in their file.
"""

from datetime import date

import pandera.polars as pa
import polars as pl

from .settings.sources import SourceKind

# What a spreadsheet makes of an empty date.
ZERO_DAYS = [date(1899, 12, 30), date(1899, 12, 31)]
LARGEST_FIGURE = 1e12

unit, quantity, mileage = pl.col("unit_id"), pl.col("quantity"), pl.col("mileage")
sale, build, end = pl.col("sale_date"), pl.col("build_date"), pl.col("end_date")


ONE_CELL = "one cell"
_TOO_EARLY = "the date is before 1950, and a placeholder or far before the rest of its file"


def _rule(column: str, reason: str, holds: pl.Expr, title: str | None = None) -> pa.Check:
    """A check, named for the column to blame. An empty cell breaks no comparison."""

    def check(data: pa.PolarsData) -> pl.LazyFrame | bool:
        # Told that all is well, pandera spares itself two more passes over the rows.
        kept = data.lazyframe.select(holds.fill_null(True)).collect(engine="in-memory")
        return kept.to_series().all() or kept.lazy()

    return pa.Check(check, name=column, title=title, description=reason, n_failure_cases=1)


def _cell(column: str, reason: str, holds: pl.Expr) -> pa.Check:
    return _rule(column, reason, holds, ONE_CELL)


def _contract(texts: str, dates: str, numbers: str, *rules: pa.Check) -> pa.DataFrameSchema:
    dtypes = {
        name: dtype
        for names, dtype in ((texts, pl.String), (dates, pl.Date), (numbers, pl.Float64))
        for name in names.split()
    }
    plausible = [
        _cell(
            name, _TOO_EARLY, (pl.col(name) >= pl.col("earliest")) & ~pl.col(name).is_in(ZERO_DAYS)
        )
        for name in dates.split()
    ] + [
        _cell(name, "the figure is impossibly large", pl.col(name).abs() < LARGEST_FIGURE)
        for name in numbers.split()
        if name != "warranty_mileage"  # which may be unlimited
    ]
    columns = {name: pa.Column(dtype, nullable=True) for name, dtype in dtypes.items()}
    return pa.DataFrameSchema(columns, checks=[*plausible, *rules])


def _months(event: str) -> pl.Expr:
    return pl.col(f"{event}_months").cast(pl.Int32).fill_null(0)


_last_sale_day = (sale.cast(pl.Int32) + 31 * _months("sale")).cast(pl.Date)
_NO_PERIOD = "beside a sale date, the build date must be a day or a month"
_NO_TERM = "the term is not between 0 and 1,200 months"
_whole = (quantity >= 0) & (quantity == quantity.floor())
_NOT_WHOLE = "the quantity is not a whole number of units, 0 or more"
_NINES = [10.0**digits - 1 for digits in range(6, 12)]
_MILEAGE_RULES = (
    _cell("mileage", "the mileage is negative", mileage >= 0),
    _cell("mileage", "the mileage is impossible: a placeholder of nines", ~mileage.is_in(_NINES)),
)

CONTRACTS: dict[SourceKind, pa.DataFrameSchema] = {
    "sales": _contract(
        "unit_id",
        "sale_date build_date end_date warranty_end",
        "quantity warranty_months warranty_mileage",
        _cell("build_date", _NO_PERIOD, sale.is_null() | (_months("build") <= 1)),
        _cell("warranty_months", _NO_TERM, pl.col("warranty_months").is_between(0, 1200)),
        _cell("warranty_mileage", "the limit is not above 0", pl.col("warranty_mileage") > 0),
        _cell(
            "warranty_end",
            "the warranty ends before the unit's service begins",
            pl.col("warranty_end") >= pl.coalesce(sale, build),
        ),
        _rule("sale_date", "there is no sale or build date", ~(sale.is_null() & build.is_null())),
        _rule("unit_id", "there is no unit or quantity", ~(unit.is_null() & quantity.is_null())),
        _rule("quantity", _NOT_WHOLE, _whole),
        _rule("sale_date", "the sale is before the build date", _last_sale_day >= build),
        _rule("end_date", "the service ends before it begins", end >= pl.coalesce(sale, build)),
    ),
    "claims": _contract(
        "claim_id unit_id failure_mode",
        "sale_date build_date repair_date report_date",
        "mileage cost quantity",
        _rule(
            "unit_id",
            "the claim names no unit, and no sale or build date",
            ~(unit.is_null() & sale.is_null() & build.is_null())
            | (pl.col("repair_date").is_null() & mileage.is_null()),
        ),
        _rule(
            "repair_date",
            "the unit failed, but there is no date or mileage",
            ~(pl.col("failed") & pl.col("repair_date").is_null() & mileage.is_null()),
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

# The columns that a row can do without, and when.
OPTIONAL: dict[SourceKind, dict[str, pl.Expr]] = {
    "sales": {"build_date": sale.is_not_null()}
    | dict.fromkeys(
        ("end_date", "warranty_months", "warranty_mileage", "warranty_end"), pl.lit(True)
    ),
    "claims": {
        "cost": pl.lit(True),
        "report_date": pl.lit(True),
        "mileage": pl.col("repair_date").is_not_null(),
        "quantity": unit.is_not_null(),
        "sale_date": unit.is_not_null() | build.is_not_null(),
        "build_date": unit.is_not_null() | sale.is_not_null(),
    },
    "readings": {},
}
