"""How often a healthy fleet raises an alert, and how surely and how soon a cause is named."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.stats import binom

from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import Fleet, simulate
from fieldlife.schemas.results.alerts import Alert

from .alarm_fleets import CAUSES, HEALTHY, Truth, many_parts, with_cause
from .kinds import Case
from .snapshot import known_on, settings_for

# A look at a budget this many times the real one shows where the year needs a closer look.
SCREEN = 4
Z_BANDS = ((4, 6), (6, 8), (8, np.inf))
# The control chart reads a build month once this share of it has had three months in service.
MATURE = 0.8
LEAST_HISTORY = 6


def look(case: Case, fleet: Fleet, as_of: date, times: float = 1) -> list[Alert]:
    """The alerts of a first run on that day, under so many times the usual budget."""
    stated = case.settings["alerts"]
    alerts = stated | {"false_alarm_rate": times * stated.get("false_alarm_rate", 0.05)}
    settings = settings_for(case.design, stated=True, **case.settings | {"alerts": alerts})
    return Stages(known_on(fleet, as_of, scan=stated["scan"]), settings).alerts.open


def false_alarm_trial(kind: str, seed: int) -> dict:
    """A look every three months for a year, and every two weeks about any near miss."""
    case, fleet = HEALTHY[kind](seed)
    last = case.design.as_of
    chart = spreadsheet_signals(fleet, last).filter(pl.col("read") > last - timedelta(365))
    near = [ago for ago in range(0, 365, 91) if look(case, fleet, last - timedelta(ago), SCREEN)]
    closer = sorted(
        {day for ago in near for day in range(ago - 42, ago + 43, 14) if 0 <= day < 365}
    )
    alerted = any(look(case, fleet, last - timedelta(ago)) for ago in closer)
    return {"sigmas": chart["sigmas"].max(), "alerted": alerted}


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


def power_trial(parts: int, seed: int) -> list[dict]:
    """For each cause in a fleet of many parts: its z, and whether it was found and named."""
    case, fleet, causes = many_parts(parts, seed)
    alerts = look(case, fleet, case.design.as_of)
    rows = []
    for mode, (truth, factor, z) in causes.items():
        own = [alert for alert in alerts if alert.mode == mode]
        named = len(own) == 1 and names(own[0], truth)
        rows.append(
            {
                "z": z,
                "found": bool(own),
                "named": named,
                "size": own[0].ratio / factor if named else None,
            }
        )
    return rows


def detection_trial(name: str, sigmas: float, seed: int) -> dict:
    """Whether one cause is named, and the days to an alert: ours, to a month, and the chart's."""
    extra = np.exp(np.random.default_rng([seed, 18]).uniform(*np.log([100, 400])))
    case, truth = with_cause(name, seed, extra)
    fleet, last = simulate(case.design, seed), case.design.as_of
    alerts = look(case, fleet, last)
    early, late = (0, (last - truth.begins).days) if alerts else (np.inf, np.inf)
    while alerts and late - early > 30:
        middle = (early + late) // 2
        found = look(case, fleet, truth.begins + timedelta(middle))
        early, late = (early, middle) if found else (middle, late)
    return {
        "found": bool(alerts),
        "named": len(alerts) == 1 and names(alerts[0], truth),
        "ours": float(late),
        "chart": spreadsheet_days(fleet, last, truth, sigmas),
    }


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


def study(run):
    quiet = {
        kind: pl.DataFrame(run.repeat(false_alarm_trial, kind)) for kind in run.chosen(HEALTHY)
    }
    run.table(
        ("healthy fleets", "alerted in a year", "the chart's sigmas for 5%"),
        [
            (k, f"{t['alerted'].sum()} of {t.height}", f"{t['sigmas'].quantile(0.95):.1f}")
            for k, t in quiet.items()
        ],
    )
    run.misses += [
        f"false alerts: {k}"
        for k, t in quiet.items()
        if binom.sf(t["alerted"].sum() - 1, t.height, 0.05) < 0.05
    ]
    sigmas = quiet["steady"]["sigmas"].quantile(0.95) if "steady" in quiet else 3.4

    def power():
        for parts in run.chosen(["150 parts", "2000 parts"]):
            trials = run.repeat(power_trial, int(parts.split()[0]), share=0.25)
            causes = pl.DataFrame(
                [row for trial in trials for row in trial], infer_schema_length=None
            )
            for low, high in Z_BANDS:
                if (band := causes.filter(pl.col("z").is_between(low, high, "left"))).height:
                    shares = (f"{band[name].mean():.0%}" for name in ("found", "named"))
                    yield (
                        parts,
                        f"{low} to {high}",
                        str(band.height),
                        *shares,
                        f"{band['size'].median() or 0:.2f}",
                    )
            if causes.filter(pl.col("z") >= 8)["named"].mean() < 0.9:
                run.miss(f"power: {parts}")

    def detection():
        for name in run.chosen(CAUSES):
            trials = pl.DataFrame(run.repeat(detection_trial, name, sigmas, share=0.25))
            days = (float(np.median(trials[who])) for who in ("ours", "chart"))
            shares = (f"{trials[column].mean():.0%}" for column in ("found", "named"))
            yield name, *shares, *(f"{d:.0f}" if d < np.inf else "never" for d in days)

    run.table(("fleet", "z", "causes", "found", "named", "ratio over the truth"), power())
    run.table(("cause", "found", "named", "median days", "the chart's"), detection())
