"""The model of fieldlife.toml."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from fieldlife.schemas.base import DAYS_PER_MONTH, Scale, Section, label_key
from fieldlife.schemas.selection import Selection

from .notify import Notify
from .operation import Operation, Quality
from .sources import Source, SourceKind

MAX_INTERVALS = 500


def _rising(edges: list[float]) -> list[float]:
    if any(later <= earlier for earlier, later in pairwise(edges)) or edges[-1] == 0:
        raise ValueError("each edge must be greater than the one before it")
    return edges


Edges = Annotated[
    list[NonNegativeFloat],
    Field(min_length=1, max_length=MAX_INTERVALS + 1),
    AfterValidator(_rising),
]


class Warranty(Section):
    months: float | None = Field(default=None, gt=0, le=1200)
    mileage: float | None = Field(default=None, gt=0)

    @property
    def days(self) -> int | None:
        """The last covered age, in whole days."""
        return None if self.months is None else max(1, round(self.months * DAYS_PER_MONTH))


class Usage(Section):
    unit: str = "mi"
    median_per_year: float | None = Field(default=None, gt=0)
    sigma: float | None = Field(default=None, ge=0, le=3)
    age_exponent: float | None = Field(default=None, ge=0.2, le=2)

    @model_validator(mode="after")
    def _stated_whole(self) -> Self:
        if (self.median_per_year is None) != (self.sigma is None):
            raise ValueError(
                "state both median_per_year and sigma (about 0.5 to 0.7 for private cars), "
                "or neither to have them estimated"
            )
        return self


class Mode(Warranty):
    """A failure mode. Its `months` and `mileage` are the part's own cover."""

    driver: Literal["mileage", "age"] | float | None = None
    codes: list[Annotated[str, Field(pattern=r"\S")]] = []
    words: list[Annotated[str, Field(pattern=r"[^\s*]")]] = []

    @field_validator("driver", mode="before")
    @classmethod
    def _driver_known(cls, driver: object) -> object:
        share = isinstance(driver, int | float) and 0 <= driver <= 1
        if isinstance(driver, bool) or not (share or driver in (None, "mileage", "age")):
            raise ValueError('give "mileage", "age", or a number from 0 (age) to 1 (mileage)')
        return driver

    @property
    def usage_exponent(self) -> float | None:
        """The driver as a number."""
        return float(self.driver == "mileage") if isinstance(self.driver, str) else self.driver


class Analysis(Section):
    mileage_intervals: Edges | None = None
    age_intervals: Edges | None = None
    group_by: list[str] = Field(default=[], max_length=8)
    split_by: str | None = Field(default=None, min_length=1)
    confidence: float = Field(default=0.95, gt=0.5, lt=1)
    after_claim: Literal["repaired", "removed"] = "repaired"
    reporting_delay: Literal["estimated", "ignored"] = "estimated"
    sales_lag_days: int | None = Field(default=None, ge=0, le=3650)

    @property
    def label_columns(self) -> list[str]:
        """The sales columns that are loaded as labels: those of group_by, and last split_by."""
        return [*self.group_by, *filter(None, [self.split_by])]


class Target(Section):
    mode: str | None = None
    mileage: float | None = Field(default=None, gt=0)
    age_days: float | None = Field(default=None, gt=0)
    reliability: float = Field(gt=0, lt=1)

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if (self.mileage is None) == (self.age_days is None):
            raise ValueError("give either mileage or age_days")
        return self

    @property
    def scale(self) -> Scale:
        return "age_days" if self.mileage is None else "mileage"

    @property
    def at(self) -> float:
        return self.mileage or self.age_days or 0.0


class Forecast(Section):
    months: int = Field(default=12, ge=1, le=120)
    planned_sales: NonNegativeFloat | list[NonNegativeFloat] = 0.0
    terms: list[Warranty] = Field(default=[], max_length=12)

    @model_validator(mode="after")
    def _terms_end(self) -> Self:
        if any(term.months is None and term.mileage is None for term in self.terms):
            raise ValueError("each of terms needs months, mileage or both")
        return self


class Fix(Section):
    mode: str = Field(min_length=1)
    built_from: date = Field(strict=False)
    label: str | None = Field(default=None, max_length=200)


def _distinct(names: list[str]) -> list[str]:
    if len(set(map(label_key, names))) < len(names):
        raise ValueError("name each column once")
    return names


class Alerts(Section):
    false_alarm_rate: float = Field(default=0.05, gt=0, lt=1)
    scan: Annotated[list[str], Field(max_length=12), AfterValidator(_distinct)] | None = None
    watch: list[Annotated[str, Field(pattern=r"[^\s*]", max_length=100)]] = Field(
        default=[], max_length=200
    )


class Report(Section):
    logo: str | None = None
    currency: str = Field(default="", max_length=8)
    paper: Literal["A4", "Letter"] = "A4"


class Settings(Section):
    title: str = Field(default="Field reliability", max_length=200)
    sales: Source | None = None
    claims: Source
    readings: Source | None = None
    currencies: dict[str, PositiveFloat] = {}
    warranty: Warranty = Warranty()
    usage: Usage = Usage()
    modes: dict[str, Mode] = {}
    analysis: Analysis = Analysis()
    targets: list[Target] = Field(default=[], max_length=100)
    fixes: list[Fix] = Field(default=[], max_length=50)
    forecast: Forecast = Forecast()
    alerts: Alerts = Alerts()
    notify: Notify = Notify()
    report: Report = Report()
    quality: Quality = Quality()
    operation: Operation = Operation()

    @model_validator(mode="after")
    def _has_the_sales_it_needs(self) -> Self:
        if self.sales is None and (self.readings or self.analysis.split_by):
            needing = "[readings]" if self.readings else "[analysis] split_by"
            raise ValueError(f"{needing} needs the sales. Add [sales], or leave it out")
        return self

    @model_validator(mode="after")
    def _keys_fit_their_source(self) -> Self:
        for key in ("campaigns", "records_from"):
            if any(getattr(source, key, None) for source in (self.sales, self.readings)):
                raise ValueError(f"{key} belongs under [claims]")
        if self.claims.push_down:
            raise ValueError("push_down belongs under [sales] or [readings]")
        if self.sales and self.sales.unknown_units != "reject":
            raise ValueError("unknown_units belongs under [claims] or [readings]")
        return self

    @property
    def exchange_rates(self) -> dict[str, float]:
        """The stated rates by names in capitals, with 1 for the report's own currency."""
        stated = {name.strip().upper(): rate for name, rate in self.currencies.items()}
        own = self.report.currency.strip().upper()
        return stated | ({own: 1.0} if stated and own and own not in stated else {})

    @property
    def sources(self) -> dict[SourceKind, Source]:
        return {kind: source for kind in get_args(SourceKind) if (source := getattr(self, kind))}

    @property
    def selections(self) -> dict[str, Selection]:
        """Each `where` of these tables, by its place. The nth is `where_column(n)` of Segments."""
        lists: dict[str, Sequence[Section]]
        lists = {"[[fixes]]": self.fixes, "[forecast] terms": self.forecast.terms}
        return {
            f"{name}, number {number}, where": where
            for name, tables in lists.items()
            for number, table in enumerate(tables, 1)
            if (where := getattr(table, "where", None))
        }

    @property
    def ids_are_numbers(self) -> bool:
        return any(source.unit_ids == "numbers" for source in self.sources.values())

    def distance(self, value: float, scale: Scale) -> str:
        """An age or a mileage in words, with its unit."""
        rounded = float(f"{value:.3g}") if value != round(value) else value
        return f"{rounded:,.10g} {self.usage.unit if scale == 'mileage' else 'days'}"
