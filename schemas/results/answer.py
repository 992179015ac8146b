"""The answer to a question about some units and their claims."""

from datetime import date
from typing import Any

from fieldlife.schemas.base import Notice, Record, Scale, Shown

from . import CurvePoint, TargetResult
from .builds import InCover
from .life_analysis import Distribution, Parameter


class ServiceRow(Record):
    """What units claim within so many months in service. Repeats count too."""

    months_in_service: int
    per_thousand: float
    cost_per_unit: float | None
    projected: bool  # most of the units are of build months that have not been seen that far


class GroupFit(Record):
    """On the answer's `scale`. `mu` and `sigma` are of the log life, except for the normal."""

    distribution: Distribution
    mu: float
    sigma: float
    shape: float | None  # only a Weibull has one
    scale: float | None
    parameters: list[Parameter]  # with their bounds


class Group(Record):
    group: dict[str, str]
    units: float | None  # null in a project with no sales
    claims: float
    cost: float | None
    # Its claim rate over that of all the other units selected.
    ratio: float | None = None
    lower: float | None = None
    upper: float | None = None
    in_cover: InCover | None = None
    fit: GroupFit | None = None
    targets: list[TargetResult] = []
    months_in_service: list[ServiceRow] = []
    curve: list[CurvePoint] = []
    by_build_year: dict[str, list[ServiceRow]] = {}

    @property
    def name(self) -> str:
        return ", ".join(self.group.values()) or "all"


class Answer(Shown):
    """All that `fieldlife ask` prints. `table` has a row for each group."""

    format: int = 1
    title: str
    run: int
    as_of: date
    mode: str | None
    where: dict[str, Any]
    by: list[str]
    adjust: list[str]
    units: float | None
    claims: float
    cost: float | None
    confidence: float
    usage_unit: str
    currency: str
    has_build_dates: bool = True
    compared_on: str | None = None  # the scale of the ratios, in words
    scale: Scale | None = None  # of the curves and fits
    marks: list[float] = []  # a few round points on that scale
    groups: list[Group]
    warnings: list[Notice]

    @property
    def table(self) -> Any:
        """A polars frame: the columns of `by`, then units, claims, cost, ratio, lower, upper..."""
        return self.tables["groups"]
