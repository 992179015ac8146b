"""Simulated fleets for the alert study: healthy, or with one cause that doubles a rate."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from fieldlife.demo.design import YEAR, Attribute, FailureMode, Problem, numbered, weibull_scale
from fieldlife.demo.fleet import simulate
from fieldlife.exposure.timing.calendar import month_end

from ..pipeline_files import as_parts, car_maker
from . import kinds
from .kinds import Case

SCAN = ["plant", "engine", "state", "lot"]
ATTRIBUTES = (
    Attribute("engine", ("1.6", "2.0", "3.0"), skew=0.5),
    Attribute("state", numbered("S", 20), skew=0.5),
    # About five lots are in use at a time, each for five months.
    Attribute("lot", numbered("L", 48), build_months=5),
)
SIX_COLUMNS = (
    *ATTRIBUTES,
    Attribute("region", ("North", "East", "South", "West", "Central"), skew=0.3),
    Attribute("dealer", numbered("D", 400), skew=0.5),
)
CAUSES_A_FLEET = 10
PILOT_UNITS, LARGE_FLEET = 60_000, 150_000


@dataclass(frozen=True)
class Truth:
    kind: str
    group: dict
    # The first month of builds or of repairs that has the cause, and for builds the last.
    begins: date
    ends: date | None = None


def healthy(seed: int, units: int | None = None) -> Case:
    """Three modes, with seasons, a build-month sd of 0.12 and some noise by calendar month."""
    rng = np.random.default_rng([seed, 16])
    case = kinds.seasons(kinds.textbook(seed), rng)
    case = case.each_mode(lambda _: {"build_noise": 0.12, "calendar_noise": 0.04})
    size = units or round(20_000 * 7 ** rng.random())
    case = case.but(units=size, sales_years=4.0, attributes=ATTRIBUTES)
    return case.stating(alerts={"scan": SCAN})


def _builds(case, rng, months, where=()):
    first = case.months_ago(rng.uniform(18, 36))
    last = month_end(first, months - 1)
    problem = Problem(case.mode, 2, where, built=(first, last))
    return case.but(problems=(problem,)), Truth("build", dict(where), first, last)


def one_month(case, rng):
    return _builds(case, rng, 1)


def three_months(case, rng):
    return _builds(case, rng, 3)


def one_month_in_a_plant(case, rng):
    return _builds(case, rng, 1, (("plant", "South"),))


def lot(case, rng):
    number = int(rng.integers(12, 30))
    where = (("lot", ATTRIBUTES[2].values[number]),)
    begins = case.months_ago(48 - number + 3.5)
    return case.but(problems=(Problem(case.mode, 2, where),)), Truth("segment", dict(where), begins)


def engine_in_a_state(case, rng):
    where = tuple((a.name, a.values[rng.integers(3)]) for a in ATTRIBUTES[:2])
    truth = Truth("segment", dict(where), case.months_ago(48))
    return case.but(problems=(Problem(case.mode, 2, where),)), truth


def outbreak(case, rng):
    begins = case.months_ago(rng.uniform(2, 8))
    problem = Problem(case.mode, 2, repaired=(begins, date.max))
    return case.but(problems=(problem,)), Truth("calendar", {}, begins)


def decline(case, rng):
    """The newest builds have twice the rate of those of two and a half to four years before."""
    years = rng.uniform(2.5, 4)
    begins = case.months_ago(12 * years)
    return case.main_mode(build_trend=np.log(2) / years, trend_from=begins), Truth(
        "trend", {}, begins
    )


CAUSES = {
    "build: one month": one_month,
    "build: three months": three_months,
    "build: one month in one plant": one_month_in_a_plant,
    "segment: a lot over five months": lot,
    "segment: one engine in one state": engine_in_a_state,
    "calendar: an outbreak": outbreak,
    "trend: a steady decline": decline,
}


def with_cause(name: str, seed: int, extra_claims: float) -> tuple[Case, Truth]:
    """A fleet in which about so many extra claims are reported by the as-of date.

    To save time it has only the mode with the cause, on a third of the budget; and a fleet that
    would be very large is made smaller, with a mode that fails more often.
    """
    rng = np.random.default_rng([seed, 17])
    # The cause falls on the wear-out mode and on the early-failure mode by turns.
    sound = replace(healthy(seed, PILOT_UNITS), mode=("water pump", "fuel injector")[seed % 2])
    sound = sound.but(modes=tuple(m for m in sound.design.modes if m.name == sound.mode))
    sound = sound.stating(modes={}, alerts={"scan": SCAN, "false_alarm_rate": 0.05 / 3})
    case, truth = CAUSES[name](sound, rng)
    units = extra_claims / _extra_per_unit(case)
    times = float(np.clip(units / LARGE_FLEET, 1, 4))
    return _more_often(case, times).but(units=round(units / times)), truth


def _more_often(case: Case, times: float) -> Case:
    return case.each_mode(lambda mode: {"scale": mode.scale / times ** (1 / mode.shape)})


def _extra_per_unit(case: Case) -> float:
    """From a pilot fleet that fails twenty times as often, so that the figure has little noise."""
    (mode,) = case.design.modes
    fleet = simulate(_more_often(case, 20).design, 0)
    claims = fleet.claims.filter(pl.col("report_date") <= case.design.as_of)
    extra = claims["claim_id"].is_in(fleet.extra_claims).sum()
    if mode.trend_from:
        built = claims.join(fleet.sales, on="unit_id")["build_date"]
        years = (built - mode.trend_from).dt.total_days().clip(0).to_numpy() / YEAR
        extra = -np.expm1(-mode.build_trend * years).sum()
    return extra / 20 / PILOT_UNITS


def many_parts(parts: int, seed: int, causes: int = CAUSES_A_FLEET):
    """64,000 vehicles with six columns to scan, in which some parts each have a cause.

    Gives the case, its fleet, and for each of those parts the truth, its factor and its z.
    """
    rng = np.random.default_rng([seed, parts])
    base = Case(replace(car_maker(64_000), attributes=SIX_COLUMNS, effects_seed=seed))
    modes, problems, truths = [], [], {}
    for number in range(causes):
        shape, name = rng.uniform(0.8, 2), f"faulty {number}"
        scale = weibull_scale(shape, 60_000, np.exp(rng.uniform(*np.log([0.003, 0.04]))))
        modes.append(FailureMode(name, shape, scale, build_noise=0.05))
        cause, least, most = PART_CAUSES[(seed + number) % len(PART_CAUSES)]
        case, truths[name] = cause(replace(base, mode=name), rng)
        problems.append(
            replace(case.design.problems[0], factor=np.exp(rng.uniform(*np.log([least, most]))))
        )
    case = base.but(modes=(*base.design.modes, *modes), problems=tuple(problems))
    fleet, faulty = simulate(case.design, seed), pl.col("failure_mode").is_in(list(truths))
    claims = pl.concat(
        [as_parts(fleet.claims.filter(~faulty), parts, seed), fleet.claims.filter(faulty)]
    )
    extra = claims.filter(
        pl.col("report_date") <= case.design.as_of, pl.col("claim_id").is_in(fleet.extra_claims)
    )
    found = {}
    for problem in problems:
        # The root of the deviance, of the cause's claims against those of the true baseline.
        expected = (extra["failure_mode"] == problem.mode).sum() / (problem.factor - 1)
        z = np.sqrt(2 * expected * (problem.factor * np.log(problem.factor) - problem.factor + 1))
        found[problem.mode] = truths[problem.mode], problem.factor, z
    scan = ["plant", *(attribute.name for attribute in SIX_COLUMNS)]
    return case.stating(modes={}, alerts={"scan": scan}), replace(fleet, claims=claims), found


def region(case, rng, *, lately=False):
    where = (("region", str(rng.choice(SIX_COLUMNS[3].values))),)
    begins = case.months_ago(rng.uniform(3, 9) if lately else 48)
    problem = Problem(case.mode, 2, where, repaired=(begins if lately else date.min, date.max))
    return case.but(problems=(problem,)), Truth(
        "calendar" if lately else "segment", dict(where), begins
    )


# Each with the range of its factor.
PART_CAUSES = (
    (region, 2.5, 6),
    (lot, 5, 20),
    (three_months, 3, 10),
    (partial(region, lately=True), 4, 12),
    (engine_in_a_state, 5, 15),
    (outbreak, 2.5, 6),
    (one_month_in_a_plant, 8, 30),
)


def _simulated(seed: int, *effects):
    case, rng = healthy(seed), np.random.default_rng([seed, 19])
    for effect in effects:
        case = effect(case, rng)
    return case, simulate(case.design, seed)


HEALTHY = {
    "steady": _simulated,
    "the calendar's level wanders": lambda seed: _simulated(seed, kinds.level_wanders),
    "many parts": lambda seed: many_parts(150, seed, causes=0)[:2],
}
