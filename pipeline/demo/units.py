"""The units of a simulated fleet: when each was built and sold, its use, cover and attributes."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
import polars as pl

from .design import MONTH, YEAR, Array, Attribute, Design, FailureMode
from .odometers import Odometers, odometers
from .periods import sale_times

# With no limit in months, claims are simulated this far.
LONGEST_MONTHS = 180


@dataclass(frozen=True)
class Units:
    """Times are days from the start of the as-of date; a date is the floor of one."""

    design: Design
    sold: Array
    built: Array
    # The age at which the unit is scrapped.
    life: Array
    odometers: Odometers
    # The plant and the attributes; and the unit's own cover, null where it has the usual one.
    columns: pl.DataFrame

    def cover_ends(self, mode: FailureMode) -> Array:
        """The age at which each unit's cover of this part ends, scrapped or not."""
        design = self.design
        months = self._limit("warranty_months", mode.months, design.warranty_months)
        ends = np.where(np.isinf(months), LONGEST_MONTHS, months) * YEAR / 12
        mileage = self._limit("warranty_mileage", mode.mileage, design.warranty_mileage)
        if np.isinf(mileage).all():
            return ends
        return np.minimum(ends, self.odometers.age_at(np.minimum(mileage, 1e12)))

    def _limit(self, column: str, of_part: float | None, usual: float | None) -> Array:
        """Where both the unit and the part have a limit of their own, the longer holds."""
        otherwise = float(of_part or usual or np.inf)
        if column not in self.columns:
            return np.full(len(self.sold), otherwise)
        return self.columns[column].clip(of_part or 0).fill_null(otherwise).to_numpy()


def draw_units(design: Design, rng: np.random.Generator, extra: np.random.Generator) -> Units:
    """A random fleet, in order of sale. Optional effects draw from `extra` alone."""
    n = design.units
    days_ago = np.sort(rng.uniform(0, design.sales_years * YEAR, n))[::-1]
    lag = rng.gamma(2, design.mean_lag_days / 2, n)
    plant = rng.integers(len(design.plants), size=n)
    population = rng.choice(len(design.usage), size=n, p=np.array(design.usage)[:, 0])
    z = rng.standard_normal(n)
    life = np.full(n, np.inf)
    if design.scrapped_per_year:
        life = (
            rng.exponential(1, n) ** (1 / design.scrapping_shape) * YEAR / design.scrapped_per_year
        )
    return _units(design, days_ago, lag, plant, population, z, life, extra)


@cache
def _normal_quantiles(n: int) -> Array:
    return np.array([NormalDist().inv_cdf((rank + 0.5) / n) for rank in range(n)])


def even_units(design: Design, n: int) -> Units:
    """Units spread evenly over the design's distributions, for averages with little noise."""
    evenly = np.outer(np.sqrt([2, 3, 5, 7, 11, 13]), np.arange(1, n + 1)) % 1
    life = np.full(n, np.inf)
    if design.scrapped_per_year:
        life = (
            (-np.log(evenly[5])) ** (1 / design.scrapping_shape) * YEAR / design.scrapped_per_year
        )
    return _units(
        design,
        evenly[0] * design.sales_years * YEAR,
        -np.log(evenly[1] * evenly[2]) * design.mean_lag_days / 2,
        (evenly[3] * len(design.plants)).astype(int),
        np.searchsorted(np.array(design.usage)[:-1, 0].cumsum(), evenly[4]),
        _normal_quantiles(n),
        life,
        np.random.default_rng(0),
    )


def _units(
    design: Design,
    days_ago: Array,
    lag: Array,
    plant: Array,
    population: Array,
    z: Array,
    life: Array,
    rng: np.random.Generator,
) -> Units:
    sold = sale_times(design, days_ago)
    built = sold - lag
    _, medians, sigmas = np.array(design.usage).T
    yearly = medians[population] * np.exp(sigmas[population] * z)
    if design.plant_usage:
        yearly *= np.array(design.plant_usage)[plant]
    columns = {"plant": pl.Series(design.plants).gather(plant)}
    chosen = {"plant": (plant, len(design.plants))}
    for attribute in design.attributes:
        value = _choose(design, attribute, built, chosen, rng)
        chosen[attribute.name] = value, len(attribute.values)
        columns[attribute.name] = pl.Series(attribute.values).gather(value)
    if terms := design.other_terms:
        term = np.searchsorted(np.cumsum([t.share for t in terms]), rng.random(len(sold)))
        for column in ("months", "mileage"):
            limits = pl.Series([*(getattr(t, column) for t in terms), None], dtype=pl.Float64)
            columns[f"warranty_{column}"] = limits.gather(term)
    return Units(design, sold, built, life, odometers(design, yearly, rng), pl.DataFrame(columns))


def _choose(
    design: Design,
    attribute: Attribute,
    built: Array,
    earlier: dict[str, tuple[Array, int]],
    rng: np.random.Generator,
) -> Array:
    """The index of each unit's value."""
    count, chance = len(attribute.values), rng.random(len(built))
    if attribute.build_months is not None:
        used = built + design.mean_lag_days + (chance - 0.5) * attribute.build_months * MONTH
        position = 1 + used / (design.sales_years * YEAR)
        return np.clip(position * count, 0, count - 1).astype(int)
    parent, parents = earlier[attribute.within] if attribute.within else (0, 1)
    weights = np.arange(1.0, count // parents + 1) ** -attribute.skew
    return np.searchsorted(weights.cumsum()[:-1] / weights.sum(), chance) * parents + parent
