"""The results as flat tables. Every table is always there, with the same columns."""

from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from fieldlife.schemas.base import Record
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.alerts import PastAlert
from fieldlife.schemas.results.outlook import Backtest
from fieldlife.schemas.selection import Selection

Row = dict[str, Any]

_OUTCOME = "claims lower upper cost cost_lower cost_upper extrapolated_share"
COLUMNS = {
    "targets": "mode scale at required reliability lower upper verdict extrapolated failures "
    "at_risk depends_on_driver no_figure product",
    "alerts": "mode group build_month build_months units observed expected p_value first_raised "
    "first_claim extra_claims extra_cost id kind acknowledged ratio units_in_cover "
    "claims_to_come cost_to_come words claims_file units_file state where extra_cost_lower "
    "extra_cost_upper worst_group worst_ratio may_be_wear_out",
    "closed_alerts": "id mode kind group where first_raised closed because observed expected",
    "detectable": "mode rise batch group",
    "rising_modes": "mode observed expected p_value",
    "modes": "mode driver claims units_failed cost scale at reliability lower upper "
    "forecast_claims forecast_lower forecast_upper forecast_cost",
    "life_tables": "mode scale method start time entering failed suspended effective_n q "
    "reliability se lower upper density hazard midpoint_hazard kaplan_meier claims_per_unit "
    "extrapolated weight",
    "fits": "mode scale distribution mu sigma log_likelihood aic flag",
    "b_lives": "mode scale percent life lower upper extrapolated",
    "groups": "mode column group units observed expected hazard_ratio lower upper p_value",
    "build_months": "mode build_month units months_in_service per_thousand mature",
    "actuals": "month claims cost complete",
    "forecast": f"month {_OUTCOME}",
    "forecast_by_mode": f"mode month {_OUTCOME}",
    "terms": f"months mileage current {_OUTCOME} cost_for_units_sold",
    "target_history": "as_of mode scale at required reliability lower upper verdict product",
    "in_cover": "mode share lower upper claims_per_unit share_so_far",
    "fixes": "mode built_from label ratio lower upper verdict enough_evidence_by units_before "
    "units_after claims_before claims_after",
    "current_builds": "mode scale at required reliability lower upper verdict",
    "forecast_checks": "run as_of months forecast lower upper baseline actual missed "
    "lost_to_baseline",
    "counts": "source read used duplicate excluded rejected",
    "reasons": "source outcome reason rows",
    "set_apart": "kind mode claims cost",
    "warnings": "code serious message",
    "products": "name folder units claims cost age_days share lower upper forecast_claims "
    "forecast_cost alerts targets_not_met serious_warnings problem",
    "claim_profiles": "mode claims cost trend trend_months earlier recent age_days_lower "
    "age_days_median age_days_upper mileage_lower mileage_median mileage_upper",
    "months_in_service": "mode build_month units months_in_service claims per_thousand "
    "cost_per_unit projected",
}
_BACKTEST = "as_of month forecast lower upper baseline actual"


def result_tables(results: Results) -> dict[str, pl.DataFrame]:
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for part in (_headline_rows, _mode_rows, _outlook_rows, _summary_rows):
        for name, row in part(results):
            rows[name].append(row)
    return {name: _frame(rows[name], columns) for name, columns in COLUMNS.items()}


def backtest_table(backtest: Backtest) -> pl.DataFrame:
    rows = [{"as_of": r.as_of, **vars(month)} for r in backtest.rounds for month in r.months]
    return _frame(rows, _BACKTEST)


def with_months_as_dates(frame: pl.DataFrame) -> pl.DataFrame:
    """The table for the workbook, in which a month is its first day and not text."""
    return frame.with_columns(pl.col("^.*month$").replace("", None).str.to_date("%Y-%m"))


def _frame(rows: list[Row], columns: str) -> pl.DataFrame:
    return pl.DataFrame(_series(name, (row.get(name) for row in rows)) for name in columns.split())


def _series(name: str, values: Iterable[Any]) -> pl.Series:
    series = pl.Series(name, list(values))
    if series.dtype == pl.Float64:
        return series.scatter(series.is_finite().not_().fill_null(False).arg_true(), None)
    return series.cast(pl.String) if series.dtype == pl.Null else series


def _prefixed(prefix: str, record: Record | None) -> Row:
    return {f"{prefix}_{name}": value for name, value in vars(record).items()} if record else {}


def _group(group: dict[str, str]) -> str:
    return "; ".join(f"{column}: {value}" for column, value in group.items())


def _alert_row(alert: PastAlert) -> Row:
    where = "; ".join(Selection.of(alert.where).arguments()[1::2])
    # A watched word is counted, and not tested.
    untested = dict.fromkeys(["expected", "p_value", "ratio"] if alert.watched else [])
    return vars(alert) | {"group": _group(alert.group), "where": where} | untested


def _headline_rows(results: Results) -> Iterator[tuple[str, Row]]:
    for name in ("targets", "actuals", "forecast", "reasons", "set_apart", "warnings"):
        yield from ((name, vars(record)) for record in getattr(results, name))
    for name in ("fixes", "forecast_checks", "detectable", "rising_modes"):
        yield from ((name, vars(record)) for record in getattr(results, name))
    for target in results.targets:
        if target.current_builds:
            yield "current_builds", vars(target) | vars(target.current_builds)
    for alert in results.alerts:
        lists = {"build_months": " ".join(alert.build_months), "words": "; ".join(alert.words)}
        yield "alerts", _alert_row(alert) | lists | {"worst_group": _group(alert.worst_group)}
    yield from (("closed_alerts", _alert_row(alert)) for alert in results.closed_alerts)
    for track in results.tracks:
        yield from (("target_history", vars(point)) for point in track)
    for source, counts in results.counts.items():
        yield "counts", {"source": source, **vars(counts)}


def _mode_rows(results: Results) -> Iterator[tuple[str, Row]]:
    totals: dict[str | None, Record] = {}
    if outlook := results.outlook:
        totals = {None: outlook.total, **{mode.mode: mode.total for mode in outlook.modes}}
    for result in (results.any_failure, *results.modes):
        mode, detail = {"mode": result.mode}, result.detail
        forecast = _prefixed("forecast", totals.get(result.mode))
        yield "modes", vars(result) | dict(result.headline or {}) | forecast
        for name in ("in_cover", "current_builds"):
            if record := getattr(result, name):
                yield name, mode | vars(record)
        for scale in result.scales:
            yield from (("life_tables", mode | vars(scale) | vars(row)) for row in scale.table)
        if detail is None:
            continue
        mode["scale"] = detail.scale
        yield from (("fits", mode | vars(fit)) for fit in detail.fits)
        yield from (("b_lives", mode | vars(life)) for life in detail.b_lives)
        for by in detail.comparisons:
            test = mode | {"column": by.column, "p_value": by.comparison.p_value}
            yield from (("groups", test | vars(group)) for group in by.comparison.groups)


def _outlook_rows(results: Results) -> Iterator[tuple[str, Row]]:
    for table in results.per_thousand:
        for row in table.rows:
            batch = {"mode": table.mode, "build_month": row.month, "units": row.units}
            for age, rate in enumerate(row.per_thousand, 1):
                if rate is not None:
                    cell = {"months_in_service": age, "mature": age <= row.mature_months}
                    yield "build_months", batch | cell | {"per_thousand": rate}
    for lines in results.months_in_service:
        yield from (("months_in_service", {"mode": lines.mode, **vars(p)}) for p in lines.points)
    if outlook := results.outlook:
        for mode in outlook.modes:
            yield from (("forecast_by_mode", {"mode": mode.mode, **vars(m)}) for m in mode.months)
        yield from (("terms", vars(term) | vars(term.per_unit)) for term in outlook.terms)


def _summary_rows(results: Results) -> Iterator[tuple[str, Row]]:
    for product in results.products:
        figures = dict(product.failed or {}) | _prefixed("forecast", product.forecast)
        yield "products", vars(product) | figures
    for profile in results.claim_profiles:
        trend = dict(profile.trend or {})
        figures = _prefixed("age_days", profile.age_days) | _prefixed("mileage", profile.mileage)
        named = {"trend": trend.get("direction"), "trend_months": trend.get("months")}
        yield "claim_profiles", vars(profile) | trend | named | figures
