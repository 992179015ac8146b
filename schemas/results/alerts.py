"""Alerts, and what people and later runs note of them."""

from datetime import date
from typing import Any, Literal

from fieldlife.schemas.base import Record

AlertKind = Literal["build", "segment", "calendar", "trend", "watch"]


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
    group: dict[str, str]  # empty for the whole fleet; several values are joined by commas
    build_months: list[str]
    # The first and last month of repair, for the kind "calendar".
    repair_months: tuple[str, str] | None = None
    # Its selection: the group's values, and its dates of build or repair.
    where: dict[str, Any] = {}
    watched: str | None = None  # the entry of [alerts] watch, for the kind "watch"

    @property
    def values(self) -> dict[str, list[str]]:
        """The group's values in each column. Release 0.2 stored one, and no `where`."""
        return {column: self.where.get(column, [value]) for column, value in self.group.items()}

    @property
    def of_some_builds(self) -> bool:
        return self.kind in ("build", "trend") or bool({"build_date", "sale_date"} & {*self.where})


class PastAlert(Cause):
    id: str = ""
    first_raised: date
    observed: float = 0.0
    expected: float = 0.0
    acknowledged: bool = False
    # The last one. If the alert is not `acknowledged`, its excess has doubled since.
    acknowledgement: Acknowledgement | None = None
    # For the kind "watch": digests of its latest claims, and how often further claims have come.
    claim_digests: list[str] = []
    revision: int = 0

    @property
    def excess(self) -> float:
        return self.observed - self.expected


class ClosedAlert(PastAlert):
    closed: date
    because: str


class AlertMonth(Record):
    """The alert's group in one month of repair; for the kinds "build" and "trend", of build."""

    month: str
    observed: float
    expected: float
    in_alert: bool


class Alert(PastAlert):
    """`observed` and `expected` are units with a claim. Expected means had this not happened."""

    state: Literal["new", "open", "easing"] = "new"
    build_month: str  # that with the most excess
    units: float
    p_value: float
    first_claim: date | None
    extra_claims: float  # so far, and in the rest of cover (in a year, with no warranty limit)
    extra_cost: float | None
    extra_cost_lower: float | None = None
    extra_cost_upper: float | None = None
    claims_to_come: float = 0.0  # the part of those two that is still ahead
    cost_to_come: float | None = None
    ratio: float = 1.0  # times the usual rate; for a trend, in the newest builds
    units_in_cover: float = 0.0
    rival: Cause | None = None  # another description that fits about as well
    worst_group: dict[str, str] = {}  # of a rise in the whole fleet, if one stands out
    worst_ratio: float | None = None  # that group's rate over the rest's
    # Whether the units are older than any seen before the rise, so that it may be wear-out.
    may_be_wear_out: bool = False
    by_month: list[AlertMonth] = []
    words: list[str] = []  # that its comments use more than the mode's other comments do
    comments: list[str] = []  # a few examples
    # Paths from the report's folder. Units are listed only if they have identifiers.
    claims_file: str | None = None
    units_file: str | None = None

    @property
    def rank(self) -> tuple[float, ...]:
        """Sorts watched words first, and then by the cost still to come, the most first."""
        if self.kind == "watch":
            return 0, self.acknowledged, self.state != "new", -self.observed
        return 1, -(self.cost_to_come or 0), -self.claims_to_come, -self.extra_claims


class Detectable(Record):
    """How many times its usual rate each kind of problem needs, to be likely to raise an alert.

    A smaller one may be hidden. Null means that no such problem could be found yet.
    """

    mode: str
    rise: float | None  # in the whole fleet, over the last three months
    batch: float | None  # in one build month with the usual number of claims
    group: float | None  # in one group of the usual size; null with no column to scan


class RisingMode(Record):
    """A mode with no alert whose claims of the last three months are above those expected."""

    mode: str
    observed: float
    expected: float
    p_value: float  # with no allowance for the number of modes looked at


class NewMode(Record):
    mode: str
    claims: float
    first_reported: date | None
