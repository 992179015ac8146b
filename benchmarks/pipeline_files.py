"""Simulated sales and claims files for the benchmark, written a million units at a time."""

from datetime import date, timedelta
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from fieldlife.demo.fleet import Design, FailureMode, simulate, true_share_failed, weibull_scale

AS_OF = date(2025, 12, 31)
TARGET_MILEAGE = 60_000
UNITS_AT_A_TIME = 1_000_000
SHAPES = (2.2, 1.3, 0.7, 1.7, 1.0)
# Gives about 4 reported claims for each 100 units.
SHARE_FAILED_AT_LIMIT = 0.145


def design(units: int, modes: int = 5, groups: int = 3) -> Design:
    shapes = [SHAPES[number % len(SHAPES)] for number in range(modes)]
    return Design(
        units=units,
        as_of=AS_OF,
        modes=tuple(
            FailureMode(f"mode {n}", s, weibull_scale(s, 80_000, SHARE_FAILED_AT_LIMIT / modes))
            for n, s in enumerate(shapes, 1)
        ),
        plants=tuple(f"Plant{number}" for number in range(groups)),
    )


def write_settings(folder: Path, delivery: str = "increments", memory: str | None = None) -> None:
    lines = [
        'title = "Simulated fleet"',
        *(
            f'[{source}]\nfiles = "data/{source}*.csv"\ndelivery = "{delivery}"'
            for source in ("sales", "claims")
        ),
        "[warranty]\nmonths = 60\nmileage = 80000",
        '[analysis]\ngroup_by = ["plant"]',
        f'[[targets]]\nmode = "mode 1"\nmileage = {TARGET_MILEAGE}\nreliability = 0.98',
        f'[operation]\nmemory = "{memory}"' if memory else "",
    ]
    (folder / "fieldlife.toml").write_text("\n".join(lines))


def exports(units: int, modes: int = 5, groups: int = 3):
    """Pairs of sales and claims frames, as known on AS_OF."""
    for seed, first in zip(count(), range(0, units, UNITS_AT_A_TIME)):
        fleet = simulate(design(min(UNITS_AT_A_TIME, units - first), modes, groups), seed)
        # Seventeen characters in no order, like real VINs.
        serial = (pl.col("unit_id").cast(pl.Int64) + first) * 2_654_435_761 % 10**12
        unit_id = ("SIM1K" + serial.cast(pl.String).str.zfill(12)).alias("unit_id")
        claim_id = pl.format("C{}-{}", pl.lit(seed), "claim_id").alias("claim_id")
        claims = fleet.claims.filter(pl.col("report_date") <= AS_OF)
        yield (
            fleet.sales.drop("end_date").with_columns(unit_id),
            claims.with_columns(unit_id, claim_id, pl.col("mileage").cast(pl.Int64)),
        )


def write_project(folder: Path, units: int, modes: int = 5, groups: int = 3, **settings) -> float:
    """The last day goes into tomorrow/, the rest into data/. Gives the true share failed."""
    for name in ("data", "tomorrow"):
        (folder / name).mkdir(parents=True)
    write_settings(folder, **settings)
    for sales, claims in exports(units, modes, groups):
        for source, frame, day in (
            ("sales", sales, "sale_date"),
            ("claims", claims, "report_date"),
        ):
            _append(frame.filter(pl.col(day) < AS_OF), folder / "data" / f"{source}.csv")
            _append(frame.filter(pl.col(day) == AS_OF), folder / "tomorrow" / f"{source}-2.csv")
    return true_share_failed(design(units, modes, groups), "mode 1", mileage=TARGET_MILEAGE)


def write_snapshot(folder: Path, units: int, days_to_go: int, corrections: int) -> int:
    """Overwrite both whole exports. Each round of corrections changes ten costs. Gives bytes."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    write_settings(folder, delivery="snapshots")
    sales, claims = map(pl.concat, zip(*exports(units), strict=True))
    corrected = np.random.default_rng(0).permutation(claims.height)[: 10 * corrections].tolist()
    claims = claims.with_columns(pl.col("cost") + pl.int_range(pl.len()).is_in(corrected))
    day = AS_OF - timedelta(days=days_to_go)
    sales.filter(pl.col("sale_date") <= day).write_csv(folder / "data" / "sales.csv")
    claims.filter(pl.col("report_date") <= day).write_csv(folder / "data" / "claims.csv")
    return sum(path.stat().st_size for path in (folder / "data").iterdir())


def _append(frame: pl.DataFrame, path: Path) -> None:
    with path.open("ab") as file:
        frame.write_csv(file, include_header=file.tell() == 0)
