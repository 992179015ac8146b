"""Simulated sales and claims files for the benchmark, written a million units at a time."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import numpy as np
import polars as pl

from fieldlife.demo.design import Attribute, numbered, sinusoid
from fieldlife.demo.fleet import Design, FailureMode, simulate, true_share_failed, weibull_scale

AS_OF = date(2025, 12, 31)
TARGET_MILEAGE = 60_000
UNITS_AT_A_TIME = 1_000_000
SHAPES = (2.2, 1.3, 0.7, 1.7, 1.0)
# Gives about 4 reported claims for each 100 units.
SHARE_FAILED_AT_LIMIT = 0.145
SCANNED = (Attribute("engine", ("1.5", "2.0", "EV")), Attribute("state", numbered("S", 50), 0.7))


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


def car_maker(units: int) -> Design:
    """A fleet with 0.8 claims a unit. Its five modes are families, which `as_parts` divides."""
    plain = design(units)
    modes = [replace(mode, scale=weibull_scale(mode.shape, 80_000, 0.47)) for mode in plain.modes]
    modes[1] = replace(modes[1], season=sinusoid(0.2, 7), build_noise=0.05)
    modes[3] = replace(modes[3], driver=0.5, build_trend=-0.05)
    return replace(plain, modes=tuple(modes), attributes=SCANNED, calendar_noise=0.03)


def as_parts(claims: pl.DataFrame, parts: int, seed: int) -> pl.DataFrame:
    """The claims, each given a part of its family. A part's frequency is as 1 / (rank + 10)."""
    family = claims["failure_mode"].str.tail(1).cast(pl.Int64).to_numpy() - 1
    rng, part = np.random.default_rng(seed), np.zeros(claims.height, int)
    for first in range(len(SHAPES)):
        ranks, rows = np.arange(first, parts, len(SHAPES)) + 1, family == first
        weights = 1 / (ranks + 10)
        part[rows] = rng.choice(ranks, rows.sum(), p=weights / weights.sum())
    price = np.random.default_rng(0).lognormal(0, 0.8, parts + 1)[part]
    name = "part " + pl.Series(part).cast(pl.String)
    return claims.with_columns(failure_mode=name, cost=(pl.col("cost") * price).round(2))


def write_settings(
    folder: Path, delivery: str = "increments", memory: str | None = None, parts: int = 0
) -> None:
    target = "part 1" if parts else "mode 1"
    lines = [
        'title = "Simulated fleet"',
        *(
            f'[{source}]\nfiles = "data/{source}*.csv"\ndelivery = "{delivery}"'
            for source in ("sales", "claims")
        ),
        "[warranty]\nmonths = 60\nmileage = 80000",
        '[analysis]\ngroup_by = ["plant"]',
        f'[[targets]]\nmode = "{target}"\nmileage = {TARGET_MILEAGE}\nreliability = 0.98',
        f'[operation]\nmemory = "{memory}"' if memory else "",
        f"[alerts]\nscan = {['plant', *(column.name for column in SCANNED)]}" if parts else "",
    ]
    (folder / "fieldlife.toml").write_text("\n".join(lines))


def exports(units: int, modes: int = 5, groups: int = 3, parts: int = 0):
    """Pairs of sales and claims frames, as known on AS_OF."""
    for seed, first in zip(count(), range(0, units, UNITS_AT_A_TIME)):
        size = min(UNITS_AT_A_TIME, units - first)
        fleet = simulate(car_maker(size) if parts else design(size, modes, groups), seed)
        # Seventeen characters in no order, like real VINs.
        serial = (pl.col("unit_id").cast(pl.Int64) + first) * 2_654_435_761 % 10**12
        unit_id = ("SIM1K" + serial.cast(pl.String).str.zfill(12)).alias("unit_id")
        claim_id = pl.format("C{}-{}", pl.lit(seed), "claim_id").alias("claim_id")
        claims = fleet.claims.filter(pl.col("report_date") <= AS_OF)
        if parts:
            claims = as_parts(claims, parts, seed)
        yield (
            fleet.sales.drop("end_date").with_columns(unit_id),
            claims.with_columns(unit_id, claim_id, pl.col("mileage").cast(pl.Int64)),
        )


def write_project(
    folder: Path, units: int, modes: int = 5, groups: int = 3, parts: int = 0, **settings
) -> float:
    """The last day goes into tomorrow/, the rest into data/. Gives the true share failed."""
    for name in ("data", "tomorrow"):
        (folder / name).mkdir(parents=True)
    write_settings(folder, parts=parts, **settings)
    for sales, claims in exports(units, modes, groups, parts):
        for source, frame, day in (
            ("sales", sales, "sale_date"),
            ("claims", claims, "report_date"),
        ):
            _append(frame.filter(pl.col(day) < AS_OF), folder / "data" / f"{source}.csv")
            _append(frame.filter(pl.col(day) == AS_OF), folder / "tomorrow" / f"{source}-2.csv")
    return true_share_failed(design(units, modes, groups), "mode 1", mileage=TARGET_MILEAGE)


def write_next_snapshot(folder: Path) -> None:
    """Tomorrow's whole exports, in whole/: the day's rows are added, and 1 in 10,000 withdrawn."""
    (folder / "whole").mkdir()
    for source in ("sales", "claims"):
        paths = [folder / "data" / f"{source}.csv", folder / "tomorrow" / f"{source}-2.csv"]
        rows = pl.scan_csv(paths, infer_schema=False).with_row_index()
        rows.filter(pl.col("index") % 10_000 > 0).drop("index").sink_csv(
            folder / "whole" / f"{source}.csv"
        )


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
