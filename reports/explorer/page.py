"""explore.html: one page that holds the cells, the results that they cannot give, and Chart.js."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Any

import polars as pl
from markupsafe import Markup
from pydantic_core import to_json

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.alerts import cause_text, excess_text, state_text
from fieldlife.reports.wording.outline import LEAST_BATCH
from fieldlife.reports.wording.phrases import Wording
from fieldlife.reports.writers.pages import render
from fieldlife.reports.writers.spreadsheets import FORMULA, NEGATIVE
from fieldlife.schemas.base import label_key
from fieldlife.schemas.results import ModeResult, Results
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.cells import Cells, Choice
from fieldlife.schemas.results.outlook import ForecastMonth
from fieldlife.schemas.selection import Selection

from .lines import page_lines

TEMPLATES = Path(__file__).parents[1] / "templates"
# The modes share so many months of forecast.
MOST_FORECAST_MONTHS = 6_000


def write_explorer(results: Results, path: Path) -> None:
    cells, say, library = results.cells, Wording.of(results), files("chartkick")
    licences = sorted((library / "licenses").iterdir(), key=lambda file: file.name)
    scripts = [library / "django/static/chartkick/Chart.bundle.js"]
    scripts += [TEMPLATES / f"explore-{name}.js" for name in ("page", "claims", "panels")]
    # With no "<" in it, a user's text cannot end the script that holds it.
    data = to_json(_data(results, cells, say), inf_nan_mode="null").replace(b"<", rb"\u003c")
    page = render(
        "explore",
        r=results,
        cells=cells,
        say=say,
        data=Markup(data.decode()),
        style=Markup((TEMPLATES / "explore.css").read_text(encoding="utf-8")),
        scripts=[Markup(file.read_text(encoding="utf-8")) for file in scripts],
        licences={
            file.name.removeprefix("LICENSE-").removesuffix(".txt"): lines
            for file in licences
            if "chartkick" not in file.name  # its own script is not embedded
            for lines in [file.read_text(encoding="utf-8").split("\n\n")]
        },
    )
    path.write_text(page, encoding="utf-8")


def _data(results: Results, cells: Cells, say: Wording) -> dict[str, Any]:
    """What the page's script reads. Lists by mode end with the pool, if there is one."""
    by_name = {result.mode: result for result in results.modes}
    forecasts = {m.mode: m.months for m in results.outlook.modes} if results.outlook else {}
    with_forecast = cells.modes.values[: MOST_FORECAST_MONTHS // max(len(results.forecast), 1)]
    groups = [column for column in cells.slices if column.name not in ("build", "units")]
    listed = {label_key(name): name for name in cells.modes.values}
    return {
        "choices": [
            _choice(cells.modes, "mode", "modes"),
            *(_choice(group, f"where.{group.name}", "values") for group in cells.groups),
        ],
        "built": "build" if say.build_dates else "sale",
        "builds": cells.builds,
        "months": cells.months,
        "partMonth": next((month.month for month in results.actuals if not month.complete), None),
        "slices": {
            "build": cells.slices["build"].to_list(),
            "groups": [column.to_list() for column in groups],
            "units": _numbers(cells.slices["units"]),
        },
        # Steps from key to key are much shorter than the keys.
        "steps": cells.sums["key"].diff().fill_null(cells.sums["key"]).to_list(),
        "claims": _numbers(cells.sums["claims"]),
        "cost": None if results.fleet.cost is None else _numbers(cells.sums["cost"]),
        "lines": cells.lines,
        "leastBatch": LEAST_BATCH,
        **{
            name: (getattr(cells, name) + 0.0).round(9).tolist() if cells.lines else []
            for name in ("maturity", "projected", "estimated")
        },
        "fixes": [
            {"mode": listed.get(label_key(fix.mode)), "from": fix.built_from, "label": fix.label}
            for fix in results.fixes
        ],
        "forecasts": [
            _forecast(results.forecast),
            *(_forecast(forecasts.get(name, [])) for name in with_forecast),
        ],
        "curves": [_curves(m) for m in [results.any_failure, *map(by_name.get, listed.values())]],
        "scales": {scale: say.axis(scale) for scale in ("mileage", "age_days")},
        "alerts": [_alert(alert, cells, say) for alert in results.alerts],
        "reportedBy": "report_date" if cells.has_report_dates else "repair_date",
        "claimLines": page_lines(cells),
        "ask": " ".join(["fieldlife ask .", *(_where(*each) for each in cells.product.items())]),
        "currency": say.currency + "\u00a0" * say.currency[-1:].isalpha(),
        "interval": say.interval,
        "formula": FORMULA,
        "negative": NEGATIVE,
    }


def _choice(choice: Choice, key: str, noun: str) -> dict[str, Any]:
    """A select box. `key` is its name in the page's address."""
    pool = [f"({choice.pooled:,} rarer {noun})"] * bool(choice.pooled)
    if key == "mode":
        arguments = [shlex.join(["--mode", value]) for value in choice.values]
    else:
        arguments = [_where(choice.name, value) for value in choice.values]
    return {
        "key": key,
        "name": choice.name,
        "values": choice.values + pool,
        "pooled": bool(pool),
        "arguments": arguments,  # of `fieldlife ask`, for each value but the pool
        "by": shlex.join(["--by", choice.name]),
    }


def _where(column: str, value: str) -> str:
    return shlex.join(Selection.of({column: value}).arguments())


def _numbers(column: pl.Series) -> list[float]:
    whole = (column == column.round()).all() and (column.abs() < 2**53).all()
    return (column.cast(pl.Int64) if whole else column).to_list()


def _forecast(months: list[ForecastMonth]) -> list[list[Any]]:
    return [
        [m.month, m.claims, m.lower, m.upper, m.cost, m.cost_lower, m.cost_upper] for m in months
    ]


def _curves(result: ModeResult | None) -> dict[str, list[list[Any]]]:
    """On each scale, the share failed with its bounds: finely if the results have it so."""
    return {
        scale.scale: [
            [p.time, *(round(1 - r, 10) for r in reliabilities), p.extrapolated]
            for p in scale.curve or scale.table
            if len(reliabilities := [r for r in (p.reliability, p.upper, p.lower) if f.known(r)])
            == 3
        ]
        for scale in (result.scales if result else [])
    }


def _alert(alert: Alert, cells: Cells, say: Wording) -> dict[str, Any]:
    """An alert, and the selection that comes nearest to it."""
    selection, beyond = {}, ["the months of repair"] * bool(alert.repair_months)
    groups = {group.name: group.values for group in cells.groups}
    beyond += ["a word in the comments"] * bool(alert.watched)
    wanted = [] if alert.watched else [("mode", "mode", [alert.mode], cells.modes.values)]
    wanted += [(f"where.{c}", c, own, groups.get(c, [])) for c, own in alert.values.items()]
    for key, column, own, values in wanted:
        listed = [each for each in values if label_key(each) == label_key(own[0])]
        if listed and not own[1:]:
            selection[key] = listed[0]
        else:
            beyond.append(f"{f.clipped(column)} {f.clipped(' or '.join(own))}")
    if alert.of_some_builds:
        built = [month for month in alert.build_months if month in cells.builds]
        selection |= {"from": min(built), "to": max(built)} if built else {}

    return {
        "id": alert.id,
        "title": f.printable(f"Alert {alert.id} ({state_text(alert)}): {cause_text(alert, say)}"),
        "text": excess_text(alert, say),
        "selection": selection,
        "beyond": f.printable(f.listed(beyond)),
        "lines": cells.alert_lines.get(alert.id, pl.DataFrame()).height,
        "file": alert.claims_file,
    }
