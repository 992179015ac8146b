"""The warnings about cover and about claims that come late."""

from collections.abc import Iterator

from fieldlife.diagnostics.feed import CLAIMS_FALL, DELAY_CHANGED, EXPIRY_RUSH
from fieldlife.exposure.exposure import Exposure
from fieldlife.exposure.unstated_limits import find_falls
from fieldlife.schemas.base import DAYS_PER_MONTH, Notice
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
        yield EXPIRY_RUSH(
            extra=rush.extra_claims,
            where=where,
            serious=rush.extra_claims > LARGE_RUSH * fleet.claims,
        )
    if delay and delay.earlier_mean_days is not None:
        yield DELAY_CHANGED(now=delay.mean_days, before=delay.earlier_mean_days)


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
    yield CLAIMS_FALL(of=of, where=where)
