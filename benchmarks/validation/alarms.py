"""How often a healthy fleet raises an alert, and how surely and how soon a cause is named."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from fieldlife.alerts.find import find_alerts
from fieldlife.demo.fleet import Fleet, simulate
from fieldlife.exposure.build import build_exposure
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.outlook.claim_models import claim_models
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.settings import Settings

from .alarm_fleets import CAUSES, SCAN, Truth, healthy, with_cause
from .real_fleets import Case
from .snapshot import known_on, settings_for

# A look at a budget this many times the real one shows where the year needs a closer look.
SCREEN = 4
SIZES = {"50 to 100": (50, 100), "100 to 400": (100, 400)}
# The spreadsheet reads a build month once this share of it has had three months in service.
MATURE = 0.8
LEAST_HISTORY = 6


def alerts_of(data: FieldData, settings: Settings, *budgets: float) -> list[list[Alert]]:
    """The alerts under each of these multiples of the budget."""
    with convergence_warnings():
        exposure = build_exposure(data, settings)
        models, found = claim_models(exposure, settings.fixes), []
        for times in budgets:
            rate = times * settings.alerts.false_alarm_rate
            lax = {"alerts": settings.alerts.model_copy(update={"false_alarm_rate": rate})}
            found.append(find_alerts(data, settings.model_copy(update=lax), exposure, models))
            if not found[-1]:
                break
    return found


def _look(case: Case, fleet: Fleet, as_of: date, *budgets: float) -> list[list[Alert]]:
    data = known_on(fleet, as_of, scan=SCAN)
    return alerts_of(data, settings_for(case.design, **case.settings), *budgets)


def false_alarm_trial(seed: int) -> dict:
    """A look every eight weeks for a year, and every week about any near miss."""
    case = healthy(seed)
    fleet, last = simulate(case.design, seed), case.design.as_of
    spreadsheet = spreadsheet_signals(fleet, last).filter(pl.col("read") > last - timedelta(365))
    result = {"sigmas": spreadsheet["sigmas"].max(), "alerted": True}
    closer = set()
    for ago in range(0, 365, 56):
        near, *real = _look(case, fleet, last - timedelta(ago), SCREEN, 1)
        if any(real):
            return result
        if near:
            closer |= {day for day in range(ago - 28, ago + 29, 7) if 0 < day < 365 and day % 56}
    alerted = any(_look(case, fleet, last - timedelta(ago), 1)[0] for ago in sorted(closer))
    return result | {"alerted": alerted}


def names(alert: Alert, truth: Truth) -> bool:
    """Whether the kind and group are right, and the months: exactly, or for a run within one."""
    if (alert.kind, alert.group) != (truth.kind, truth.group):
        return False

    def off(label: str, day: date) -> int:
        return abs(12 * (int(label[:4]) - day.year) + int(label[5:]) - day.month)

    if alert.kind == "build":
        errors = off(alert.build_months[0], truth.begins), off(alert.build_months[-1], truth.ends)
        return max(errors) <= (truth.begins.month != truth.ends.month)
    return alert.kind != "calendar" or off(alert.repair_months[0], truth.begins) <= 1


def _with_cause(name: str, size: str, seed: int) -> tuple[Case, Truth, Fleet]:
    extra = np.exp(np.random.default_rng([seed, 18]).uniform(*np.log(SIZES[size])))
    case, truth = with_cause(name, seed, extra)
    return case, truth, simulate(case.design, seed)


def detection_trial(name: str, size: str, seed: int) -> dict:
    case, truth, fleet = _with_cause(name, size, seed)
    (alerts,) = _look(case, fleet, case.design.as_of, 1)
    return {"found": bool(alerts), "named": len(alerts) == 1 and names(alerts[0], truth)}


def days_trial(name: str, sigmas: float, seed: int) -> dict:
    """Days from the cause's start to an alert, ours and the spreadsheet's.

    Ours is found to a month by halving.
    """
    case, truth, fleet = _with_cause(name, "100 to 400", seed)
    last = case.design.as_of

    def found(days: int) -> bool:
        return bool(_look(case, fleet, truth.begins + timedelta(days), 1)[0])

    early, late = 0, (last - truth.begins).days
    if not found(late):
        early = late = np.inf
    while late - early > 30:
        middle = (early + late) // 2
        early, late = (early, middle) if found(middle) else (middle, late)
    return {"ours": float(late), "spreadsheet": spreadsheet_days(fleet, last, truth, sigmas)}


def spreadsheet_days(fleet: Fleet, as_of: date, truth: Truth, sigmas: float) -> float:
    """It gets the credit for any signal from the cause's start on, right or not."""
    signals = spreadsheet_signals(fleet, as_of)
    days = signals.filter(pl.col("read") > truth.begins, pl.col("sigmas") > sigmas)["read"]
    return float((days.min() - truth.begins).days) if len(days) else np.inf


def spreadsheet_signals(fleet: Fleet, as_of: date) -> pl.DataFrame:
    """For each mode and build month: the day on which its claims per thousand at three months in
    service are read, and by how many sigmas they exceed the mean of the months before."""
    three_months = pl.col("sale_date").dt.offset_by("3mo")
    sales = fleet.sales.with_columns(month=pl.col("build_date").dt.month_start())
    sales = sales.with_columns(
        read=three_months.quantile(MATURE, "nearest").over("month").dt.date()
    )
    sales = sales.filter(three_months <= pl.col("read"), pl.col("read") <= as_of)
    months = sales.group_by("month", "read").agg(units=pl.len())
    months = months.filter(pl.col("units") > pl.median("units") / 2)
    claims = (
        fleet.claims.join(sales, on="unit_id")
        .filter(pl.col("repair_date") <= three_months, pl.col("report_date") <= pl.col("read"))
        .group_by("failure_mode", "month")
        .agg(claims=pl.len())
    )
    table = months.join(fleet.claims.select("failure_mode").unique(), how="cross")
    table = table.join(claims, on=["failure_mode", "month"], how="left").sort("month")
    rate = pl.col("claims").fill_null(0) / pl.col("units")
    earlier = {"window_size": 1000, "min_samples": LEAST_HISTORY}
    mean = rate.shift().rolling_mean(**earlier)
    # Sigma is at least a count's own chance, or after empty months any claim would be a signal.
    least = (mean * pl.col("units")).clip(1).sqrt() / pl.col("units")
    sigmas = (rate - mean) / pl.max_horizontal(rate.shift().rolling_std(**earlier), least)
    return table.with_columns(sigmas=sigmas.over("failure_mode")).drop_nulls("sigmas")


def study(repeat, table, misses):
    quiet = pl.DataFrame(repeat(false_alarm_trial, share=0.25))
    sigmas = quiet["sigmas"].quantile(0.95)
    rate = quiet["alerted"].mean()
    cells = str(quiet.height), f"{quiet['alerted'].sum()} ({rate:.1%})", f"{sigmas:.1f}"
    table(("healthy fleets", "alerted in a year", "the spreadsheet's sigmas for 5%"), [cells])
    if rate > 0.05:
        misses.append("false alerts")

    def rows():
        for name in CAUSES:
            row = [name]
            for size in SIZES:
                trials = pl.DataFrame(repeat(partial(detection_trial, name, size), share=0.1))
                row.append(f"{trials['found'].mean():.0%} / {trials['named'].mean():.0%}")
                if trials["named"].mean() < 0.9:
                    misses.append(f"alerts: {name}, with {size} extra claims")
            days = pl.DataFrame(repeat(partial(days_trial, name, sigmas), share=0.025))
            ours, theirs = (float(np.median(days[who])) for who in ("ours", "spreadsheet"))
            if not ours < theirs:
                misses.append(f"days to an alert: {name}")
            yield (*row, *(f"{d:.0f}" if d < np.inf else "never" for d in (ours, theirs)))

    sizes = (f"found / named, {size} extra claims" for size in SIZES)
    table(("cause", *sizes, "median days", "the spreadsheet's"), rows())
