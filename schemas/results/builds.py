"""The parts of the results that the claim-rate model gives, beside the forecast."""

from datetime import date
from typing import Literal

from fieldlife.schemas.base import Record

FixVerdict = Literal["better", "worse", "too early"]


class InCover(Record):
    """What the units sold will have claimed by the end of their warranty."""

    share: float  # of the units: those with at least one claim
    lower: float
    upper: float
    claims_per_unit: float  # repeats count too
    share_so_far: float


class FixResult(Record):
    """The claim rate of the units built from a date, over that of those built before it."""

    mode: str
    built_from: date
    label: str | None
    # Null where no claim has the mode, or no unit was built on one side of the date.
    ratio: float | None = None
    lower: float | None = None
    upper: float | None = None
    verdict: FixVerdict = "too early"
    # A month. Null with a verdict, or where five more years would not give one.
    enough_evidence_by: str | None = None
    units_before: float | None = None
    units_after: float | None = None
    claims_before: float | None = None
    claims_after: float | None = None


class QualityStep(Record):
    """A lasting change in the claim rate from one build month on, which no stated fix explains."""

    modes: list[str]  # several where small modes were pooled
    build_month: str
    ratio: float
    lower: float
    upper: float


class RateChange(Record):
    """What one mode's claim-rate model found, and so what its forecast assumes.

    A figure is null where it does not stand out from chance.
    """

    modes: list[str]
    build_trend: float | None  # the change a year in the claim rate of new builds, as a share
    season: float | None  # the highest month's claim rate over the lowest's
    price_trend: float | None  # the change a year, as a share
    spikes: list["Spike"]


class Spike(Record):
    """Calendar months with more claims, or fewer, than the rest of the model explains."""

    first_month: str
    last_month: str
    ratio: float
    build_months: list[str]  # the first and the last; empty for the whole fleet
    ongoing: bool


class ForecastCheck(Record):
    """An earlier run's forecast for the whole months since, against the claims that arrived."""

    run: int
    as_of: date
    months: int
    forecast: float
    lower: float
    upper: float
    baseline: float  # the monthly mean of the twelve months before that run, carried on
    actual: float
    missed: bool  # the actual claims lie outside the interval
    lost_to_baseline: bool
