"""The parts of the results for a product line, and for claims that come with no sales."""

from typing import Any, Literal

from pydantic import Field

from fieldlife.schemas.base import Record

from .outlook import ActualMonth, Outcome


class ShareFailed(Record):
    """The share of units that fail by an age, with its two-sided interval."""

    age_days: float
    share: float
    lower: float
    upper: float


class Product(Record):
    """One value of `split_by`, in the figures by which products are compared."""

    name: str
    folder: str  # of its own report, from the overview's
    units: float
    claims: float
    cost: float | None
    failed: ShareFailed | None  # at one age for all products, but for those that are younger
    forecast: Outcome | None
    alerts: int
    targets_not_met: int
    serious_warnings: int
    problem: str | None  # why it has counts only
    results: Any = Field(default=None, exclude=True, repr=False)  # its own Results


class Quartiles(Record):
    claims: float  # those that have the figure
    lower: float
    median: float
    upper: float


class Trend(Record):
    """The claims of the latest whole months, against those of as many months before."""

    months: int
    earlier: float
    recent: float
    direction: Literal["rising", "falling", "no clear change"]


class ClaimProfile(Record):
    """What a mode's claims show without the number of units behind them."""

    mode: str | None  # null for all claims
    claims: float
    cost: float | None
    trend: Trend | None  # null with under four whole months
    age_days: Quartiles | None
    mileage: Quartiles | None
    months: list[ActualMonth]  # only for the commonest modes
