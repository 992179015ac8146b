"""The files of output/data/, and the record that describes them. This form is private: a release
that changes it raises FORMAT, and reads the data again after its first run."""

from datetime import date
from io import BytesIO
from pathlib import Path

import polars as pl

from fieldlife.schemas.base import Notice, Record
from fieldlife.schemas.field_data import Periods
from fieldlife.schemas.results import ModeResult
from fieldlife.schemas.results.outlook import ServiceTable
from fieldlife.schemas.results.run_record import RunRecord

FORMAT = 1
CLAIMS, UNITS, PRIVATE = "claims.parquet", "units", "private"
MANIFEST, CONTEXT = f"{PRIVATE}/manifest.json", f"{PRIVATE}/context.json"

# Our columns, which come first. Those that begin with an underscore are for the reader alone.
OF_UNITS = ["unit_id", "sale_date", "build_date", "end_date", "quantity"]
OF_CLAIMS = [
    *("claim_id", "unit_id", "mode", "repair_date", "report_date", "age_days", "mileage", "cost"),
    *("quantity", "comment", "outcome", "reason", "alert", "sale_date", "build_date", "end_date"),
]
LAST_OF_CLAIMS = ["file", "line"]
PRIVATE_OF_UNITS = ["_row", "_cell", "_summed"]
PRIVATE_OF_CLAIMS = ["_row", "_sales_row", "_repair", "_out_of_cover"]


class Manifest(Record):
    format: int = FORMAT
    run: int
    as_of: date
    settings: str  # JSON
    unit_columns: list[str] = []  # the sales' own, and those of their lookups
    claim_columns: list[str] = []
    aliases: dict[str, str] = {}  # our name for a date or an identifier, by the file's
    label_columns: list[str] = []  # the unit_columns that group_by and split_by name
    scan_columns: list[str] = []
    parts: dict[str, str] = {}  # each file of units, with a digest of all that decides its content
    summed: bool = False  # whether a server has summed some of the units
    # These go into FieldData as they are.
    counted_to: date | None = None
    snapshot_dates: tuple[date, ...] = ()
    periods: Periods | None = None


class Context(Record):
    """What a question needs of the run's analysis."""

    past: list[RunRecord] = []  # the earlier run whose alerts were open, if there was one
    warnings: list[Notice] = []  # the serious ones
    drivers: dict[str, float] = {}  # each mode's usage exponent, unless it differs by product
    detailed: list[ModeResult] = []  # any failure, and the modes that have a curve
    months_in_service: list[ServiceTable] = []
    build_dates: bool = True


def read_manifest(data: Path) -> Manifest | None:
    """The manifest of an output/data/, if it has one that this release can read."""
    try:
        manifest = Manifest.model_validate_json((data / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    return manifest if manifest.format == FORMAT else None


def private_table(data: Path, name: str) -> Path:
    return data / PRIVATE / f"{name}.parquet"


def write_table(table: pl.DataFrame, path: Path) -> None:
    # Snappy is quick, and every program reads it.
    with path.open("wb") as file:
        table.write_parquet(file, compression="snappy", statistics=False)


def read_table(
    source: Path | bytes, columns: list[str] | None, rows: pl.Expr | None = None
) -> pl.DataFrame:
    # Opened here, since polars cannot take every path, and would open the file more than once.
    with source.open("rb") if isinstance(source, Path) else BytesIO(source) as file:
        table = pl.scan_parquet(file)
        return (table if rows is None else table.filter(rows)).select(columns or "*").collect()
