"""The files of a run, of `analyze --report` and of a backtest.

Each imports its heavy libraries itself, so that a command that writes no report starts quickly.
"""

from functools import partial
from pathlib import Path

from fieldlife.diagnostics.report import NO_PDF
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.life_analysis import LifeAnalysis
from fieldlife.schemas.results.outlook import Backtest
from fieldlife.workers import run_jobs

from .wording.phrases import Wording
from .wording.sheets import why_empty
from .writers.pdf import NoPangoError, write_one_page, write_pdf
from .writers.spreadsheets import Summary, write_csv, write_workbook
from .writers.tables import backtest_table, result_tables, with_months_as_dates
from .writers.terminal import summary_text

# Laying out a whole PDF takes several times as long as analysing its product.
MOST_WHOLE_PDFS = 5


def write_reports(
    results: Results, folder: Path, *, pdf: bool, logo: Path | None, front_only: bool = False
) -> list[Notice]:
    """Write a run's files. Returns the warnings from writing them, which results.json has too.

    With `front_only`, the PDF is just the report's first page.
    """
    from .explorer.page import write_explorer
    from .writers.logo import embed_logo
    from .writers.pages import fitted, front_pages, render

    (folder / "tables").mkdir(parents=True, exist_ok=True)
    picture, notices = embed_logo(logo)
    only_fronts = len(results.products) > MOST_WHOLE_PDFS
    write = partial(write_reports, pdf=pdf, logo=logo, front_only=only_fronts)
    jobs = [
        (f"Writing the report of {p.name}", partial(write, p.results, folder / p.folder))
        for p in results.products
    ]
    for own in run_jobs(jobs):
        notices += [notice for notice in own if notice not in notices]
    template = "short" if results.products or results.claim_profiles else "report"
    page = partial(
        render, template, r=_warned(results, notices), say=Wording.of(results), logo=picture
    )
    html = page(front_only=False)
    (folder / "report.html").write_text(html, encoding="utf-8")
    if pdf:
        try:
            if template == "short":
                notices += write_pdf(html, folder / "report.pdf")
            elif front_only:
                notices += write_one_page(front_pages(page), folder / "report.pdf")
            else:
                notices += write_pdf(fitted(page, html), folder / "report.pdf")
        except NoPangoError as error:
            notices.append(NO_PDF(reason=str(error)))

    notices = list(dict.fromkeys(notices))
    results = _warned(results, notices)
    (folder / "results.json").write_text(results.model_dump_json(indent=1), encoding="utf-8")
    if results.cells:
        write_explorer(results, folder / "explore.html")
    tables = result_tables(results)
    for name, frame in tables.items():
        write_csv(frame, folder / "tables" / f"{name}.csv")
    sheets = {name: with_months_as_dates(frame) for name, frame in tables.items()}
    summary = Summary(summary_text(results).split("\n"), partial(why_empty, results=results))
    write_workbook(sheets, folder / "results.xlsx", results.as_of, summary)
    return notices


def _warned(results: Results, notices: list[Notice]) -> Results:
    return results.model_copy(update={"warnings": results.warnings + notices})


def write_life_report(analysis: LifeAnalysis, path: Path) -> list[Notice]:
    say = Wording(analysis.confidence, one_sided=analysis.one_sided)
    return write_page("life", path, a=analysis, say=say)


def write_page(template: str, path: Path, **context: object) -> list[Notice]:
    """A PDF or an HTML page, by the ending of `path`."""
    from .writers.pages import render

    html = render(template, **context)
    try:
        if path.suffix.lower() == ".pdf":
            return write_pdf(html, path)
        path.write_text(html, encoding="utf-8")
    except NoPangoError as error:
        raise SettingsError(
            f"{error}\nA report whose name ends in .html needs no Pango."
        ) from error
    except OSError as error:
        raise SettingsError(f"Cannot write {path}: {error.strerror}.") from error
    return []


def write_backtest(backtest: Backtest, folder: Path) -> None:
    from .writers.pages import render

    folder.mkdir(parents=True, exist_ok=True)
    say = Wording(backtest.confidence, currency=backtest.currency)
    (folder / "backtest.html").write_text(render("backtest", b=backtest, say=say), encoding="utf-8")
    (folder / "backtest.json").write_text(backtest.model_dump_json(indent=1), encoding="utf-8")
    write_csv(backtest_table(backtest), folder / "backtest.csv")
