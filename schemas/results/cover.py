"""The cover that the analysis used, and any rush of claims before it ends."""

from fieldlife.schemas.base import Record, Scale


class UnitTerm(Record):
    """Units that have the same cover. A null is no limit."""

    days: float | None
    mileage: float | None
    units: float


class RushResult(Record):
    """The last days and mileage of cover, which the reliability curves leave out."""

    days: float
    mileage: float
    seen_on: list[Scale]
    claims: float
    extra_claims: float  # over those that the claim rates before the rush lead one to expect


class CoverResult(Record):
    terms: list[UnitTerm] = []  # the commonest; empty where every unit has that of [warranty]
    units_on_other_terms: float = 0.0
    rush: RushResult | None = None
