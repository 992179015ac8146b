"""The share failed and the forecasts of simulated fleets that change, beside two baselines."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from fieldlife.analysis.stages import Stages
from fieldlife.demo.fleet import simulate
from fieldlife.demo.truth import true_in_cover, true_share_failed
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.outlook.fixes import fix_results
from fieldlife.outlook.in_cover import in_cover

from .kinds import EFFECTS, draw
from .run import against, cell, summarise
from .snapshot import known_on, settings_for, share_failed

MILEAGE = 50_000.0
# The most that each figure's mean error may be.
GOALS = {"failed": 0.03, "cost": 0.05, "reserve": 0.10}


def trial(kind: str, seed: int) -> dict:
    case = draw(kind, seed)
    design, fleet = case.design, simulate(case.design, seed)
    at = min(MILEAGE, 10_000 * round(1.5 * (design.sales_years + case.later / 365)))
    truth, design = design, replace(design, as_of=design.as_of + timedelta(case.later))
    targets = [{"mode": case.mode, "mileage": at, "reliability": 0.9}]
    stages = Stages(
        known_on(fleet, design.as_of), settings_for(design, targets=targets, **case.settings)
    )
    outlook, share = stages.forecast[1], in_cover(stages.projection, 0.95).get(None)
    found = against(
        true_share_failed(truth, case.mode, mileage=at),
        "failed",
        *share_failed(stages, case.mode, "mileage", at),
    )
    later = fleet.claims.filter(pl.col("report_date") > design.as_of)
    year = later.filter(
        pl.col("report_date").is_between(
            month_end(design.as_of), month_end(design.as_of, 12), "right"
        )
    )
    late = later.filter(pl.col("repair_date") <= design.as_of)
    found |= against(
        year.height, "claims", outlook.total.claims, outlook.total.lower, outlook.total.upper
    )
    for name, outcome, claims in (
        ("cost", outlook.total, year),
        ("reserve", outlook.reserve, later),
        ("unreported", outlook.not_yet_reported, late),
    ):
        costs = (outcome.cost, outcome.cost_lower, outcome.cost_upper) if outcome else (None,) * 3
        found |= against(max(claims["cost"].sum(), 1), name, *costs)
    if share:
        found |= against(
            true_in_cover(truth, None)[0], "in_cover", share.share, share.lower, share.upper
        )
    for fix in fix_results(stages.rates, stages.settings.fixes, 0.95):
        (made,) = next(mode.fixes for mode in design.modes if mode.name == fix.mode)
        found |= against(made.factor, "fix", fix.ratio, fix.lower, fix.upper)
        current = true_share_failed(truth, case.mode, mileage=at, current=True)
        found |= against(
            current, "current", *share_failed(stages, case.mode, "mileage", at, current=True)
        )
        found["better"] = fix.verdict == "better"
    return found | {
        name: abs(claims / year.height - 1) for name, claims in baselines(fleet, design).items()
    }


def baselines(fleet, design) -> dict:
    """Next year's claims by last year's number, and by a chain ladder on months in service."""

    def month(column):
        return pl.col(column).dt.year() * 12 + pl.col(column).dt.month().cast(pl.Int32)

    now = design.as_of.year * 12 + design.as_of.month
    claims = (
        fleet.claims.filter(pl.col("report_date") <= design.as_of)
        .join(fleet.sales, on="unit_id")
        .select(age=now - month("sale_date"), served=month("report_date") - month("sale_date"))
    )
    age, served = claims["age"].to_numpy(), claims["served"].to_numpy()
    triangle = np.zeros((age.max() + 1, age.max() + 13))
    np.add.at(triangle, (age, served), 1)
    triangle = triangle.cumsum(axis=1)
    factors = np.ones(triangle.shape[1])
    for k in range(1, len(triangle)):
        factors[k] = max(triangle[k:, k].sum(), 1) / max(triangle[k:, k - 1].sum(), 1)
    # Past the oldest units, the last year's mean growth goes on to the end of cover.
    growth = factors[max(len(triangle) - 12, 1) : len(triangle)].mean() - 1
    factors[len(triangle) : int(design.warranty_months) + 2] += growth / 2
    developed = factors.cumprod()
    ages = np.arange(len(triangle))
    ladder = triangle[ages, ages] @ (developed[ages + 12] / developed[ages] - 1)
    return {"last_year": (age - served < 12).sum(), "chain_ladder": ladder}


def study(run):
    summaries = {}

    def rows():
        for kind in run.chosen(EFFECTS):
            s = summaries[kind] = summarise(run.repeat(trial, kind))
            for name, goal in GOALS.items():
                run.judge(kind, s, name, goal)
            errors = " / ".join(
                f"{s[name]:.1%}" for name in ("claims_absolute", "last_year", "chain_ladder")
            )
            yield (
                kind,
                *(cell(s, name) for name in (*GOALS, "unreported", "in_cover")),
                f"{s['claims_width']:.0%}",
                errors,
            )

    figures = "share failed", "next year's cost", "reserve", "not yet reported", "within cover"
    run.table(("fleet", *figures, "width", "absolute error: ours / last year / ladder"), rows())
    run.table(
        ("fleet", "ratio after to before", "found better", "current builds"),
        (
            (kind, cell(s, "fix"), f"{s['better']:.0%}", cell(s, "current"))
            for kind, s in summaries.items()
            if "fix" in s
        ),
    )
