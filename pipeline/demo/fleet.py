"""A simulated fleet whose truth is known: every unit's usage and every failure, past and future."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np
import polars as pl

Array = np.ndarray[Any, Any]
YEAR = 365.25


@dataclass(frozen=True)
class FailureMode:
    """A Weibull life, in miles or in days. A repair leaves the part as bad as old."""

    name: str
    shape: float
    scale: float
    driver: Literal["mileage", "age"] = "mileage"
    cost: float = 400.0


@dataclass(frozen=True)
class BadBatch:
    mode: str
    plant: str
    build_month: date
    hazard_factor: float = 3.0


@dataclass(frozen=True)
class Design:
    units: int
    modes: tuple[FailureMode, ...]
    as_of: date = date(2025, 12, 31)
    sales_years: float = 4.0
    warranty_months: float | None = 60
    warranty_mileage: float | None = 80_000
    # Each population of users: its share, median miles a year, and sigma of the log.
    usage: tuple[tuple[float, float, float], ...] = ((1.0, 12_000, 0.55),)
    # Miles accumulate as age ** usage_power: below 1, a unit is used less as it gets older.
    usage_power: float = 1.0
    plants: tuple[str, ...] = ("North", "South", "West")
    plant_usage: tuple[float, ...] | None = None
    mean_delay_days: float = 30.0
    mean_lag_days: float = 45.0
    after_claim: Literal["repaired", "removed"] = "repaired"
    scrapped_per_year: float = 0.0
    bad_batch: BadBatch | None = None
    # Shares of units or claims.
    no_sale_date: float = 0.0
    no_odometer: float = 0.0
    no_repair_date: float = 0.0
    with_reading: float = 0.0


@dataclass(frozen=True)
class Fleet:
    """`claims` holds all that the units will ever claim in cover, reported yet or not."""

    sales: pl.DataFrame
    claims: pl.DataFrame
    readings: pl.DataFrame


def weibull_scale(shape: float, at: float, share_failed: float) -> float:
    """The scale at which `share_failed` have failed by `at`."""
    return float(at / (-np.log1p(-share_failed)) ** (1 / shape))


def true_share_failed(
    design: Design, mode: str | None, *, mileage: float | None = None, age_days: float | None = None
) -> float:
    """By quadrature over usage; for a fleet with no bad batch."""
    z, weights = np.polynomial.hermite_e.hermegauss(61)
    factors = design.plant_usage or (1.0,)
    surviving = 0.0
    for share, median, sigma in design.usage:
        for factor in factors:
            yearly = median * factor * np.exp(sigma * z)
            if mileage is None:
                age = np.full(len(z), age_days)
                miles = _miles_at(design, yearly, age)
            else:
                miles = np.full(len(z), mileage)
                age = _age_at(design, yearly, miles)
            hazard = sum(
                ((miles if m.driver == "mileage" else age) / m.scale) ** m.shape
                for m in design.modes
                if mode in (None, m.name)
            )
            surviving += share / len(factors) * np.average(np.exp(-hazard), weights=weights)
    return 1 - surviving


def simulate(design: Design, seed: int) -> Fleet:
    rng = np.random.default_rng(seed)
    n = design.units
    # Times are days from the start of the as-of date; a date is the floor of one.
    sold = 1 - np.sort(rng.uniform(0, design.sales_years * YEAR, n))[::-1]
    built = sold - rng.gamma(2, design.mean_lag_days / 2, n)
    plant = rng.integers(len(design.plants), size=n)
    shares, medians, sigmas = np.array(design.usage).T
    population = rng.choice(len(shares), size=n, p=shares)
    yearly = medians[population] * np.exp(sigmas[population] * rng.standard_normal(n))
    if design.plant_usage:
        yearly *= np.array(design.plant_usage)[plant]
    life = np.full(n, np.inf)
    if design.scrapped_per_year:
        life = rng.exponential(YEAR / design.scrapped_per_year, n)

    sales = pl.DataFrame(
        {
            "unit_id": np.arange(n),
            "sale_date": _dates(design, sold, rng.random(n) >= design.no_sale_date),
            "build_date": _dates(design, built),
            "end_date": _dates(design, sold + life, sold + life < 1),
            "plant": pl.Series(design.plants).gather(plant),
        }
    )
    claims = _claims(design, rng, sales, sold, yearly, life)

    unit = np.flatnonzero(rng.random(n) < design.with_reading)
    age = np.minimum(1 - sold[unit], life[unit]) * rng.uniform(0.5, 1, len(unit))
    readings = pl.DataFrame(
        {
            "unit_id": unit,
            "reading_date": _dates(design, sold[unit] + age),
            "mileage": _miles_at(design, yearly[unit], age).round(),
        }
    )
    return Fleet(sales, claims, readings)


def _claims(
    design: Design,
    rng: np.random.Generator,
    sales: pl.DataFrame,
    sold: Array,
    yearly: Array,
    life: Array,
) -> pl.DataFrame:
    covered = np.minimum(life, (design.warranty_months or 180) * YEAR / 12)
    if design.warranty_mileage:
        covered = np.minimum(covered, _age_at(design, yearly, design.warranty_mileage))
    frames = []
    for mode in design.modes:
        reach = _miles_at(design, yearly, covered) if mode.driver == "mileage" else covered
        due = (reach / mode.scale) ** mode.shape
        if (batch := design.bad_batch) and batch.mode == mode.name:
            in_batch = (sales["plant"] == batch.plant) & (
                sales["build_date"].dt.month_start() == batch.build_month
            )
            due = np.where(in_batch.to_numpy(), due * batch.hazard_factor, due)
        unit = np.repeat(np.arange(design.units), rng.poisson(due))
        k = len(unit)
        at = reach[unit] * rng.random(k) ** (1 / mode.shape)
        age = _age_at(design, yearly[unit], at) if mode.driver == "mileage" else at
        repaired = sold[unit] + age
        delay = rng.gamma(1.5, design.mean_delay_days / 1.5, k)
        gap = rng.random(k)
        miles = _miles_at(design, yearly[unit], age).round()
        frame = {
            "unit_id": unit,
            "repair_date": _dates(design, repaired, gap < 1 - design.no_repair_date),
            "report_date": _dates(design, repaired + delay),
            "mileage": pl.Series(np.where(gap < design.no_odometer, np.nan, miles)).fill_nan(None),
            "failure_mode": pl.repeat(mode.name, k, dtype=pl.String, eager=True),
            "cost": rng.gamma(6, mode.cost / 6, k).round(2),
            "age": age,
        }
        frames.append(pl.DataFrame(frame))
    claims = pl.concat(frames).sort("unit_id", "age")
    if design.after_claim == "removed":
        claims = claims.unique("unit_id", keep="first", maintain_order=True)
    return claims.drop("age").sort("report_date", maintain_order=True).with_row_index("claim_id", 1)


def _miles_at(design: Design, yearly: Array, age: Array) -> Array:
    return yearly * (age / YEAR) ** design.usage_power


def _age_at(design: Design, yearly: Array, miles: Array | float) -> Array:
    return YEAR * (miles / yearly) ** (1 / design.usage_power)


def _dates(design: Design, times: Array, known: Array | bool = True) -> pl.Series:
    origin = (design.as_of - date(1970, 1, 1)) // timedelta(days=1)
    days = pl.Series(np.where(known, np.floor(times) + origin, np.nan)).fill_nan(None)
    return days.cast(pl.Int32).cast(pl.Date)
