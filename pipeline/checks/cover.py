"""The warnings about cover and about claims that come late."""

from collections.abc import Iterator

from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.unstated_limits import find_falls
from fieldlife.schemas.base import DAYS_PER_MONTH, Notice, serious
from fieldlife.schemas.results import DelayResult, FleetSummary
from fieldlife.schemas.results.cover import CoverResult
from fieldlife.schemas.settings import Settings

# A rush that adds this share to the claims is told on page 1.
LARGE_RUSH = 0.05


def cover_warnings(
    settings: Settings, fleet: FleetSummary, cover: CoverResult, delay: DelayResult | None
) -> Iterator[Notice]:
    if rush := cover.rush:
        spans = {"age_days": rush.days, "mileage": rush.mileage}
        where = " or ".join(settings.distance(spans[scale], scale) for scale in rush.seen_on)
        yield Notice(
            code="expiry_rush",
            message=f"There is a rush of claims before cover ends: about {rush.extra_claims:,.0f} "
            f"more than were due, in its last {where}. It is not taken as wear-out: reliability "
            "there follows the earlier trend. Costs and the forecast include it.",
            serious=rush.extra_claims > LARGE_RUSH * fleet.claims,
        )
    if delay and delay.earlier_mean_days is not None:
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
