"""What the warehouse hands to the statistics: the fleet as it was known on one date.

No frame here has a row for each unit. The columns of `group_by` are named by position,
`group_0`, `group_1`, ..., so that a user's name cannot collide with one of ours.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import polars as pl

from .periods import Period

# A unit's own usage rate is rounded to this step, in its logarithm, to keep cohorts few.
OWN_RATE_STEP = 0.1
# Before this age, rounding to days and delivery miles make mileage / age a wild figure.
MIN_RATE_AGE_DAYS = 21
NO_MODE = "unspecified"
NO_GROUP = "(blank)"

# One row a distinct combination of the columns between `cohort` and `units`, in a fixed sort order,
# followed by the group columns (text, never null).
COHORTS = pl.Schema(
    {
        "cohort": pl.Int32,  # the row's position
        "sale_date": pl.Date,  # null where only the build date is known
        "build_date": pl.Date,  # exact where sale_date is null; else the 1st of its month, or null
        "end_date": pl.Date,  # null unless the units left service before the as-of date
        "own_rate_step": pl.Int32,  # round(ln(mileage a day) / OWN_RATE_STEP), by latest reading
        # The units' own cover: its last age and mileage (inf: unlimited). Null takes [warranty].
        "warranty_days": pl.Float64,
        "warranty_mileage": pl.Float64,
        "units": pl.Float64,
        # With an own rate: the mean and standard deviation of ln(age in days) at those readings.
        "reading_log_age": pl.Float64,
        "reading_log_age_sd": pl.Float64,
    }
)

# One row a repair of one mode on one unit, in a fixed sort order: several lines of one repair
# are summed. Only claims in cover; at least one of repair_date and mileage is known.
CLAIMS = pl.Schema(
    {
        "cohort": pl.Int32,
        "unit": pl.Int64,  # 0, 1, ... by sorted unit_id; a cohort's claim has one to itself
        "mode": pl.String,
        # The claim's own, where its cohort has none; else null. A volume given by month is built
        # on the 15th, so this may be up to 14 days before the cohort's build_date.
        "sale_date": pl.Date,
        "repair_date": pl.Date,
        "report_date": pl.Date,
        "first_seen": pl.Date,  # the date of the first of `snapshot_dates` that held it
        "mileage": pl.Float64,
        "cost": pl.Float64,
        "count": pl.Float64,  # units: 1, or the quantity of a claim that names only its cohort
    }
)

# One row a repair in a project with no sales. The age is known if the claim has its sale date.
CLAIMS_ALONE = pl.Schema(
    {
        **{name: CLAIMS[name] for name in ("unit", "mode", "repair_date", "report_date")},
        "age_days": pl.Float64(),
        **{name: CLAIMS[name] for name in ("mileage", "cost", "count")},
    }
)

# One row a build date and lag, of the units that have both dates. Empty if all have a sale date.
SALES_LAGS = pl.Schema({"build_date": pl.Date, "lag_days": pl.Int32, "units": pl.Float64})

# One row a kind ("campaign", "goodwill" or "pre-delivery") and mode.
OUT_OF_COVER = pl.Schema(
    {"kind": pl.String, "mode": pl.String, "claims": pl.Float64, "cost": pl.Float64}
)


@dataclass(frozen=True)
class Periods:
    """Dates that stand for whole periods, so that ages are counted in periods."""

    # Whether a claim lies somewhere in its period of service, or exactly at that period's end.
    ages: Literal["interval", "exact"]
    period: Period = field(default_factory=Period)
    # A day of the first period whose claims are known. Units sold earlier enter observation late.
    first: date | None = None


@dataclass(frozen=True)
class Segments:
    """The values of `[alerts] scan`, as the Enum columns `scan_0`, `scan_1`, ...

    They are kept apart from the cohorts, which a column of many values would multiply.
    Each of `Settings.selections` adds a true/false column, `where_0`, ... `units` then has all the
    units, and those that no claim can name are null in the scan's columns.
    """

    units: pl.DataFrame  # one row a `cohort` and combination of values, with its `units`
    claimants: pl.DataFrame  # one row a `unit` of the claims that names its unit


@dataclass(frozen=True)
class FieldData:
    as_of: date
    cohorts: pl.DataFrame
    claims: pl.DataFrame
    sales_lags: pl.DataFrame
    out_of_cover: pl.DataFrame
    # Of the claims snapshots, rising; empty where claims come as increments.
    snapshot_dates: tuple[date, ...] = ()
    # Set where the dates stand for whole periods, and not for days.
    periods: Periods | None = None
    segments: Segments | None = None
    # No claim repaired before this day is known, so older units come under observation then.
    records_from: date | None = None


def scan_column(position: int) -> str:
    return f"scan_{position}"


def where_column(position: int) -> str:
    return f"where_{position}"


def group_column(position: int) -> str:
    return f"group_{position}"
