"""Claims per thousand and cost per unit by months in service, against what the units then claim."""

from dataclasses import replace
from datetime import date

import polars as pl

from fieldlife.demo.design import MONTH, Design, FailureMode, Fix, Problem, weibull_scale
from fieldlife.demo.fleet import simulate

from .snapshot import known_on, results_of, settings_for

FIXED_ON, BATCH = date(2024, 10, 1), (date(2025, 2, 1), date(2025, 3, 31))
PUMP = FailureMode("pump", 1.3, weibull_scale(1.3, 24_000, 0.3), fixes=(Fix(FIXED_ON, 0.4),))
SEAL = FailureMode("seal", 0.8, weibull_scale(0.8, 730, 0.15), driver="age", cost=90)
FLEET = Design(
    100_000,
    (PUMP, SEAL),
    problems=(Problem("seal", 4, built=BATCH),),
    mean_delay_days=45,
    inflation=0.08,
    no_repair_date=0.05,
)
SHOWN = {
    "any failure": pl.col("mode").is_null(),
    "the mode with the fix, built since": (pl.col("mode") == "pump")
    & (pl.col("build_month") >= "2024-10"),
    "the bad batch": (pl.col("mode") == "seal")
    & pl.col("build_month").is_in(["2025-02", "2025-03"]),
}


def trial(design: Design, seed: int) -> pl.DataFrame:
    """Each point as totals (`estimate`, `cost`), beside `true_claims` and `true_cost`."""
    settings = settings_for(design, stated=True, fixes=[{"mode": "pump", "built_from": FIXED_ON}])
    tables = results_of(known_on(simulate(design, seed), design.as_of), settings).months_in_service
    rows = [{"mode": table.mode, **dict(point)} for table in tables for point in table.points]
    points = pl.DataFrame(rows, schema_overrides={"mode": pl.String})

    # The same draws, with no date left out.
    whole = simulate(replace(design, no_repair_date=0, no_sale_date=0), seed)
    claims = whole.claims.join(whole.sales, on="unit_id").with_columns(
        build_month=pl.col("build_date").dt.strftime("%Y-%m"),
        days=(pl.col("repair_date") - pl.col("sale_date")).dt.total_days(),
    )
    counts = pl.col("days") <= pl.col("months_in_service") * MONTH
    counts &= pl.col("mode").is_null() | (pl.col("mode") == pl.col("failure_mode"))
    return (
        points.join(claims.select("build_month", "failure_mode", "days", "cost"), on="build_month")
        .group_by(points.columns)
        .agg(true_claims=counts.sum(), true_cost=pl.col("cost").filter(counts).sum())
        .with_columns(
            estimate=pl.col("per_thousand") * pl.col("units") / 1000,
            cost=pl.col("cost_per_unit") * pl.col("units"),
        )
    )


def study(run):
    def row(name, points):
        total = points.select(pl.selectors.numeric().sum()).row(0, named=True)
        error = total["estimate"] / total["true_claims"] - 1
        each = (points["estimate"] - points["true_claims"]).abs().sum() / total["true_claims"]
        reported = total["claims"] / total["true_claims"]
        cost = total["cost"] / total["true_cost"] - 1
        return name, f"{reported:.0%}", f"{error:+.1%}", f"{each:.1%}", f"{cost:+.1%}"

    dated, undated = (
        pl.concat(run.repeat(trial, design)) for design in (FLEET, replace(FLEET, no_sale_date=0.3))
    )
    rows = [
        row(f"{name}, at {months}", points)
        for name, chosen in SHOWN.items()
        for months in ((1, 3, 6, 12, 24) if name == "any failure" else (24,))
        for points in [dated.filter(chosen, "projected", months_in_service=months)]
    ]
    run.misses += [f"months in service: {r[0]}" for r in rows if abs(float(r[2][:-1])) > 5]
    mature = undated.filter(SHOWN["any failure"], projected=False)
    rows += [
        row(f"mature points with 30% of sale dates missing, at {months}", points)
        for months in (1, 3)
        for points in [mature.filter(months_in_service=months)]
    ]
    run.table(
        ("points, and months in service", "counted", "mean error", "error of a point", "cost"), rows
    )
