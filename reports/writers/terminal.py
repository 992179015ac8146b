"""The few lines that the commands print."""

from collections.abc import Iterator

from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.alerts import (
    alert_line,
    closed_lately,
    closed_text,
    hidden_text,
    open_alerts,
)
from fieldlife.reports.wording.outline import worst_first
from fieldlife.reports.wording.phrases import Wording, backtest_finding
from fieldlife.reports.wording.rates import fix_line, in_cover
from fieldlife.reports.wording.summaries import claim_lines, product_lines
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.outlook import Backtest

MOST_LINES_OF_A_KIND = 10


def summary_text(results: Results) -> str:
    """The verdicts, alerts, forecast and serious warnings."""
    return "\n".join(map(f.printable, _summary(results, Wording.of(results))))


def _summary(results: Results, say: Wording) -> Iterator[str]:
    fleet = results.fleet
    units = f"{f.counted(fleet.units, 'unit')}, " * (fleet.units > 0)
    yield f"{results.title}, as of {results.as_of}: {units}{f.counted(fleet.claims, 'claim')}."
    if results.products or results.claim_profiles:
        yield from product_lines(results) if results.products else claim_lines(results, say)
        yield from _alerts(results, say)
    else:
        yield from _findings(results, say)
    serious = [warning for warning in results.warnings if warning.serious]
    yield from (f"Warning: {warning.message}" for warning in serious[:MOST_LINES_OF_A_KIND])
    yield from _rest(len(serious) - MOST_LINES_OF_A_KIND, "warning")


def _findings(results: Results, say: Wording) -> Iterator[str]:
    if headline := results.any_failure.headline:
        yield say.share_failed(headline)
    if share := results.any_failure.in_cover:
        yield in_cover(share, say)
    targets = worst_first(results.targets, MOST_LINES_OF_A_KIND)
    yield from (f"Target {t.verdict}: {say.aim(t)}. {say.finding(t)}" for t in targets)
    yield from _rest(len(results.targets) - len(targets), "target")
    yield from _alerts(results, say)
    yield from (f"Fix: {fix_line(fix, say)}" for fix in results.fixes[:MOST_LINES_OF_A_KIND])
    if results.outlook:
        yield f"Forecast for {say.forecast(results)}"


def _alerts(results: Results, say: Wording) -> Iterator[str]:
    yield from (alert_line(alert, say) for alert in results.alerts[:MOST_LINES_OF_A_KIND])
    yield from _rest(len(results.alerts) - MOST_LINES_OF_A_KIND, "alert")
    for alert in closed_lately(results)[:MOST_LINES_OF_A_KIND]:
        yield f"Closed: {closed_text(alert, say)}"
    yield f"{open_alerts(results)} {hidden_text(results)}"


def _rest(number: int, noun: str) -> list[str]:
    return [f"The report has {f.counted(number, f'more {noun}')}."] * (number > 0)


def backtest_text(backtest: Backtest) -> str:
    say = Wording(backtest.confidence)
    rows = [("forecast on", "months", "forecast", say.interval, "baseline", "actual")]
    rows += [
        (
            str(r.as_of),
            str(len(r.months)),
            f.count(r.forecast.claims),
            say.claims_range(r.forecast),
            f.count(r.baseline),
            f.count(r.actual),
        )
        for r in backtest.rounds
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    title = f.printable(f"{backtest.title}: claims forecast and reported, up to {backtest.as_of}")
    grid = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    warnings = [f"Warning: {warning.message}" for warning in backtest.warnings]
    return "\n".join([title, *grid, backtest_finding(backtest), *warnings])
