"""How a simulated mode's rate varies with the date of build and the date of repair."""

from datetime import date
from functools import lru_cache
from zlib import crc32

import numpy as np

from .design import MONTH, YEAR, Array, Design, FailureMode

# Effects are tabled for every day of these years.
DAYS = np.arange("1990-01-01", "2070-01-01", dtype="datetime64[D]")
MONTH_OF_DAY = (DAYS.astype("datetime64[M]") - np.datetime64("1990-01")).astype(int)


def _row(design: Design, times: Array | float) -> Array:
    rows = np.floor(times) - design.day(date(1990, 1, 1))
    return np.clip(rows, 0, len(DAYS) - 1).astype(int)


def _monthly_draws(design: Design, name: str) -> Array:
    rng = np.random.default_rng([design.effects_seed, crc32(name.encode())])
    return rng.standard_normal(MONTH_OF_DAY[-1] + 1)


def _noise(design: Design, name: str, sd: float) -> Array:
    """A factor for each day, the same through a month, whose mean is 1."""
    return np.exp(sd * _monthly_draws(design, name) - sd**2 / 2)[MONTH_OF_DAY]


def _season(factors: tuple[float, ...] | None) -> Array:
    """A factor for each day, joined by straight lines between mid-months, whose mean is 1."""
    if factors is None:
        return np.ones(len(DAYS))
    middles = (np.arange(12) + 0.5) * MONTH
    return np.interp(np.arange(len(DAYS)), middles, factors, period=YEAR) / np.mean(factors)


def phased(design: Design, times: Array, begins: date, months: float) -> Array:
    """The share of a change that has come about by each time."""
    since = times - design.day(begins)
    return np.clip(since / (months * MONTH), 0, 1) if months else (since >= 0).astype(float)


def sale_times(design: Design, days_ago: Array) -> Array:
    """Times of sale, from ages that are uniform over the years of sale."""
    if not design.sales_growth and not design.sales_season:
        return 1 - days_ago
    edges = np.linspace(1 - design.sales_years * YEAR, 1, 2000)
    volume = (1 + design.sales_growth) ** (edges[:-1] / YEAR)
    volume *= _season(design.sales_season)[_row(design, edges[:-1])]
    share = np.append(0, volume.cumsum() / volume.sum())
    return np.interp(1 - days_ago / (design.sales_years * YEAR), share, edges)


def build_level(design: Design, mode: FailureMode, built: Array) -> Array:
    """The factor from trend, walk and fixes. Trend and walk pass through 1 in mid-production."""
    level = np.ones(len(built))
    middle = -design.sales_years * YEAR / 2
    if mode.build_trend:
        since = built - middle
        if mode.trend_from:
            since = np.maximum(built - design.day(mode.trend_from), 0)
        level *= np.exp(mode.build_trend * since / YEAR)
    if mode.build_walk:
        walk = (mode.build_walk * _monthly_draws(design, f"walk {mode.name}").cumsum())[
            MONTH_OF_DAY
        ]
        level *= np.exp(walk[_row(design, built)] - walk[_row(design, middle)])
    for fix in mode.fixes:
        level *= 1 + (fix.factor - 1) * phased(design, built, fix.built_from, fix.phase_in_months)
    return level


def build_factor(design: Design, mode: FailureMode, built: Array) -> Array:
    """The level of builds, times each build month's own noise."""
    level = build_level(design, mode, built)
    if mode.build_noise:
        level *= _noise(design, f"build {mode.name}", mode.build_noise)[_row(design, built)]
    return level


@lru_cache(maxsize=16)
def _calendar(design: Design, mode: FailureMode) -> Array:
    own = _noise(design, f"calendar {mode.name}", mode.calendar_noise)
    passing = own * _noise(design, "calendar", design.calendar_noise)
    return _season(mode.season) * passing * (_walk(design, mode) if design.calendar_walk else 1)


def _walk(design: Design, mode: FailureMode) -> Array:
    """A factor for each day: 1 on the as-of date. It moves from 6 years before to 8 after."""
    steps = np.zeros(MONTH_OF_DAY[-1] + 1)
    for name in ("level", f"level {mode.name}"):
        rng = np.random.default_rng([design.effects_seed, crc32(name.encode())])
        steps += rng.standard_t(4, len(steps)) * design.calendar_walk / 2
    now = MONTH_OF_DAY[_row(design, 0.0)]
    level = (steps * (np.abs(np.arange(len(steps)) - now - 12) < 84)).cumsum()
    return np.exp(level - level[now])[MONTH_OF_DAY]


def calendar_factor(design: Design, mode: FailureMode, times: Array) -> Array:
    """The season, times the calendar's level and its month's noise."""
    return _calendar(design, mode)[_row(design, times)]


def highest_calendar_factor(design: Design, mode: FailureMode) -> float:
    return float(_calendar(design, mode).max())
