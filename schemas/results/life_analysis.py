"""The results of analysing one table of life data. The nightly results reuse some records."""

import math
from itertools import groupby
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from fieldlife.schemas.base import Notice, Record, Shown, Verdict, display

Distribution = Literal[
    "weibull", "lognormal", "loglogistic", "exponential", "normal", "weibull-3", "weibull-mixture"
]
FitBounds = Literal["wald", "likelihood"]
BoundKind = Literal["plain", "log", "log-log", "logit"]
RankMethod = Literal["product-limit", "rank-adjusted", "median-rank", "mean-rank", "equal-rank"]
Method = Literal[
    "actuarial", "kaplan-meier", RankMethod, "nelson-aalen", "turnbull", "cumulative-incidence"
]
RegressionModel = Literal["cox", "weibull", "lognormal"]
HazardShape = Literal["falls", "flat", "rises", "rises and levels", "bathtub", "cannot tell"]

# NaN where there is no such figure. JSON holds it as null, and reads it back.
Figure = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]


class Parameter(Record):
    name: str
    estimate: Figure
    se: Figure
    lower: Figure
    upper: Figure


class Component(Record):
    """One Weibull of a mixture, and the share of the units that follow it."""

    fraction: float
    mu: float
    sigma: float


class Fit(Record):
    """A maximum-likelihood fit. `mu` and `sigma` are of the log life, except for the normal."""

    distribution: Distribution
    mu: Figure = math.nan
    sigma: Figure = math.nan
    # The share of units that can fail at all; None unless the failure population is limited.
    fraction: float | None = None
    # weibull-3 only: nothing fails before this age, and mu and sigma are of the life past it.
    threshold: float | None = None
    # weibull-mixture only, which has no mu or sigma of its own: the shorter life first.
    components: list[Component] = []
    known_shape: bool = False
    # Of mu and sigma (of each component), then any fraction or threshold. A sigma that is fixed,
    # as the exponential's is at 1, has no variance.
    covariance: list[list[float]] = []
    log_likelihood: Figure = math.nan
    aic: Figure = math.nan
    parameters: list[Parameter] = []
    # Exact for a known shape and no failures, which give a lower bound and no estimate.
    bounds: FitBounds | Literal["exact"] = "wald"
    converged: bool = False
    # Why the fit must not be used; None for a sound one.
    flag: str | None = None

    @property
    def bounds_name(self) -> str:
        return {"wald": "Wald", "likelihood": "likelihood-ratio", "exact": "exact"}[self.bounds]

    def plot(self, data: Any = None) -> Any:
        """The fitted reliability as a matplotlib Figure; with `data`, over that table's curve."""
        return display().fit_figure(self, data)


class BLife(Record):
    """The life by which `percent` of the units have failed; None where it is not reached."""

    percent: float
    life: float | None
    lower: float | None
    upper: float | None
    extrapolated: bool = False
    # Past twice the longest life seen, the bounds hold only if the distribution is the right one.
    far_past_data: bool = False


class HazardSpan(Record):
    """Failures over time at risk, between two ages."""

    start: float
    end: float
    failed: float
    hazard: float
    lower: float
    upper: float


class HazardTrend(Record):
    shape: HazardShape
    # One sentence, with the evidence.
    reason: str
    spans: list[HazardSpan] = []


class PlotPoint(Record):
    time: float
    unreliability: float
    # The height on the distribution's probability paper.
    y: float


class PlotTick(Record):
    unreliability: float
    y: float


class ProbabilityPlot(Record):
    distribution: Distribution
    log_time: bool
    points: list[PlotPoint]
    line: list[PlotPoint]
    ticks: list[PlotTick]


class GroupRatio(Record):
    """One group's hazard over that of all the others together; None where it has no limit."""

    group: str
    units: float
    observed: float
    expected: float
    hazard_ratio: float | None
    lower: float | None
    upper: float | None


class Comparison(Record):
    """The log-rank test that all groups share one hazard."""

    chi_square: float
    degrees_of_freedom: int
    p_value: float
    groups: list[GroupRatio]


class CurveRow(Record):
    """Reliability at `time`, with the density and hazard of the span that ends there."""

    # Actuarial and Turnbull: the failures lie in (start, time]. Otherwise, exactly at time.
    start: float | None = None
    time: float
    # Actuarial: the units entering the interval.
    at_risk: float
    failed: float
    reliability: float
    unreliability: float
    se: float
    lower: float
    upper: float
    density: float | None
    hazard: float | None
    # From the start of the span; None where it is not reached.
    median_residual_life: float | None
    # Actuarial only.
    suspended: float | None = None
    suspended_at_end: float | None = None
    effective_n: float | None = None
    q: float | None = None
    q_se: float | None = None
    midpoint_hazard: float | None = None
    midpoint_hazard_se: float | None = None
    # Rank methods only.
    rank: float | None = None
    # Nelson-Aalen only.
    cumulative_hazard: float | None = None
    cumulative_hazard_se: float | None = None


class AtRisk(Record):
    time: float
    units: float


class FittedPoint(Record):
    time: float
    reliability: Figure
    lower: Figure
    upper: Figure
    hazard: Figure


class Mean(Record):
    estimate: float | None
    lower: float | None
    upper: float | None


class Summary(Record):
    """Counts, B-lives and mean lives, from the data alone with no fitted distribution."""

    units: float
    failures: float
    suspensions: float
    last_time: float
    median: float | None
    b_lives: list[BLife]
    # Complete data only; the bounds are Student's.
    mttf: Mean | None = None
    # Where failures are known only to lie in intervals: how the mean places them.
    mttf_convention: str | None = None
    variance: float | None = None
    standard_deviation: float | None = None
    # Censored data only: the mean of the lives cut off at `restricted_to`.
    restricted_mean: float | None = None
    restricted_to: float | None = None
    # Censored data only: total time over failures, which is the mean only of an exponential life.
    mttf_if_exponential: Mean | None = None


class LifeTarget(Record):
    """The verdict on a target. Each bound is one-sided; an unsupported figure is None."""

    at: float
    required: float
    reliability: float | None
    lower: float | None
    upper: float | None
    verdict: Verdict
    extrapolated: bool = False
    # How the figures were found, where they are not simply the table's.
    remark: str | None = None


class ModeSummary(Record):
    """One failure mode, with the others as suspensions. Only the commonest modes are fitted."""

    mode: str
    failures: float
    fit: Fit | None = None
    b10: BLife | None = None
    hazard: HazardShape | None = None


class RepeatRow(Record):
    """The mean cumulative function: events a unit, up to `time`."""

    time: float
    at_risk: float
    events: float
    mcf: float
    se: float
    lower: float
    upper: float


class IncidenceRow(Record):
    """The share of all units that have failed by one mode, up to `time`."""

    mode: str
    time: float
    incidence: float
    se: float
    lower: float
    upper: float


class ForecastRow(Record):
    """Failures expected in one coming period, and up to its end, with prediction intervals."""

    period: int
    failures: float
    lower: float
    upper: float
    cumulative: float
    cumulative_lower: float
    cumulative_upper: float


class RegressionTerm(Record):
    """`ratio` is exp(`estimate`), and the bounds are its own. A category's is `column=level`."""

    term: str
    estimate: Figure
    se: Figure
    ratio: Figure
    lower: Figure
    upper: Figure


class Regression(Shown):
    """How the covariates change the hazard (Cox), or the life (Weibull and lognormal)."""

    model: RegressionModel
    confidence: float
    units: float
    failures: float
    log_likelihood: Figure
    baselines: dict[str, str]  # each category's first level, against which the others are set
    terms: list[RegressionTerm]

    @property
    def table(self) -> Any:
        """The terms as a polars frame."""
        return self.tables["terms"]

    @property
    def effects(self) -> list[RegressionTerm]:
        """The covariates' terms."""
        own = () if self.model == "cox" else ("intercept", "log_sigma")
        return [term for term in self.terms if term.term not in own]

    @property
    def ratio_name(self) -> str:
        return "hazard ratio" if self.model == "cox" else "life ratio"

    @property
    def explanation(self) -> str:
        above = "more failures" if self.model == "cox" else "a longer life"
        levels = ", ".join(f"{column}={level}" for column, level in self.baselines.items())
        return (
            f"A {self.ratio_name} above 1 means {above}, with the other columns held equal. A "
            "number's is for a rise of 1" + f", and a category's is against {levels}" * bool(levels)
        ) + f". Bounds are {100 * self.confidence:g}%, two-sided."


class LifeAnalysis(Shown):
    """All that `fieldlife analyze` prints, as text, JSON or a report."""

    format: int = 1
    source: str = "life data"
    # The unit of time, or "time" where the table names none.
    time_label: str = "time"
    mode: str | None
    method: Method
    ci: BoundKind
    confidence: float
    one_sided: bool
    targets: list[LifeTarget]
    summary: Summary
    table: list[CurveRow]
    # At round times from 0, to stand under a survival plot.
    numbers_at_risk: list[AtRisk]
    hazard: HazardTrend
    # The one asked for, or the best. With a `flag` it has no B-lives, curve or forecast.
    fit: Fit
    fits: list[Fit]
    b_lives: list[BLife]
    # Runs to the last time or the farthest target.
    fitted_curve: list[FittedPoint]
    probability_plot: ProbabilityPlot | None
    modes: list[ModeSummary]
    # For the method cumulative-incidence, whose `table` is the curve that suits the data.
    incidence: list[IncidenceRow] = []
    comparison: Comparison | None
    regression: Regression | None = None
    # For repeat events. All the other parts are then of each unit's first event.
    mcf: list[RepeatRow]
    forecast: list[ForecastRow]
    warnings: list[Notice]

    why_incidence: ClassVar[str] = (
        "Prefer it to one minus Kaplan-Meier when you ask how many units will fail by each mode, "
        "as for spares or cost. One minus Kaplan-Meier is higher: it is what a mode would do if "
        "the others were removed."
    )

    @property
    def incidence_by_mode(self) -> dict[str, list[IncidenceRow]]:
        return {mode: list(rows) for mode, rows in groupby(self.incidence, lambda row: row.mode)}
