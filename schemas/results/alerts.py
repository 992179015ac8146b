"""Alerts, and what people and later runs note of them."""

from datetime import date
from typing import Literal

from fieldlife.schemas.base import Record

AlertKind = Literal["build", "segment", "calendar", "trend"]


class Acknowledgement(Record):
    id: str
    on: date
    note: str
    run: int  # the run whose alert was acknowledged
    excess: float  # units with a claim, above those expected, in that run


class Cause(Record):
    """Where and when a mode has too many claims. Stored as JSON, so new fields need defaults."""

    mode: str
    kind: AlertKind = "build"
    group: dict[str, str]  # empty where the whole fleet is affected
    build_months: list[str]
    # The first and last month of repair, for the kind "calendar".
    repair_months: tuple[str, str] | None = None


class PastAlert(Cause):
    id: str = ""
    first_raised: date
    observed: float = 0.0
    expected: float = 0.0
    acknowledged: bool = False
    # The last one. If the alert is not `acknowledged`, its excess has doubled since.
    acknowledgement: Acknowledgement | None = None

    @property
    def excess(self) -> float:
        return self.observed - self.expected


class AlertMonth(Record):
    """The alert's group in one month of repair; for the kinds "build" and "trend", of build."""

    month: str
    observed: float
    expected: float
    in_alert: bool


class Alert(PastAlert):
    """`observed` and `expected` are units with a claim."""

    build_month: str  # that with the most excess
    units: float
    p_value: float
    first_claim: date | None
    extra_claims: float  # so far, and in the rest of cover (in a year, with no warranty limit)
    extra_cost: float | None
    claims_to_come: float = 0.0  # the part of those two that is still ahead
    cost_to_come: float | None = None
    ratio: float = 1.0  # times the usual rate; for a trend, in the newest builds
    units_in_cover: float = 0.0
    rival: Cause | None = None  # another description that fits about as well
    by_month: list[AlertMonth] = []
    words: list[str] = []  # that its comments use more than the mode's other comments do
    comments: list[str] = []  # a few examples
    # Paths from the report's folder. Units are listed only if they have identifiers.
    claims_file: str | None = None
    units_file: str | None = None

    @property
    def rank(self) -> tuple[float, ...]:
        """Sorts alerts by the cost still to come, the most first."""
        return -(self.cost_to_come or 0), -self.claims_to_come, -self.extra_claims


class NewMode(Record):
    mode: str
    claims: float
    first_reported: date | None
