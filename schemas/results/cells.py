"""The claims as sums that explore.html can filter and add up. They are not in results.json."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

# The most claim lines on a page; and, where there are more, the most of one alert.
MOST_LINES, MOST_ALERT_LINES = 25_000, 2_000


@dataclass(frozen=True)
class Choice:
    """The modes, or the values of one sales column. The position after the last is the pool."""

    name: str
    values: list[str]
    pooled: int  # the number of rarer values that are not listed


@dataclass(frozen=True, eq=False)
class Cells:
    modes: Choice
    groups: list[Choice]
    builds: list[str]  # empty where the units are not known
    months: list[str]  # in which claims were reported; the position after the last is no date
    # One row a `build` and combination of groups (`group_0`, ...), as positions, with its `units`.
    slices: pl.DataFrame
    # `claims` and `cost` for each `key`, rising. The key counts through the modes, within each the
    # slices, then the months, and then the first of `lines` that has the claim (or one past them).
    sums: pl.DataFrame
    lines: list[int] = field(default_factory=list)  # months in service
    # [build, line]: the share of the units that has been seen that far; NaN where there is no point
    maturity: Any = None
    projected: Any = None  # [build, line]
    estimated: Any = None  # [claims or cost, mode, build, line]: what a point adds to its count
    alert_lines: dict[str, pl.DataFrame] = field(default_factory=dict)  # by the alert's id
    # Lines of the published claims, with their `_row` and `_repair`. With `places`, they are all
    # that are used; without, they would be too many, and are the first of each alert.
    claim_lines: pl.DataFrame = field(default_factory=pl.DataFrame)
    places: pl.DataFrame | None = None  # a `repair`, and its `mode`, `slice` and `month`
    has_report_dates: bool = False
    product: dict[str, str] = field(default_factory=dict)  # the column of split_by, and its value

    def __eq__(self, other: object) -> bool:
        """Results are equal if their files are, so the cells never make a difference."""
        return other is None or isinstance(other, Cells)
