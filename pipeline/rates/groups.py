"""The groups of units that are searched: each value of a scanned column, and each pair."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import polars as pl
from scipy import sparse

from fieldlife.exposure.exposure import Exposure
from fieldlife.numerics.grids import Array
from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import COHORTS, FieldData, group_column, scan_column

from .effects import Subset
from .priors import LEAST_CLAIMS


@dataclass(frozen=True)
class Partition:
    """The groups of one column, or of two. Of pairs, only those with a few claims are kept."""

    columns: tuple[str, ...]
    codes: Array  # [group, column]: positions among each column's values
    units: sparse.csr_array  # [group, class]
    of_claim: Array  # each claim's group, or -1


@dataclass(frozen=True)
class Groups:
    # A class holds cohorts that are much alike, so that a group's exposure is a short sum.
    cohort_class: Array
    values: dict[str, list[str]]  # of each column
    # The `cohort` and `units` of each segment; and for segments and claims, each column's codes.
    cohort: Array
    units: Array
    of_segments: dict[str, Array]
    of_claims: dict[str, Array]
    partitions: list[Partition]  # single columns first
    _subsets: dict[str, Subset] = field(default_factory=dict, init=False)

    def where(self, partition: Partition, groups: list[int]) -> dict[str, list[str]]:
        """The values that make these groups."""
        return {
            column: [self.values[column][code] for code in np.unique(codes)]
            for column, codes in zip(partition.columns, partition.codes[groups].T, strict=True)
        }

    def subset(self, where: dict[str, list[str]]) -> Subset | None:
        """The units that have one of the values of each column; None for the whole fleet."""
        if where and repr(where) not in self._subsets:
            segments, claims = np.True_, np.True_
            for column, wanted in where.items():
                keys = set(map(label_key, wanted))
                has = np.array([*(label_key(v) in keys for v in self.values[column]), False])
                segments, claims = (
                    segments & has[self.of_segments[column]],
                    claims & has[self.of_claims[column]],
                )
            self._subsets[repr(where)] = Subset(
                where, self.cohort, self.units, np.asarray(segments), np.asarray(claims)
            )
        return self._subsets.get(repr(where))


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
        if name in names and isinstance(dtype, pl.Enum)
    }
    varied = [name for name, own in values.items() if len(own) > 1]
    codes = [pl.col(name).to_physical().cast(pl.Int32) for name in values]
    units = units.select(
        *codes, "cohort", "units", alike=pl.Series(cohort_class).gather(units["cohort"])
    )
    claimed = claimed.select(codes)

    def partition(on: list[str]) -> Partition:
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
        of_claim = of_claim.cast(pl.Int32).fill_null(-1)
        return Partition(
            tuple(names[name] for name in on),
            groups.select(on).to_numpy(),
            matrix,
            of_claim.to_numpy(),
        )

    return Groups(
        cohort_class,
        {names[name]: own for name, own in values.items()},
        units["cohort"].to_numpy(),
        units["units"].to_numpy(),
        {names[name]: units[name].to_numpy() for name in values},
        {names[name]: claimed[name].fill_null(-1).to_numpy() for name in values},
        [partition(list(on)) for size in (1, 2) for on in combinations(varied, size)],
    )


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
