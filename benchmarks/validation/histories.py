"""Twelve-month forecasts of real fleets, against the claims that then came and a plain rate.

The histories are other people's, and lie outside the project. Their README defines the scores.
"""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from fieldlife.analysis.stages import Stages
from fieldlife.exposure.timing.calendar import month_end
from fieldlife.project.folder import open_project
from fieldlife.rules.reduce import known_on
from fieldlife.status.dry_run import dry_run

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "field-data" / "histories"
# The half-width, in L, that suits the plain rate best with hindsight.
PLAIN_HALF_WIDTH = 1.4
# The most that each score may be, and for `held` the least.
GOALS = {"error": 0.45, "staggered": 0.34, "interval_score": 4.2, "held": 0.90}


def index():
    """A row for each history, with its dates of forecast as a list."""
    frame = pl.read_csv(FOLDER / "index.csv", try_parse_dates=True)
    return frame.with_columns(pl.col("as_of").str.split(" ").list.eval(pl.element().str.to_date()))


def read(history):
    def table(name):
        frame = pl.read_csv(FOLDER / history / f"{name}.csv", infer_schema=False)
        return frame.with_columns(pl.col("^.*_date$").str.to_date())

    return table("sales"), table("claims")


def as_known(row, as_of, more_settings=""):
    """The field data and settings of a project that holds only what was known on that day."""
    sales, claims = read(row["history"])
    known_end = pl.when(pl.col("end_date") <= as_of).then("end_date")
    sales = sales.filter(pl.col("sale_date") <= as_of).with_columns(known_end)
    claims = claims.filter(pl.col("repair_date") <= as_of).join(sales, "unit_id", "semi")
    records_from = f"records_from = {row['records_from']}" if row["records_from"] else ""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sales.write_csv(folder / "sales.csv")
        claims.write_csv(folder / "claims.csv")
        (folder / "fieldlife.toml").write_text(
            f'[sales]\nfiles = "sales.csv"\n[claims]\nfiles = "claims.csv"\n{records_from}\n'
            f'[analysis]\nafter_claim = "{row["after_claim"]}"\nreporting_delay = "ignored"\n'
            + more_settings
        )
        project = open_project(folder)
        with dry_run(project) as rows:
            return known_on(rows.fleet, as_of), project.settings


def outcome_and_plain_rate(row, as_of: date):
    """The next twelve months' claims, and last year's rate times the units now in service."""
    sales, claims = read(row["history"])
    sales = sales.filter(pl.col("sale_date") <= as_of)
    claims, day = claims.join(sales, "unit_id", "semi"), pl.col("repair_date")
    outcome = claims.filter(day.is_between(as_of, month_end(as_of, 12), "right")).height
    year_ago, ends = as_of - timedelta(365), [pl.col("end_date")]
    if row["after_claim"] == "removed":
        sales = sales.join(claims.group_by("unit_id").agg(day.min()), "unit_id", "left")
        ends.append(day)
    end = pl.min_horizontal(*ends, pl.lit(as_of + timedelta(1)))
    days = (end.clip(upper_bound=as_of) - pl.col("sale_date").clip(year_ago)).dt.total_days()
    years, units = sales.select(years=days.clip(0).sum() / 365, units=(end > as_of).sum()).row(0)
    recent = claims.filter(day.is_between(year_ago, as_of, "right")).height
    return {"outcome": outcome, "plain": recent / years * units, "in_service": units}


def trial(case):
    row, as_of = case
    outlook = Stages(*as_known(row, as_of)).forecast[1]
    figures = dict(outlook.total) if outlook else {}
    return {
        "history": row["history"],
        "entry": row["entry"],
        "as_of": as_of,
        **{name: figures.get(name) for name in ("claims", "lower", "upper")},
        **outcome_and_plain_rate(row, as_of),
    }


def cases():
    return [(row, as_of) for row in index().iter_rows(named=True) for as_of in row["as_of"]]


def scores(trials: pl.DataFrame, *, plain=False) -> dict:
    """Of our forecasts, or of the plain rate's. Withheld forecasts count for neither."""
    outcome, point, lower, upper = (
        (pl.col(name) + 5).log() for name in ("outcome", "claims", "lower", "upper")
    )
    if plain:
        point = (pl.col("plain") + 5).log()
        lower, upper = point - PLAIN_HALF_WIDTH, point + PLAIN_HALF_WIDTH
    error, outside = (point - outcome).abs(), pl.max_horizontal(lower - outcome, outcome - upper, 0)
    given = trials.drop_nulls("claims").select(
        forecasts=pl.len(),
        error=error.mean(),
        staggered=error.filter(pl.col("entry") == "staggered").mean(),
        held=(outside == 0).mean(),
        interval_score=(upper - lower + 40 * outside).mean(),
    )
    return given.row(0, named=True) | {"withheld": trials["claims"].null_count()}


def study(run):
    if not FOLDER.is_dir():
        run.miss(f"the real histories, which are not in {FOLDER}")
        return
    trials = pl.DataFrame(run.map(trial, cases()), infer_schema_length=None)
    source = pl.col("history").str.split("-").list.first()
    parts = {"all": trials} | {
        name: part for (name,), part in trials.group_by(source, maintain_order=True)
    }

    def row(name, part):
        ours, plain = scores(part), scores(part, plain=True)
        forms = {"error": ".2f", "staggered": ".2f", "held": ".0%", "interval_score": ".1f"}
        cells = (
            "" if ours[score] is None else f"{ours[score]:{form}} ({plain[score]:{form}})"
            for score, form in forms.items()
        )
        return name, str(ours["forecasts"]), *cells, str(ours["withheld"])

    header = "error", "error, staggered", "intervals held", "interval score", "withheld"
    run.table(("histories (plain rate)", "forecasts", *header), [row(*p) for p in parts.items()])
    found = scores(trials)
    for name, goal in GOALS.items():
        if (found[name] < goal) if name == "held" else (round(found[name], 2) > goal):
            run.miss(f"real histories: {name}")
