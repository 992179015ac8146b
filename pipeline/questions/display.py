"""How a result looks in Python: the short display, the tables and the chart behind `Shown`."""

from html import escape
from typing import TYPE_CHECKING, Any

import polars as pl

from fieldlife.analyze.text import regression_text, short_text
from fieldlife.reports.wording import answers
from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.phrases import Wording
from fieldlife.reports.writers.answers import answer_tables, answer_text
from fieldlife.reports.writers.tables import result_tables
from fieldlife.reports.writers.terminal import summary_text
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.answer import Answer
from fieldlife.schemas.results.life_analysis import Fit, LifeAnalysis, Regression

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = Results | Answer | LifeAnalysis | Regression
MOST_LINES, LONGEST_LINE = 12, 160


def text(result: Result) -> str:
    if isinstance(result, Answer):
        return answer_text(result, briefly=True)
    if isinstance(result, Regression):
        return regression_text(result, MOST_LINES)
    whole = summary_text(result) if isinstance(result, Results) else short_text(result)
    lines = [f.clipped(line, LONGEST_LINE) for line in whole.splitlines() if line]
    return "\n".join([*lines[:MOST_LINES], "See .tables, .plot() and .warnings."])


def html(result: Result) -> str:
    return f"<pre>{escape(text(result))}</pre>"


def tables(result: Result) -> dict[str, pl.DataFrame]:
    if isinstance(result, Answer):
        return answer_tables(result)
    if isinstance(result, Results):
        return result_tables(result)
    lists = {name: rows for name, rows in result.model_dump().items() if isinstance(rows, list)}
    return {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in lists.items()}


def fit_figure(fit: Fit, data: Any) -> "Figure":
    from fieldlife.analyze import plots

    return plots.fit_figure(fit, data)


def figure(result: Result) -> "Figure":
    from fieldlife.analyze import plots
    from fieldlife.reports.charts import answers as charts
    from fieldlife.reports.charts import figures

    if isinstance(result, LifeAnalysis):
        return plots.analysis_figure(result)
    if isinstance(result, Regression):
        return plots.regression_figure(result)
    if isinstance(result, Answer):
        title, found = answers.subject(result), charts.of_answer(result, answers.wording_of(result))
        counts = {group.name: group.claims for group in result.groups}
        return figures.curves(title, found) if found else figures.bars(title, counts, "Claims")
    modes = {mode.mode or "any failure": mode for mode in (result.any_failure, *result.modes)}
    for main in result.any_failure.scales[:1]:
        curves = {n: s.curve for n, m in modes.items() for s in m.scales if s.scale == main.scale}
        chart = charts.reliability(curves, main.scale, Wording.of(result))
        return figures.curves(result.title, [chart])
    counts = {mode.mode or "": mode.claims for mode in result.modes}
    return figures.bars(result.title, counts, "Claims")
