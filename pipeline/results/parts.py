"""What an analysis hands over to be made into results."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from fieldlife.schemas.base import Notice
from fieldlife.schemas.results import (
    BuildMonthTable,
    DelayResult,
    FleetSummary,
    ModeResult,
    OtherDriver,
    OutOfCover,
    TargetResult,
    UsageResult,
)
from fieldlife.schemas.results.alerts import Alert, ClosedAlert, Detectable, NewMode, RisingMode
from fieldlife.schemas.results.builds import FixResult, ForecastCheck, QualityStep, RateChange
from fieldlife.schemas.results.cells import Cells
from fieldlife.schemas.results.cover import CoverResult
from fieldlife.schemas.results.outlook import ActualMonth, ForecastMonth, Outlook, ServiceTable
from fieldlife.schemas.results.products import ClaimProfile, ShareFailed
from fieldlife.schemas.settings import Settings


@dataclass(frozen=True)
class Parts:
    """The figures of a fleet, under their names in `Results`. An estimate may be left out."""

    settings: Settings
    as_of: date
    fleet: FleetSummary
    any_failure: ModeResult
    modes: list[ModeResult]
    targets: list[TargetResult]
    actuals: list[ActualMonth]
    set_apart: list[OutOfCover]
    cells: Cells
    problem: Notice | None = None  # why there are only counts: the first of the warnings
    warnings: Sequence[Notice] = ()
    alerts: Sequence[Alert] = ()
    closed_alerts: Sequence[ClosedAlert] = ()
    detectable: Sequence[Detectable] = ()
    rising_modes: Sequence[RisingMode] = ()
    new_modes: Sequence[NewMode] = ()
    forecast: Sequence[ForecastMonth] = ()
    outlook: Outlook | None = None
    usage: UsageResult = field(default_factory=UsageResult)
    reporting_delay: DelayResult | None = None
    sales_lag: DelayResult | None = None
    cover: CoverResult = field(default_factory=CoverResult)
    headline_other_driver: OtherDriver | None = None
    per_thousand: Sequence[BuildMonthTable] = ()
    months_in_service: Sequence[ServiceTable] = ()
    fixes: Sequence[FixResult] = ()
    quality_steps: Sequence[QualityStep] = ()
    rate_changes: Sequence[RateChange] = ()
    forecast_checks: Sequence[ForecastCheck] = ()
    claim_profiles: Sequence[ClaimProfile] = ()
    products: Sequence["ProductParts"] = ()


@dataclass(frozen=True)
class ProductParts:
    name: str
    folder: str
    failed: ShareFailed | None
    parts: Parts


def counted_mode(mode: str | None, claims: float, units: float, cost: float | None) -> ModeResult:
    absent: dict[str, Any] = dict.fromkeys(("driver", "headline", "detail"))
    return ModeResult(mode=mode, claims=claims, units_failed=units, cost=cost, scales=[], **absent)
