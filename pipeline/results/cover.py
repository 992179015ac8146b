"""The cover that was used, and the warnings about cover and about claims that come late."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.rush_size import rush_size
from fieldlife.exposure.unstated_limits import find_falls
from fieldlife.schemas.base import DAYS_PER_MONTH, Notice, serious
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.cover import CoverResult, RushResult, UnitTerm
from fieldlife.schemas.settings import Settings

MOST_TERMS = 6
# A rush that adds this share to the claims is told on page 1.
LARGE_RUSH = 0.05


def cover_result(exposure: Exposure) -> CoverResult:
    cohorts, rush = exposure.cohorts, None
    if found := exposure.rush:
        claims, due = rush_size(exposure)
        rush = RushResult(
            days=found.days,
            mileage=found.mileage,
            seen_on=list(found.seen_on),
            claims=claims,
            extra_claims=max(claims - due, 0),
        )
    cover, warranty = cohorts.cover, exposure.warranty
    if (cover.days == warranty.days).all() and (cover.mileage == warranty.mileage).all():
        return CoverResult(rush=rush)
    terms = (
        pl.DataFrame({"days": cover.days, "mileage": cover.mileage, "units": cohorts.units})
        .group_by("days", "mileage")
        .agg(pl.sum("units").round(3))
        .sort("units", "days", "mileage", descending=True)
        .with_columns(pl.col("days", "mileage").replace(np.inf, None))
    )
    return CoverResult(
        terms=[UnitTerm(**row) for row in terms.head(MOST_TERMS).iter_rows(named=True)],
        units_on_other_terms=float(terms["units"][MOST_TERMS:].sum()),
        rush=rush,
    )


def cover_warnings(exposure: Exposure, settings: Settings, results: Results) -> Iterator[Notice]:
    if rush := results.cover.rush:
        spans = {"age_days": rush.days, "mileage": rush.mileage}
        where = " or ".join(settings.distance(spans[scale], scale) for scale in rush.seen_on)
        yield Notice(
            code="expiry_rush",
            message=f"There is a rush of claims before cover ends: about {rush.extra_claims:,.0f} "
            f"more than were due, in its last {where}. It is not taken as wear-out: reliability "
            "there follows the earlier trend. Costs and the forecast include it.",
            serious=rush.extra_claims > LARGE_RUSH * results.fleet.claims,
        )
    if (delay := results.reporting_delay) and delay.earlier_mean_days is not None:
        yield Notice(
            code="delay_changed",
            message=f"The reporting delay has changed: claims now take {delay.mean_days:,.0f} days "
            f"on average to arrive, where they once took {delay.earlier_mean_days:,.0f}. The "
            "figures allow for it, and the forecast takes the delay to stay as it is now.",
        )


def unstated_limit(exposure: Exposure, settings: Settings) -> Iterator[Notice]:
    mode, falls = find_falls(exposure)
    if not falls:
        return
    where = " and ".join(
        f"by {fall.share:.0%} at "
        + (
            settings.distance(fall.at, "mileage")
            if fall.scale == "mileage"
            else f"{fall.at / DAYS_PER_MONTH:.0f} months"
        )
        for fall in falls
    )
    of = "" if mode is None else f' of "{exposure.claims.modes[mode]}"'
    yield serious(
        "claims_fall",
        f"The claim rate{of} falls suddenly, {where}. If some units' or parts' cover ends there, "
        "every figure past it is too good: give the sales warranty_months and warranty_mileage, "
        "or the mode its months and mileage.",
    )
