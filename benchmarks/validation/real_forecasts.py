"""Forecasts of the simulated fleets that behave as real ones do, beside two baselines."""

from functools import partial

import numpy as np
import polars as pl

from fieldlife.demo.fleet import simulate
from fieldlife.demo.truth import true_in_cover, true_share_failed
from fieldlife.estimators.bounds import Band
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.numerics.convergence import convergence_warnings
from fieldlife.outlook.builds import Standardiser
from fieldlife.outlook.claim_models import claim_models
from fieldlife.outlook.fixes import fix_results
from fieldlife.outlook.forecast import forecast
from fieldlife.outlook.in_cover import in_cover
from fieldlife.reliability.curve import evaluate
from fieldlife.reliability.fleet_curves import FleetCurves

from .real_fleets import KINDS, draw
from .snapshot import known_on, settings_for

MILEAGE = 50_000.0
# The most that each figure's mean error may be.
GOALS = {"failed": 0.03, "claims": 0.05, "cost": 0.05, "reserve": 0.10}
OTHERS = "in_cover", "fix", "current"
BASELINES = "last_year", "chain_ladder"


def trial(kind: str, seed: int) -> dict:
    """Each figure as a multiple of the truth, and whether its interval held the truth."""
    case = draw(kind, seed)
    design, fleet = case.design, simulate(case.design, seed)
    settings = settings_for(design, **case.settings)
    with convergence_warnings() as warnings:
        exposure = build_exposure(known_on(fleet, design.as_of), settings)
        models = claim_models(exposure, settings.fixes)
        _, outlook = forecast(exposure, models, settings)
        share = in_cover(models, exposure.claims, design.units, 0.95).get(None)
        curves = FleetCurves(exposure, Standardiser(models))
        current = curves.weighed_by(Standardiser(models, current=True))
        failed = {
            "failed": _share_failed(curves, case),
            "current": _share_failed(current, case, True),
        }
    later = fleet.claims.filter(pl.col("report_date") > design.as_of)
    year = later.filter(pl.col("report_date") <= month_end(design.as_of, 12))
    total, reserve = outlook.total, outlook.reserve
    figures = {
        **failed,
        "claims": (total.claims, total.lower, total.upper, year.height),
        "cost": (total.cost, total.cost_lower, total.cost_upper, year["cost"].sum()),
    }
    if reserve:
        figures["reserve"] = (
            reserve.cost,
            reserve.cost_lower,
            reserve.cost_upper,
            later["cost"].sum(),
        )
    if share:
        figures["in_cover"] = share.share, share.lower, share.upper, true_in_cover(design, None)[0]
    found = {"units": design.units, "not_converged": len(warnings)}
    for fix in fix_results(models, settings.fixes, 0.95):
        (made,) = next(mode.fixes for mode in design.modes if mode.name == fix.mode)
        figures["fix"] = fix.ratio, fix.lower, fix.upper, made.factor
        found["better"] = fix.verdict == "better"
    for name, (estimate, lower, upper, truth) in figures.items():
        found |= {name: estimate / truth, f"{name}_held": bool(lower <= truth <= upper)}
        found[f"{name}_width"] = (upper - lower) / truth
    return found | {name: claims / year.height for name, claims in baselines(fleet, design).items()}


def _share_failed(curves, case, current=False):
    """Of the mode that the kind's effect falls on: the estimate, its bounds and the truth."""
    curve = curves.curve(curves.exposure.claims.modes_named(case.mode), "mileage")
    at = evaluate(curve, np.array([MILEAGE]), Band())
    truth = true_share_failed(case.design, case.mode, mileage=MILEAGE, current=current)
    return 1 - at.reliability[0], 1 - at.upper[0], 1 - at.lower[0], truth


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


def summarise(trials: list[dict]) -> dict:
    """Each figure's mean error, twice the standard error of that, and its mean absolute error."""
    frame = pl.DataFrame(trials, infer_schema_length=None)
    summary = frame.mean().row(0, named=True)
    for name in set(frame.columns) & {*GOALS, *OTHERS, *BASELINES}:
        error = frame[name].drop_nulls() - 1
        summary[name], summary[f"{name}_absolute"] = error.mean(), error.abs().mean()
        summary[f"{name}_noise"] = 2 * (error.std() or 0) / len(error) ** 0.5
    return summary


def study(table, repeat, misses):
    summaries = {kind: summarise(repeat(partial(trial, kind), share=0.1)) for kind in KINDS}

    def cell(s, name):
        return f"{s[name]:+.1%} / {s[name + '_held']:.0%}" if name in s else ""

    def rows():
        for kind, s in summaries.items():
            for name, goal in GOALS.items():
                if abs(s[name]) > goal or not 0.90 <= s[f"{name}_held"] <= 0.98:
                    misses.append(f"{name}: {kind}")
            errors = [s[f"{name}_absolute"] for name in ("claims", *BASELINES)]
            if errors[0] >= min(errors[1:]):
                misses.append(f"baseline: {kind}")
            cells = (cell(s, name) for name in (*GOALS, "in_cover"))
            yield kind, *cells, " / ".join(f"{error:.1%}" for error in errors)

    figures = "share failed", "claims", "cost", "reserve", "within cover"
    table(("fleet", *figures, "absolute error: ours / last year / ladder"), rows())
    table(
        ("fleet", "ratio after to before", "found better", "current builds"),
        (
            (kind, cell(s, "fix"), f"{s['better']:.0%}", cell(s, "current"))
            for kind, s in summaries.items()
            if "fix" in s
        ),
    )
