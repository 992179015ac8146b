"""Simulated fleets that behave as real ones do. Each kind is a function of a seed.

A seed fixes the fleet's size (5,000 to 200,000 units) and its modes, whatever the kind, and
draws the size of each effect. An effect takes a case and gives it back changed.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from zlib import crc32

import numpy as np

from fieldlife.demo.design import (
    MONTH,
    DelayChange,
    Design,
    FailureMode,
    Fix,
    Problem,
    Rush,
    Term,
    high_season,
    sinusoid,
    weibull_scale,
)


@dataclass(frozen=True)
class Case:
    design: Design
    # The tables of fieldlife.toml that a user would state, beside [warranty].
    settings: dict = field(default_factory=dict)
    # The mode that the kind's effect falls on, if on one alone.
    mode: str = "water pump"
    later: int = 0  # the days from the last sale to the date of the analysis

    def but(self, **changes):
        return replace(self, design=replace(self.design, **changes))

    def each_mode(self, change):
        return self.but(modes=tuple(replace(m, **change(m)) for m in self.design.modes))

    def main_mode(self, **changes):
        return self.each_mode(lambda m: changes if m.name == self.mode else {})

    def stating(self, **tables):
        return replace(self, settings=self.settings | tables)

    def stating_mode(self, name, **keys):
        modes = self.settings.get("modes", {})
        return self.stating(modes=modes | {name: modes.get(name, {}) | keys})

    def months_ago(self, months) -> date:
        """The first of the month that was so many months before the as-of date."""
        return (self.design.as_of - timedelta(float(months) * MONTH)).replace(day=1)


def textbook(seed: int) -> Case:
    """Three modes, with none of the effects."""
    rng = np.random.default_rng([seed, 0])

    def mode(name, shapes, at, shares, driver, cost):
        shape = rng.uniform(*shapes)
        return FailureMode(
            name, shape, weibull_scale(shape, at, rng.uniform(*shares)), driver, cost
        )

    design = Design(
        units=round(5_000 * 40 ** rng.random()),
        modes=(
            mode("water pump", (1.2, 2.4), 60_000, (0.05, 0.10), "mileage", 600),
            mode("fuel injector", (0.6, 1.1), 60_000, (0.02, 0.05), "mileage", 450),
            mode("door seal", (1.2, 2.0), 1826, (0.02, 0.05), "age", 150),
        ),
        sales_years=rng.uniform(3.5, 6),
        usage=((1.0, rng.uniform(10_000, 14_000), rng.uniform(0.45, 0.65)),),
        mean_delay_days=rng.uniform(20, 45),
        effects_seed=seed,
    )
    return Case(design).stating_mode("door seal", driver="age")


def use_falls_as_power(case, rng):
    return case.but(usage_power=rng.uniform(0.8, 0.95))


def use_falls_geometrically(case, rng):
    return case.but(usage_fall=rng.uniform(0.03, 0.10))


def use_falls(case, rng):
    return (use_falls_as_power, use_falls_geometrically)[rng.integers(2)](case, rng)


def use_wanders(case, rng):
    return case.but(usage_wander=rng.uniform(0.15, 0.35))


def readings(case, rng):
    return case.but(with_reading=rng.uniform(0.03, 0.3), readings_per_unit=int(rng.integers(1, 4)))


def mixed_wear(case, rng):
    return case.main_mode(driver=rng.uniform(0.25, 0.75))


def builds_vary(case, rng):
    return case.each_mode(
        lambda _: {"build_noise": rng.uniform(0.05, 0.15), "build_walk": rng.uniform(0.01, 0.04)}
    )


def builds_improve(case, rng):
    return case.each_mode(lambda _: {"build_trend": -rng.uniform(0.03, 0.15)})


def builds_worsen(case, rng):
    return case.each_mode(lambda _: {"build_trend": rng.uniform(0.05, 0.18)})


def fix(case, rng, *, phased=False, stated=True):
    built_from = case.months_ago(rng.uniform(15, 33))
    made = Fix(built_from, rng.uniform(0.2, 0.6), rng.uniform(3, 9) if phased else 0.0)
    case = case.main_mode(fixes=(made,))
    return case.stating(fixes=[{"mode": case.mode, "built_from": built_from}]) if stated else case


def any_fix(case, rng):
    return fix(case, rng, phased=rng.random() < 0.5)


def seasons(case, rng):
    return case.each_mode(lambda _: {"season": sinusoid(rng.uniform(0.1, 0.4), rng.uniform(0, 12))})


def sharp_seasons(case, rng):
    def season(_):
        months = int(rng.integers(1, 13)), int(rng.integers(2, 5))
        return {"season": high_season(rng.uniform(1.4, 2.2), *months)}

    return case.each_mode(season)


def any_seasons(case, rng):
    return (seasons, sharp_seasons)[rng.integers(2)](case, rng)


def calendar_noise(case, rng):
    case = case.but(calendar_noise=rng.uniform(0.02, 0.06))
    return case.each_mode(lambda _: {"calendar_noise": rng.uniform(0.03, 0.08)})


def spike(case, rng, *, one_model_year=False):
    """Two to five months of claims at two to five times the rate, over by the as-of date."""
    ended = int(rng.integers(3, 16))
    period = case.months_ago(ended + rng.integers(2, 6)), case.months_ago(ended) - timedelta(1)
    problem = Problem(case.mode, rng.uniform(2, 5), repaired=period)
    if one_model_year:
        year = case.design.as_of.year - int(rng.integers(2, 4))
        problem = replace(problem, built=(date(year, 1, 1), date(year, 12, 31)))
    return case.but(problems=(*case.design.problems, problem))


def any_spike(case, rng):
    return spike(case, rng, one_model_year=rng.random() < 0.5)


def level_wanders(case, rng):
    return case.but(calendar_walk=rng.uniform(0.03, 0.12))


def keyed_weekly(case, rng):
    return case.but(keyed="weekly", as_of=case.design.as_of - timedelta(int(rng.integers(28))))


def keyed_monthly(case, rng):
    as_of = case.design.as_of - timedelta(int(rng.choice([0, rng.integers(28)])))
    return case.but(keyed=int(rng.choice([1, 10, 25, 31])), as_of=as_of)


def repairs_heaped(case, rng):
    return case.but(repairs_dated=int(rng.choice([1, 1, 15, 28])))


def retirement(case, rng):
    return case.but(scrapped_per_year=rng.uniform(0.08, 0.2), scrapping_shape=rng.choice([1, 2.0]))


def removed(case, rng):
    """A third of the units fail within cover, and each leaves at its first claim."""
    case = case.each_mode(lambda mode: {"scale": mode.scale / 3 ** (1 / mode.shape)})
    return case.but(after_claim="removed", units=case.design.units // 3)


def young(case, rng):
    return case.but(sales_years=rng.uniform(1.5, 2.5))


def one_model_year(case, rng):
    """Sales ran for one year, and ended two to three years ago."""
    return replace(case.but(sales_years=1.0), later=int(rng.uniform(2, 3) * 365))


def inflation(case, rng):
    return case.but(inflation=rng.uniform(0.03, 0.09))


def uneven_sales(case, rng):
    season = sinusoid(rng.uniform(0.1, 0.4), rng.uniform(0, 12))
    return case.but(sales_growth=rng.uniform(-0.1, 0.3), sales_season=season)


def delay_drifts(case, rng):
    months = rng.uniform(12, 30)
    change = DelayChange(case.months_ago(months), rng.uniform(1.5, 3), months)
    return case.but(delay_change=change)


def delay_steps(case, rng):
    factor = rng.uniform(1.5, 2.5) ** rng.choice([1, 1, -1])
    return case.but(delay_change=DelayChange(case.months_ago(rng.uniform(6, 15)), factor))


def delay_changes(case, rng):
    return (delay_drifts, delay_steps)[rng.integers(2)](case, rng)


def rush(case, rng):
    """Cover is three years, so that many units have seen it end."""
    made = Rush(rng.uniform(0.1, 0.4), rng.uniform(0.03, 0.15), rng.uniform(30, 90))
    return case.but(rush=made, warranty_months=36, warranty_mileage=60_000)


def two_terms(case, rng):
    """The sales have the columns warranty_months and warranty_mileage."""
    return case.but(other_terms=(Term(rng.uniform(0.3, 0.7), 24, 30_000),))


def own_cover(case, rng):
    cover = {"months": int(rng.choice([72, 84, 96])), "mileage": 100_000}
    case = case.but(warranty_months=36, warranty_mileage=60_000).main_mode(**cover)
    return case.stating_mode(case.mode, **cover)


ORDINARY = (builds_vary, builds_improve, fix, seasons, calendar_noise, inflation)
EVERYTHING = (
    *(use_falls, use_wanders, readings, mixed_wear, builds_vary, builds_improve, any_fix),
    *(any_seasons, calendar_noise, any_spike, inflation, uneven_sales, delay_changes, rush),
)
EFFECTS = {
    "textbook": (),
    "use falls as a power": (use_falls_as_power,),
    "use falls as a power, with readings": (use_falls_as_power, readings),
    "use falls geometrically": (use_falls_geometrically,),
    "use falls geometrically, with readings": (use_falls_geometrically, readings),
    "use wanders": (use_wanders,),
    "use wanders, with readings": (use_wanders, readings),
    "mixed wear, with readings": (mixed_wear, readings),
    "build months vary": (builds_vary,),
    "builds improve": (builds_improve,),
    "builds worsen": (builds_worsen,),
    "a fix": (fix,),
    "a fix phased in": (partial(fix, phased=True),),
    "a fix not stated": (partial(fix, stated=False),),
    "seasons": (seasons,),
    "sharp seasons": (sharp_seasons,),
    "calendar months vary": (calendar_noise,),
    "a past spike": (spike,),
    "a past spike in one model year": (partial(spike, one_model_year=True),),
    "the calendar's level wanders": (level_wanders,),
    "claims keyed weekly": (keyed_weekly,),
    "claims keyed monthly": (keyed_monthly,),
    "repair dates heaped": (repairs_heaped,),
    "units retire": (retirement,),
    "a claim removes its unit": (removed, retirement),
    "young, and wearing out": (young,),
    "one model year": (one_model_year,),
    "prices rise": (inflation,),
    "sales grow, with seasons": (uneven_sales,),
    "the delay drifts": (delay_drifts,),
    "the delay steps": (delay_steps,),
    "a rush before expiry": (rush,),
    "two warranty terms": (two_terms,),
    "a part's own cover": (own_cover,),
    "ordinary": ORDINARY,
    "all together": EVERYTHING,
    "all together, with mixed cover": (*EVERYTHING, two_terms, own_cover),
}


def draw(kind: str, seed: int) -> Case:
    case, rng = textbook(seed), np.random.default_rng([seed, crc32(kind.encode())])
    for effect in EFFECTS[kind]:
        case = effect(case, rng)
    return case
