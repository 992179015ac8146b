"""The one model behind results.json, the tables, the workbook and the report."""

from datetime import date
from typing import Any, Literal

from pydantic import Field

from fieldlife.schemas.base import Notice, Record, Scale, Shown, Verdict, label_key

from .alerts import Alert, ClosedAlert, Detectable, NewMode, PastAlert, RisingMode
from .builds import FixResult, ForecastCheck, InCover, QualityStep, RateChange
from .cover import CoverResult
from .life_analysis import BLife, Comparison, Fit, HazardTrend, ProbabilityPlot
from .outlook import (
    ActualMonth,
    BuildMonthRow,
    ForecastMonth,
    Outlook,
    ServiceTable,
    monthly_baseline,
)
from .products import ClaimProfile, Product
from .run_record import (
    Counts,
    InputFile,
    PastForecast,
    PastTarget,
    Reason,
    RowChanges,
    RunRecord,
)

Driver = Literal["mileage", "age"]


class Estimate(Record):
    """Reliability at one point. The figures are null where the data supports none."""

    scale: Scale
    at: float
    reliability: float | None
    se: float | None
    lower: float | None
    upper: float | None
    at_risk: float
    extrapolated: bool


class OtherDriver(Record):
    """The same target, were its modes driven by the other scale."""

    driver: Driver | None  # null where they have different drivers, and each is swapped
    reliability: float | None
    lower: float | None
    upper: float | None
    verdict: Verdict | None  # null where there is no target


class CurrentBuilds(Estimate):
    """A target as it stands for the units being built now."""

    verdict: Verdict


class TargetResult(Estimate):
    """`lower` and `upper` are each one-sided."""

    mode: str | None
    required: float
    verdict: Verdict
    failures: float  # units seen to fail by `at`
    no_figure: str | None  # why `reliability` is null, as a sentence
    other_driver: OtherDriver | None
    depends_on_driver: bool
    current_builds: CurrentBuilds | None = None  # where they differ from the whole fleet
    product: str | None = None  # only in the overview of a product line


class CurvePoint(Record):
    time: float
    reliability: float
    lower: float
    upper: float
    at_risk: float
    extrapolated: bool


class LifeTableRow(Record):
    """The interval (`start`, `time`]. Reliability is that at its end, with two-sided bounds."""

    start: float
    time: float
    entering: float
    failed: float
    suspended: float
    effective_n: float | None
    q: float | None
    reliability: float | None
    se: float | None
    lower: float | None
    upper: float | None
    density: float | None
    hazard: float | None
    midpoint_hazard: float | None
    kaplan_meier: float | None
    claims_per_unit: float | None  # the mean cumulative function: repeats count too
    extrapolated: bool
    # What a unit that enters counts for on average, where builds differ. It is in the counts.
    weight: float = 1.0


class ScaleResult(Record):
    scale: Scale
    # "carried": estimated on the driver's scale, and carried to this one through usage.
    method: Literal["counted", "carried"]
    observed_to: float
    table: list[LifeTableRow]
    curve: list[CurvePoint]  # on the fine grid; only for a mode with `detail`


class GroupComparison(Record):
    column: str
    comparison: Comparison


class ModeDetail(Record):
    """On the scale that drives the mode."""

    scale: Scale
    hazard: HazardTrend
    fits: list[Fit]  # by rising AIC
    best_fit: Fit | None  # its errors include those of usage and delay
    probability_plot: ProbabilityPlot | None
    b_lives: list[BLife]  # read from the curve and its band
    comparisons: list[GroupComparison]


class ModeResult(Record):
    mode: str | None  # null for any failure
    driver: Driver | None  # the nearer one to `usage_exponent`; null for a mixture
    usage_exponent: float | None = None  # 0 is driven by age, 1 by mileage; null for a mixture
    driver_estimated: bool = False
    claims: float
    units_failed: float
    cost: float | None
    headline: Estimate | None  # at the warranty limit, or where a tenth have been; two-sided
    scales: list[ScaleResult]  # mileage first, where it is known
    detail: ModeDetail | None  # for the modes that matter most
    in_cover: InCover | None = None  # null where cover has no end, or the fleet is too young
    current_builds: Estimate | None = None  # the headline for them, where they differ


class GroupUsage(Record):
    group: str
    median_per_year: float
    sigma: float
    count: int


class RateBin(Record):
    """Shares of the readings or claims, by usage a year."""

    start: float
    end: float
    observed: float
    expected: float


class UsageFit(Record):
    """How well the lognormal explains the rates seen, once their selection is allowed for."""

    of: Literal["readings", "claims"]
    count: float
    distance: float  # the largest gap between the two cumulative shares
    acceptable: bool
    bins: list[RateBin]


class DriverTest(Record):
    """Geometric means of the claims' usage a year: as seen, and as each driver would have it."""

    mode: str
    assumed: Driver
    claims: int
    observed: float
    if_mileage: float
    if_age: float
    favours: Literal["mileage", "age", "either", "neither"]
    usage_exponent: float | None = None  # as used
    fits: bool = True  # whether that exponent explains `observed`
    best_exponent: float | None = None  # null where none from 0 to 1 explains it


class UsageResult(Record):
    """All null where usage is unknown, and the analysis is on age alone."""

    source: Literal["stated", "readings", "claims"] | None = None
    median_per_year: float | None = None
    sigma: float | None = None
    median_lower: float | None = None
    median_upper: float | None = None
    # The odometer grows as age to this power. The median and sigma are those of the first year.
    age_exponent: float | None = None
    age_exponent_lower: float | None = None
    age_exponent_upper: float | None = None
    count: int | None = None
    group_by: str | None = None
    groups: list[GroupUsage] = []
    fit: UsageFit | None = None
    driver_tests: list[DriverTest] = []


class DelayResult(Record):
    source: Literal["report dates", "snapshots", "sale dates", "stated"]
    mean_days: float
    median_days: int
    p95_days: int
    count: float
    # If the delay has changed, the figures above are today's, and this is the mean before.
    earlier_mean_days: float | None = None
    of_claims: bool = False  # whether the sale dates are those on the claims


class OutOfCover(Record):
    kind: str  # "goodwill" or "pre-delivery"
    mode: str
    claims: float
    cost: float | None


class FleetSummary(Record):
    units: float
    units_without_sale_date: float
    has_build_dates: bool  # with none, the months of sale stand for the build months
    units_left_service: float
    first_sale: date | None
    median_age_days: float
    claims: float
    units_failed: float
    claims_without_mileage: float
    claims_without_date: float
    cost: float | None
    nevada_ages: Literal["interval", "exact"] | None


class TargetMove(Record):
    target: int  # a position in `targets`
    before: PastTarget
    change: float | None  # in reliability
    flipped: bool


class SettingChange(Record):
    key: str
    before: Any
    after: Any


class Changes(Record):
    previous_run: int
    previous_as_of: date
    rows: dict[str, RowChanges]
    units: float
    claims: float
    targets: list[TargetMove]
    new_alerts: list[int]  # positions in `alerts`
    closed_alerts: list[PastAlert]
    settings: list[SettingChange]


class TrackPoint(PastTarget):
    as_of: date


class BuildMonthTable(Record):
    mode: str | None
    rows: list[BuildMonthRow]


class Results(Shown):
    format: int = 1
    version: str
    run: int
    title: str
    as_of: date
    targets: list[TargetResult]
    alerts: list[Alert]
    new_modes: list[NewMode]
    warnings: list[Notice]  # the serious ones first
    changes: Changes | None  # null on the first run
    forecast: list[ForecastMonth]
    outlook: Outlook | None  # null where the claims are too few to forecast from
    actuals: list[ActualMonth]
    fleet: FleetSummary
    usage: UsageResult
    reporting_delay: DelayResult | None
    sales_lag: DelayResult | None
    cover: CoverResult = CoverResult()
    any_failure: ModeResult
    modes: list[ModeResult]  # most claims first
    # The headline of any failure under the other driver, for a project with no targets.
    headline_other_driver: OtherDriver | None
    per_thousand: list[BuildMonthTable]  # any failure, then each mode with an alert
    tracks: list[list[TrackPoint]]  # for each target, one point an as-of date, ending with this
    set_apart: list[OutOfCover]
    counts: dict[str, Counts]
    reasons: list[Reason]
    notes: list[Notice]
    files: list[InputFile]
    settings: dict[str, Any]  # all of them, with the defaults
    months_in_service: list[ServiceTable] = []  # any failure, then each mode with an alert or a fix
    fixes: list[FixResult] = []
    quality_steps: list[QualityStep] = []
    rate_changes: list[RateChange] = []  # one for each claim-rate model
    forecast_checks: list[ForecastCheck] = []
    closed_alerts: list[ClosedAlert] = []  # in the last year, the latest first
    detectable: list[Detectable] = []  # for the main modes
    rising_modes: list[RisingMode] = []  # not yet significant, the strongest first
    products: list[Product] = []  # with split_by, the worst first; all else is then only counts
    claim_profiles: list[ClaimProfile] = []  # with no sales: all claims, and then each mode
    cells: Any = Field(default=None, exclude=True, repr=False)  # the Cells of explore.html

    def run_record(self) -> RunRecord:
        # Every night's copy of thousands of part numbers would fill the warehouse.
        follows = self.changes is not None and self.outlook is not None
        return RunRecord(
            run=self.run,
            as_of=self.as_of,
            version=self.version,
            settings=self.settings,
            units=self.fleet.units,
            claims=self.fleet.claims,
            modes=[
                m.mode for m in (self.new_modes if follows else self.modes) if m.mode is not None
            ],
            targets=[PastTarget(**dict(target)) for target in self.targets],
            alerts=[PastAlert(**dict(alert)) for alert in self.alerts],
            closed_alerts=self.closed_alerts,
            forecast=[PastForecast(**dict(m)) for m in self.outlook.cumulative]
            if self.outlook
            else [],
            baseline=monthly_baseline(self.actuals),
            products={label_key(p.name): p.results.run_record() for p in self.products},
        )
