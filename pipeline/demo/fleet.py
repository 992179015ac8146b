"""A simulated fleet whose truth is known: every unit's usage and every failure, past and future."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from .comments import comments
from .design import YEAR, Array, BadBatch, Design, FailureMode, weibull_scale
from .hazards import (
    affected,
    age_at_wear,
    dated_problems,
    problems_of,
    rush_claims,
    unit_factor,
    wear,
    within,
)
from .periods import calendar_factor, highest_calendar_factor, phased
from .truth import true_share_failed
from .units import Units, draw_units

__all__ = [
    "YEAR",
    "BadBatch",
    "Design",
    "FailureMode",
    "Fleet",
    "simulate",
    "true_share_failed",
    "weibull_scale",
]


@dataclass(frozen=True)
class Fleet:
    """`claims` holds all that the units will ever claim in cover, reported yet or not."""

    sales: pl.DataFrame
    claims: pl.DataFrame
    readings: pl.DataFrame
    # The ids of the claims that would not have come without the design's problems.
    extra_claims: tuple[int, ...] = ()


def simulate(design: Design, seed: int) -> Fleet:
    # Optional effects have their own stream, so that a plain design's draws never change.
    rng, extra = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    units = draw_units(design, rng, extra)
    ended = units.sold + units.life
    sales = pl.DataFrame(
        {
            "unit_id": np.arange(design.units),
            "sale_date": _dates(
                design, units.sold, rng.random(design.units) >= design.no_sale_date
            ),
            "build_date": _dates(design, units.built),
            "end_date": _dates(design, ended, ended < 1),
        }
    ).hstack(units.columns)
    claims = pl.concat(_claims(units, mode, rng, extra) for mode in design.modes)
    claims = claims.sort("unit_id", "age")
    if design.after_claim == "removed":
        claims = claims.unique("unit_id", keep="first", maintain_order=True)
    claims = claims.sort("report_date", maintain_order=True).with_row_index("claim_id", 1)
    caused = tuple(claims.filter("extra")["claim_id"])
    return Fleet(sales, claims.drop("age", "extra"), _readings(units, rng, extra), caused)


def _failures(
    units: Units, mode: FailureMode, rng: np.random.Generator, extra: np.random.Generator
) -> tuple[Array, Array]:
    """The unit and the age of each claim in cover.

    Claims are drawn at the highest rate that the calendar ever gives, and then thinned.
    """
    design = units.design
    cover_ends = units.cover_ends(mode)
    covered = np.minimum(units.life, cover_ends)
    reach = wear(mode, units.odometers, covered)
    factor = unit_factor(units, mode)
    dated = [(problem, affected(units, problem)) for problem in dated_problems(design, mode)]
    highest = np.full(design.units, highest_calendar_factor(design, mode))
    for problem, has in dated:
        highest[has] *= max(problem.factor, 1)
    due = (reach / mode.scale) ** mode.shape * factor * highest
    unit = np.repeat(np.arange(design.units), rng.poisson(due))
    worn = reach[unit] * rng.random(len(unit)) ** (1 / mode.shape)
    age = age_at_wear(mode, units.odometers.of(unit), worn, covered[unit])

    repaired = units.sold[unit] + age
    rate = calendar_factor(design, mode, repaired)
    for problem, has in dated:
        rate[has[unit] & within(design, repaired, problem.repaired)] *= problem.factor
    kept = extra.random(len(unit)) * highest[unit] < rate
    unit, age = unit[kept], age[kept]

    if rush := design.rush:
        due = factor * rush_claims(units, mode, cover_ends)
        late = np.repeat(np.arange(design.units), extra.poisson(due))
        early_by = np.minimum(rush.days, cover_ends[late]) * extra.triangular(0, 0, 1, len(late))
        unit, age = np.append(unit, late), np.append(age, cover_ends[late] - early_by)
    return unit, age


def _claims(
    units: Units, mode: FailureMode, rng: np.random.Generator, extra: np.random.Generator
) -> pl.DataFrame:
    design = units.design
    unit, age = _failures(units, mode, rng, extra)
    k = len(unit)
    repaired = units.sold[unit] + age
    delay = rng.gamma(1.5, design.mean_delay_days / 1.5, k)
    if change := design.delay_change:
        delay *= 1 + (change.factor - 1) * phased(
            design, repaired, change.begins, change.over_months
        )
    gap = rng.random(k)
    miles = units.odometers.of(unit).miles_at(age).round()
    prices = (1 + design.inflation) ** (repaired / YEAR)
    causes, caused = [], np.zeros(k, dtype=bool)
    for problem in problems_of(design, mode):
        exposed = affected(units, problem)[unit] & within(design, repaired, problem.repaired)
        causes.append((problem.words, exposed & (extra.random(k) * problem.factor > 1)))
        caused |= causes[-1][1]
    frame: dict[str, Any] = {
        "unit_id": unit,
        "repair_date": _dates(design, repaired, gap < 1 - design.no_repair_date),
        "report_date": _keyed(_dates(design, repaired + delay), design.keyed),
        "mileage": pl.Series(np.where(gap < design.no_odometer, np.nan, miles)).fill_nan(None),
        "failure_mode": pl.repeat(mode.name, k, dtype=pl.String, eager=True),
        "cost": (rng.gamma(6, mode.cost / 6, k) * prices).round(2),
        "age": age,
        "extra": caused,
    }
    if day := design.repairs_dated:
        heaped = _on_day(frame["repair_date"], day).clip(_dates(design, units.sold[unit]))
        frame["repair_date"] = heaped.clip(upper_bound=frame["report_date"])
    if design.comments:
        frame["comment"] = comments(mode.name, causes, k, extra)
    return pl.DataFrame(frame)


def _readings(units: Units, rng: np.random.Generator, extra: np.random.Generator) -> pl.DataFrame:
    """A unit's last reading is in the later half of its life so far, and any others before it."""
    design = units.design
    unit = np.flatnonzero(rng.random(design.units) < design.with_reading)
    age = np.minimum(1 - units.sold[unit], units.life[unit]) * rng.uniform(0.5, 1, len(unit))
    earlier = extra.random((design.readings_per_unit - 1, len(unit))) * age
    unit, age = np.tile(unit, design.readings_per_unit), np.append(age, earlier)
    return pl.DataFrame(
        {
            "unit_id": unit,
            "reading_date": _dates(design, units.sold[unit] + age),
            "mileage": units.odometers.of(unit).miles_at(age).round(),
        }
    )


def _on_day(dates: pl.Series, day: int) -> pl.Series:
    """That day of each date's month."""
    return dates.dt.replace(day=dates.dt.month_end().dt.day().clip(upper_bound=day))


def _keyed(ready: pl.Series, keyed: str | int | None) -> pl.Series:
    """The first day on which claims are keyed, from each of these days on."""
    if isinstance(keyed, int):
        same, later = (_on_day(ready.dt.offset_by(f"{months}mo"), keyed) for months in (0, 1))
        return same.zip_with(same >= ready, later)
    return (ready.cast(pl.Int32) + (12 - ready.dt.weekday()) % 7).cast(pl.Date) if keyed else ready


def _dates(design: Design, times: Array, known: Array | bool = True) -> pl.Series:
    days = np.floor(times) - design.day(date(1970, 1, 1))
    return pl.Series(np.where(known, days, np.nan)).fill_nan(None).cast(pl.Int32).cast(pl.Date)
