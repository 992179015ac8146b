"""What is learnt from one table of life data. The nightly results reuse the smaller records."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator

from .base import Record

Distribution = Literal["weibull", "lognormal", "loglogistic", "exponential", "normal"]
BoundKind = Literal["plain", "log", "log-log", "logit"]
HazardShape = Literal["falls", "flat", "rises", "rises and levels", "bathtub", "cannot tell"]

# NaN where there is no such figure. JSON holds it as null, and reads it back.
Figure = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]


class Parameter(Record):
    name: str
    estimate: Figure
    se: Figure
    lower: Figure
    upper: Figure


class Fit(Record):
    """A maximum-likelihood fit. `mu` and `sigma` are of the log life, except for the normal."""

    distribution: Distribution
    mu: Figure = math.nan
    sigma: Figure = math.nan
    # The share of units that can fail at all; None unless the failure population is limited.
    fraction: float | None = None
    # Of (mu, sigma) or (mu, sigma, fraction). The exponential's sigma is 1, with no variance.
    covariance: list[list[float]] = []
    log_likelihood: Figure = math.nan
    aic: Figure = math.nan
    parameters: list[Parameter] = []
    converged: bool = False
    # Why the fit must feed no headline; None for a sound one.
    flag: str | None = None


class BLife(Record):
    """The life by which `percent` of the units have failed; None where it is not reached."""

    percent: float
    life: float | None
    lower: float | None
    upper: float | None
    extrapolated: bool = False


class HazardSpan(Record):
    """Failures over time at risk, between two ages."""

    start: float
    end: float
    failed: float
    hazard: float
    lower: float
    upper: float


class HazardReading(Record):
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
