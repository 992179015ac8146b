"""The groups of units that are searched: each value of a scanned column, and each pair."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl
from scipy import sparse

from fieldlife.exposure.exposure import Exposure
from fieldlife.numerics.grids import Array
from fieldlife.schemas.field_data import COHORTS, FieldData, group_column, scan_column

from .evidence import LEAST_CLAIMS
from .expected import Expected


@dataclass(frozen=True)
class Layout:
    """The groups of one column, or of two. Of pairs, only those with a few claims are kept."""

    columns: tuple[str, ...]
    values: tuple[list[str], ...]  # each column's labels
    codes: Array  # [group, column]: positions among those labels
    units: sparse.csr_array  # [group, class]
    of_claim: Array  # each claim's group, or -1

    def labels(self, group: int) -> dict[str, str]:
        named = zip(self.columns, self.values, self.codes[group], strict=True)
        return {column: values[code] for column, values, code in named}


@dataclass(frozen=True)
class Groups:
    # A class holds cohorts that are much alike, so that a group's exposure is a short sum.
    cohort_class: Array
    layouts: list[Layout]  # single columns first
    placed: Array  # whether each claim's values are known

    @cached_property
    def all_units(self) -> Array:
        """Of each class, those whose values are known."""
        return self.layouts[0].units.sum(axis=0)

    def per_unit(self, expected: Expected, by_build: Array) -> sparse.csr_array:
        """[class, build month]: the claims of one unit, if the build months have so many."""
        alike = self.cohort_class
        build = np.zeros(alike.max() + 1, int)
        build[alike] = expected.cohort_build
        rate = np.bincount(alike, expected.by_cohort) * by_build[build]
        rate /= np.bincount(alike, expected.exposure.cohorts.units)
        return sparse.csr_array((rate, (np.arange(len(rate)), build)), (len(rate), len(by_build)))


def read_groups(data: FieldData, exposure: Exposure, scan: list[str]) -> Groups:
    cohort_class = _classes(data)
    claims = exposure.claims
    if data.segments and scan_column(0) in data.segments.units and data.segments.claimants.height:
        names = {scan_column(at): name for at, name in enumerate(scan)}
        units, key = data.segments.units, pl.DataFrame({"unit": claims.unit})
        claimed = key.join(data.segments.claimants, "unit", "left", maintain_order="left")
    else:
        # A claim that names no unit can still name the values of `group_by`.
        grouped = enumerate(exposure.cohorts.groupings)
        names = {group_column(at): name for at, name in grouped if name in scan}
        units = data.cohorts.with_columns(
            pl.col(name).cast(pl.Enum(data.cohorts[name].unique().sort())) for name in names
        )
        claimed = units[claims.cohort]
    values = {
        name: dtype.categories.to_list()
        for name, dtype in units.schema.items()
        if name in names and isinstance(dtype, pl.Enum) and len(dtype.categories) > 1
    }
    if not values:
        return Groups(cohort_class, [], np.ones(len(claims.unit), bool))
    codes = pl.col(list(values)).to_physical().cast(pl.Int32)
    units = units.select(codes, "units", alike=pl.Series(cohort_class).gather(units["cohort"]))
    claimed = claimed.select(codes)

    def layout(on: list[str]) -> Layout:
        if len(on) == 1:
            groups = pl.DataFrame(
                {on[0]: pl.int_range(len(values[on[0]]), dtype=pl.Int32, eager=True)}
            )
        else:
            enough = claimed.drop_nulls().group_by(on).len().filter(pl.col("len") >= LEAST_CLAIMS)
            groups = enough.select(on).sort(on)
        groups = groups.with_row_index("group")
        cells = units.join(groups, on).group_by("group", "alike").agg(pl.sum("units"))
        shape = groups.height, int(cohort_class.max()) + 1
        matrix = sparse.csr_array((cells["units"], (cells["group"], cells["alike"])), shape)
        of_claim = claimed.join(groups, on, "left", maintain_order="left")["group"]
        return Layout(
            tuple(names[name] for name in on),
            tuple(values[name] for name in on),
            groups.select(on).to_numpy(),
            matrix,
            of_claim.cast(pl.Int32).fill_null(-1).to_numpy(),
        )

    layouts = [layout(list(on)) for size in (1, 2) for on in combinations(values, size)]
    return Groups(cohort_class, layouts, layouts[0].of_claim >= 0)


def _classes(data: FieldData) -> Array:
    """Cohorts of the same months, groups and cover, and of about the same use, share a class."""
    coarse = data.cohorts.select(
        pl.col("sale_date", "build_date").dt.month_start(),
        pl.col("end_date").is_null(),
        pl.col("own_rate_step") // 4,
        pl.col("warranty_days") // 60,
        pl.col("warranty_mileage").log().round(1),
        pl.exclude(COHORTS.names()),
    )
    return coarse.select(pl.struct(pl.all()).rank("dense") - 1).to_series().to_numpy().astype(int)
