"""The findings as sentences, for the report and for the terminal alike."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fieldlife.schemas.base import DAYS_PER_MONTH, Scale
from fieldlife.schemas.results import Estimate, OtherDriver, Results, TargetResult
from fieldlife.schemas.results.cover import UnitTerm
from fieldlife.schemas.results.life_analysis import Fit, HazardTrend, LifeTarget
from fieldlife.schemas.results.outlook import Backtest, BacktestRound, Outcome
from fieldlife.schemas.results.run_record import PastTarget

from . import figures as f

HAZARDS = {
    "falls": "falling (early failures)",
    "flat": "flat (chance failures)",
    "rises": "rising (wear-out)",
    "rises and levels": "rising, then level",
    "bathtub": "a bathtub",
    "cannot tell": "no clear shape",
}
METHODS = {
    "actuarial": "Actuarial life table",
    "kaplan-meier": "Kaplan–Meier estimate",
    "product-limit": "Product-limit estimate",
    "rank-adjusted": "Adjusted ranks",
    "median-rank": "Median ranks",
    "mean-rank": "Mean ranks",
    "equal-rank": "Equal ranks",
    "nelson-aalen": "Nelson–Aalen estimate",
    "turnbull": "Turnbull estimate",
    "cumulative-incidence": "Cumulative incidence by mode",
}


@dataclass(frozen=True)
class Wording:
    """The sentences that need the project's units, currency or confidence level."""

    confidence: float
    usage_unit: str = ""
    currency: str = ""
    build_dates: bool = True
    one_sided: bool = False
    has_reserve: bool = False

    @classmethod
    def of(cls, results: Results) -> "Wording":
        outlooks = [each.outlook for each in (results, *(p.results for p in results.products))]
        return cls(
            results.settings["analysis"]["confidence"],
            f.clipped(results.settings["usage"]["unit"], 24),
            results.settings["report"]["currency"],
            results.fleet.has_build_dates,
            has_reserve=any(outlook and outlook.reserve for outlook in outlooks),
        )

    @property
    def level(self) -> str:
        return f.stated_percent(self.confidence)

    @property
    def interval(self) -> str:
        return f"{self.level} {'one-sided bounds' if self.one_sided else 'interval'}"

    @property
    def batch(self) -> str:
        """The month by which units are grouped: that of their build, or else of their sale."""
        return "build" if self.build_dates else "sale"

    def priced(self, title: str) -> str:
        return f"{title} ({self.currency})" if self.currency else title

    def unit(self, scale: Scale) -> str:
        return self.usage_unit if scale == "mileage" else "days"

    def scale(self, scale: str) -> str:
        """The everyday name of a scale or driver: age, mileage, or usage for hours and cycles."""
        if scale != "mileage":
            return "age"
        return "mileage" if self.usage_unit.lower() in ("mi", "km", "miles") else "usage"

    def axis(self, scale: Scale) -> str:
        return f"{self.scale(scale).capitalize()} ({self.unit(scale)})"

    def distance(self, value: float, scale: Scale) -> str:
        given = value == round(value, 2)
        return f"{f.exact(value) if given else f.about(value)} {self.unit(scale)}"

    def money(self, amount: float | None, *, estimate: bool = True) -> str:
        if not f.known(amount):
            return f.MISSING
        if abs(amount) < 100:
            digits = f.fixed(abs(amount), 2 if amount else 0)
        else:
            digits = f.about(abs(amount)) if estimate else f.fixed(abs(amount))
        gap = "\u00a0" if self.currency[-1:].isalpha() else ""
        return f"{'-' if amount < 0 else ''}{self.currency}{gap}{digits}"

    def claims_range(self, outcome: Outcome) -> str:
        return f.between(f.count(outcome.lower), f.count(outcome.upper))

    def cost_range(self, outcome: Outcome) -> str:
        return f.between(self.money(outcome.cost_lower), self.money(outcome.cost_upper))

    def cover(self, months: float | None, mileage: float | None) -> str:
        limits = [
            months and f"{f.exact(months)} month{'s' * (months != 1)}",
            mileage and self.distance(mileage, "mileage"),
        ]
        return " or ".join(limit for limit in limits if limit)

    def term(self, term: UnitTerm) -> str:
        """Some units' cover, in months where its days come to whole ones."""
        months = round((term.days or 0) / DAYS_PER_MONTH)
        if not term.days or abs(months * DAYS_PER_MONTH - term.days) <= 1.5:
            return self.cover(months or None, term.mileage) or "no limit"
        days = self.distance(term.days, "age_days")
        return f"{days} or {self.distance(term.mileage, 'mileage')}" if term.mileage else days

    def aim(self, target: TargetResult, longest: int = f.LONGEST_NAME) -> str:
        at = self.distance(target.at, target.scale)
        name = f.clipped(target.mode or subject(None), longest)
        product = f"{f.clipped(target.product, longest)}: " if target.product else ""
        return f"{product}{name}, {f.stated_percent(target.required)} at {at}"

    def evidence(self, target: TargetResult | LifeTarget) -> str:
        """The figure, and the one-sided bound that decides the verdict."""
        estimate, lower, upper = f.percents(
            target.reliability, target.lower, target.upper, beside=target.required
        )
        sure = f"with {self.level} confidence"
        if target.reliability is None and target.lower is not None:
            return f"Nothing has failed. Reliability is at least {lower} {sure}."
        if target.reliability is None:
            ceiling = f" Reliability is already at most {upper}, {sure}."
            return f"There is no estimate.{ceiling if target.verdict == 'not met' else ''}"
        if target.reliability == 1:
            short = "" if target.verdict == "met" else ", which is too little to show the target"
            return f"None has failed by then. Reliability is at least {lower} {sure}{short}."
        start = f"Reliability is {'extrapolated to ' * target.extrapolated}{estimate}"
        if target.verdict == "undecided":
            return (
                f"{start}, but its one-sided {self.level} bounds, {lower} and {upper}, "
                "lie either side of the target."
            )
        bound = f"at least {lower}" if target.verdict == "met" else f"at most {upper}"
        return f"{start}, and {bound} {sure}."

    def finding(self, target: TargetResult) -> str:
        return " ".join(
            filter(None, [self.evidence(target), target.no_figure, self._current(target)])
        )

    def _current(self, target: TargetResult) -> str:
        if (now := target.current_builds) is None:
            return ""
        figure = f.percent(now.reliability, beside=target.required)
        return f"For current builds it is {figure}: {now.verdict}."

    def otherwise(self, other: OtherDriver) -> str:
        if other.driver is None:
            return "With the modes’ drivers swapped"
        return f"If driven by {self.scale(other.driver)} instead"

    def share_failed(self, estimate: Estimate, *, briefly: bool = False) -> str:
        share, interval = failed(estimate)
        at = self.distance(estimate.at, estimate.scale)
        if estimate.reliability is None:
            return f"The data supports no estimate at {at}."
        if briefly:
            return f"An estimated {share} of units fail by {at}."
        how = "; partly extrapolated" * estimate.extrapolated
        return f"An estimated {share} of units fail by {at} ({self.interval} {interval}{how})."

    def fit(self, fit: Fit | None) -> str:
        if fit is None:
            return "No distribution gives a sound fit."
        if fit.components:
            first, second = (
                f"{f.percent(c.fraction)} with shape {f.about(1 / c.sigma)} and scale "
                f"{f.about(math.exp(min(c.mu, 700)))}"
                for c in fit.components
            )
            return f"The units are a mixture of two Weibulls: {first}, and {second}."
        weibull = ("scale",) if fit.known_shape else ("shape", "scale", "threshold")
        names = {"weibull": weibull, "weibull-3": weibull, "normal": ("mu", "sigma")}
        shown = names.get(fit.distribution, ("scale", "sigma"))
        values = [
            f"{p.name} {f.about(p.estimate)} ({f.between(f.about(p.lower), f.about(p.upper))})"
            for p in fit.parameters
            if p.name in shown
        ]
        limited = f" Only {f.percent(fit.fraction)} of the units can fail." * bool(fit.fraction)
        values += [f"the stated shape {1 / fit.sigma:.4g}"] * fit.known_shape
        return f"The {f.distribution(fit.distribution)} fit has {f.listed(values)}.{limited}"

    def forecast(self, results: Results) -> str:
        if results.outlook is None:
            return ""
        total = results.outlook.total
        cost = f", costing {self.money(total.cost)} ({self.cost_range(total)})"
        return (
            f"{period([month.month for month in results.forecast])}: "
            f"{f.counted(total.claims, 'claim')} ({self.interval} "
            f"{self.claims_range(total)}){'' if total.cost is None else cost}."
        )


def subject(mode: str | None) -> str:
    return "any failure" if mode is None else f.clipped(mode)


def failed(estimate: Estimate | OtherDriver) -> tuple[str, str]:
    """The share failed, and its interval."""
    shares = (estimate.reliability, estimate.upper, estimate.lower)
    share, lower, upper = f.percents(*(None if r is None else 1 - r for r in shares))
    return share, f.between(lower, upper)


def hazard_meaning(trend: HazardTrend, unit: str) -> str:
    if trend.shape == "bathtub":
        low = min(trend.spans, key=lambda span: span.hazard)
        where = f"{f.about(low.start)} to {f.about(low.end)} {unit}".strip()
        return f"Early failures die away, and later wear sets in. The rate is lowest at {where}."
    return {
        "falls": "Units fail most often when new, which points to faults of making or fitting.",
        "flat": "No trend shows: a worn unit seems as likely to fail as a new one.",
        "rises": "Units fail more often later in life, which points to wear.",
        "rises and levels": "Failures grow more frequent at first, and then stop growing.",
    }.get(trend.shape, trend.reason)


def with_verdict(figure: OtherDriver | PastTarget | None, required: float) -> str:
    if figure is None or figure.reliability is None:
        return f.MISSING
    return f"{f.percent(figure.reliability, beside=required)}, {figure.verdict}"


def main_modes(results: Results) -> str:
    def leader(measure: str) -> tuple[str, str]:
        mode = max(results.modes, key=lambda mode: getattr(mode, measure) or 0)
        share = (getattr(mode, measure) or 0) / getattr(results.fleet, measure)
        return subject(mode.mode), f.percent(share, 0)

    if len(results.modes) < 2 or not results.fleet.claims:
        return ""
    commonest, share = leader("claims")
    start = f"Of {len(results.modes):,} modes, {commonest} brings the most claims ({share})"
    if (results.fleet.cost or 0) <= 0:
        return f"{start}."
    dearest, share = leader("cost")
    return f"{start} and {f'{dearest} ' * (dearest != commonest)}the most cost ({share})."


def some(names: list[str], most: int = 5) -> str:
    others = len(names) - most
    return f.listed([*map(f.clipped, names[:most]), *[f"{others:,} more"] * (others > 0)])


def age(days: float) -> str:
    if days < 3 * DAYS_PER_MONTH:
        return f.counted(round(days), "day")
    return f.counted(round(days / DAYS_PER_MONTH), "month")


def period(months: list[str]) -> str:
    first, last = f.month(min(months)), f.month(max(months))
    return first if first == last else f"{first} to {last}"


def setting(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {setting(v)}" for key, v in value.items() if v is not None)
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def tally(targets: Sequence[TargetResult | LifeTarget]) -> str:
    """The verdicts in one sentence: "Of 3 targets, 2 are met and 1 is not met"."""
    verdicts = Counter(target.verdict for target in targets)
    if len(verdicts) == 1:
        which = {1: "The target is", 2: "Both targets are"}.get(len(targets))
        return f"{which or f'All {len(targets)} targets are'} {targets[0].verdict}."
    parts = [
        f"{verdicts[verdict]} {'is' if verdicts[verdict] == 1 else 'are'} {verdict}"
        for verdict in ("met", "not met", "undecided")
        if verdicts[verdict]
    ]
    return f"Of {len(targets)} targets, {f.listed(parts)}." if targets else ""


def held(round_: BacktestRound) -> bool:
    """Whether the round's interval held the actual claims."""
    return round_.forecast.lower <= round_.actual <= round_.forecast.upper


def backtest_finding(backtest: Backtest) -> str:
    inside = (
        f"The actual claims lay inside the {f.stated_percent(backtest.confidence)} interval in "
        f"{sum(map(held, backtest.rounds))} of {f.counted(len(backtest.rounds), 'round')}."
    )
    if backtest.error is None:
        return inside
    return (
        f"The forecasts missed by {f.percent(backtest.error)} on average; carrying on the mean of "
        f"the twelve months before missed by {f.percent(backtest.baseline_error)}. {inside}"
    )
