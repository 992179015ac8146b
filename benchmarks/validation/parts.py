"""Each part's forecast and share within cover, in simulated fleets of a thousand parts."""

from dataclasses import replace

import numpy as np
import polars as pl

from fieldlife.demo.fleet import simulate
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.rates.models import MOST_OWN_MODELS

from ..pipeline_files import as_parts, car_maker
from .snapshot import known_on, results_of, settings_for

KINDS = "steady", "a third replaced", "use from readings"
# The least claims so far, in each band of parts.
BANDS = 1, 10, 40, 200


def draw(kind: str, seed: int, units: int, parts: int):
    """The design, and its fleet with a part for each claim."""
    design = replace(car_maker(units), attributes=(), effects_seed=seed)
    design = replace(design, with_reading=0.1 * (kind == "use from readings"))
    fleet = simulate(design, seed)
    claims = as_parts(fleet.claims, parts, seed)
    if kind == "a third replaced":
        # From some build month on, the part has a new number.
        rng, names = np.random.default_rng(seed), claims["failure_mode"].unique().sort()
        days = np.where(rng.random(len(names)) < 1 / 3, rng.uniform(200, 1300, len(names)), -1e4)
        since = pl.col("failure_mode").replace_strict(names, days, return_dtype=pl.Float64)
        built = fleet.sales["build_date"].gather(claims["unit_id"])
        suffix = pl.when((design.as_of - built).dt.total_days() < since).then(pl.lit("B"))
        claims = claims.with_columns(pl.col("failure_mode") + suffix.fill_null(""))
    return design, replace(fleet, claims=claims)


def trial(kind: str, seed: int, units: int = 50_000, parts: int = 1000) -> pl.DataFrame:
    design, fleet = draw(kind, seed, units, parts)
    settings = settings_for(design, modes={})
    results = results_of(known_on(fleet, design.as_of), settings)
    return outcomes(design, fleet, results.outlook, {m.mode: m.in_cover for m in results.modes})


def outcomes(design, fleet, outlook, shares: dict) -> pl.DataFrame:
    """A row for each part: its estimates, and what then happened."""
    rows = [
        {"failure_mode": part.mode, "rank": rank, **dict(part.total)}
        | {f"in_cover_{name}": value for name, value in shares.get(part.mode) or ()}
        for rank, part in enumerate(outlook.modes)
    ]
    day, today = pl.col("report_date"), design.as_of
    next_year = (day > today) & (day <= month_end(today, 12))
    happened = fleet.claims.group_by("failure_mode").agg(
        so_far=(day <= today).sum(),
        last_year=day.is_between(month_end(today, -12), today, "right").sum(),
        actual=next_year.sum(),
        actual_cost=pl.col("cost").filter(next_year).sum(),
        actual_share=pl.col("unit_id").n_unique() / design.units,
    )
    replaced = (pl.col("failure_mode") + "B").is_in(happened["failure_mode"].implode())
    return pl.DataFrame(rows).join(happened, on="failure_mode").with_columns(replaced=replaced)


def summarise(parts: pl.DataFrame) -> dict:
    """Errors are of all these parts together, and then each one's absolute error, summed."""
    actual = pl.col("actual").cast(pl.Float64)
    # The spreadsheet's way: each part keeps its share of last year, and the total is known.
    baseline = pl.col("last_year") * actual.sum() / pl.sum("last_year")
    return parts.select(
        parts=pl.len(),
        error=pl.sum("claims") / actual.sum() - 1,
        absolute=(pl.col("claims") - actual).abs().sum() / actual.sum(),
        baseline=(baseline - actual).abs().sum() / actual.sum(),
        held=actual.is_between("lower", "upper").mean(),
        cost_error=pl.sum("cost") / pl.sum("actual_cost") - 1,
        cost_held=pl.col("actual_cost").is_between("cost_lower", "cost_upper").mean(),
        share_error=pl.sum("in_cover_share") / pl.sum("actual_share") - 1,
        share_held=pl.col("actual_share").is_between("in_cover_lower", "in_cover_upper").mean(),
    ).row(0, named=True)


def study(run):
    def rows():
        for kind in run.chosen(KINDS):
            parts = pl.concat(run.repeat(trial, kind, share=0.1))
            pooled = parts.filter(pl.col("rank") >= MOST_OWN_MODELS)
            bands = {
                (f"{least} to {most - 1}" if most < np.inf else f"{least} or more"): pooled.filter(
                    pl.col("so_far").is_between(least, most, "left")
                )
                for least, most in zip(BANDS, (*BANDS[1:], np.inf), strict=True)
            }
            bands["the largest"] = parts.filter(pl.col("rank") < MOST_OWN_MODELS)
            if (replaced := parts.filter("replaced")).height:
                bands["those replaced"] = replaced
            for band, some in bands.items():
                s = summarise(some)
                if abs(s["error"]) > 0.1 or s["held"] < 0.9:
                    run.miss(f"parts: {kind}, {band}")
                yield (
                    kind,
                    band,
                    f"{s['parts']:,}",
                    *(
                        f"{s[name + 'error']:+.1%} / {s[name + 'held']:.0%}"
                        for name in ("", "cost_", "share_")
                    ),
                    f"{s['absolute']:.0%} / {s['baseline']:.0%}",
                )

    header = "fleet", "claims so far", "parts", "claims", "cost", "within cover"
    run.table((*header, "absolute error: ours / last year's shares"), rows())
