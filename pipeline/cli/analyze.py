"""`fieldlife analyze`: one table of life data, with no project."""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import click

from .progress import output_file

# Spelt out here so that --help imports no model; a test holds them to the model's.
METHODS = (
    *("actuarial", "kaplan-meier", "product-limit", "rank-adjusted", "median-rank"),
    *("mean-rank", "equal-rank", "nelson-aalen", "turnbull", "cumulative-incidence"),
)
FITS = (
    *("weibull", "lognormal", "loglogistic", "exponential", "normal"),
    *("weibull-3", "weibull-mixture", "best"),
)
BOUNDS = ("plain", "log", "log-log", "logit")


def _numbers(text: str, separator: str, example: str) -> list[float]:
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        raise click.BadParameter(f"cannot read {text!r}. Write it like {example}") from None


def _intervals(_: object, __: object, text: str | None) -> list[float] | str | None:
    if text is None or text.lower() == "sturges":
        return text
    return _numbers(text, ",", "0,1000,5000 or sturges")


def _sales(_: object, __: object, text: str | None) -> list[float]:
    if text is None:
        return []
    if any(len(part) > 1 and part.startswith("0") and part.isdigit() for part in text.split(",")):
        raise click.BadParameter("commas separate the periods. Write 1000, not 1,000")
    return _numbers(text, ",", "1000 or 1000,1200,900")


def _targets(_: object, __: object, texts: tuple[str, ...]) -> list[tuple[float, ...]]:
    if any(text.count(":") != 1 for text in texts):
        raise click.BadParameter("give a time and a reliability, like 80000:0.95")
    return [tuple(_numbers(text, ":", "80000:0.95")) for text in texts]


def _columns(_: object, __: object, texts: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise click.BadParameter("give our name and the file's, like group=plant")
    return {ours.strip().lower(): theirs for ours, theirs in (t.split("=", 1) for t in texts)}


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    metavar="M",
    help=f"{', '.join(METHODS)}. By default, the one that suits the data.",
)
@click.option(
    "--fit",
    type=click.Choice(FITS, case_sensitive=False),
    default="best",
    metavar="D",
    help=f"{', '.join(FITS)} (the default, by AIC).",
)
@click.option("--limited", is_flag=True, help="Fit a population in which only some units can fail.")
@click.option(
    "--shape", type=float, metavar="B", help="Fit a Weibull of this known shape; needs no failures."
)
@click.option(
    "--bounds",
    type=click.Choice(["wald", "likelihood"], case_sensitive=False),
    default="wald",
    show_default=True,
    help="Kind of bound on the fit.",
)
@click.option(
    "--intervals",
    callback=_intervals,
    metavar="A,B,...",
    help="The edges of the actuarial table, or 'sturges' for Sturges' rule.",
)
@click.option(
    "--position",
    type=float,
    metavar="A",
    help="The plotting position of the median-rank and rank-adjusted methods: the a in "
    "(i - a)/(n + 1 - 2a), from 0 to 0.5.",
)
@click.option(
    "--ci",
    type=click.Choice(BOUNDS),
    default="log-log",
    show_default=True,
    help="Kind of bound on the curve.",
)
@click.option("--one-sided", is_flag=True, help="Make each bound one-sided.")
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    metavar="C",
    help="The confidence of every bound.",
)
@click.option(
    "--target",
    "targets",
    multiple=True,
    callback=_targets,
    metavar="AT:R",
    help="Is reliability at time AT at least R? May be repeated.",
)
@click.option("--mode", metavar="NAME", help="Analyse one mode, with the others as suspensions.")
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="COL",
    help="Fit a regression on this column of numbers or labels. May be repeated.",
)
@click.option(
    "--category",
    "categories",
    multiple=True,
    metavar="COL",
    help="A covariate whose numbers are only labels. May be repeated.",
)
@click.option(
    "--model",
    type=click.Choice(["cox", "weibull", "lognormal"], case_sensitive=False),
    help="The regression's model. By default, cox.",
)
@click.option("--forecast", type=int, metavar="N", help="Forecast failures for N units of time.")
@click.option(
    "--planned-sales",
    callback=_sales,
    metavar="N[,N...]",
    help="New units in each period of the forecast: one number, or one for each period.",
)
@click.option("--warranty", type=float, metavar="AGE", help="Forecast no failures past this age.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=_columns,
    metavar="OURS=THEIRS",
    help="Name the file's time, status, censored, start, end, entry, count, failures, "
    "suspensions, mode, group or unit column.",
)
@click.option(
    "--failed", multiple=True, metavar="WORD", help="A status that means failed. May be repeated."
)
@click.option("--suspended", multiple=True, metavar="WORD", help="A status that means not failed.")
@click.option(
    "--as-of",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="With two dates: the day until which a unit with no second date has run.",
)
@click.option("--date-format", metavar="FORMAT", help="Such as %d/%m/%Y or unix, if in doubt.")
@click.option(
    "--encoding", metavar="NAME", help="The text's encoding, such as cp1251, if in doubt."
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if in doubt.")
@click.option(
    "--exact-ages", is_flag=True, help="Take a Nevada chart's returns as exact ages, not intervals."
)
@click.option("--cumulative", is_flag=True, help="Take a Nevada chart's cells as running totals.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.option(
    "--report",
    **output_file(".pdf", ".html"),
    help="Also write a short report, as .pdf or .html.",
)
def analyze(
    file: Path,
    columns: dict[str, str],
    failed: tuple[str, ...],
    suspended: tuple[str, ...],
    covariates: tuple[str, ...],
    categories: tuple[str, ...],
    model: Literal["cox", "weibull", "lognormal"] | None,
    as_of: datetime | None,
    date_format: str | None,
    encoding: str | None,
    sheet: str | None,
    decimal: Literal[".", ","] | None,
    exact_ages: bool,
    cumulative: bool,
    as_json: bool,
    report: Path | None,
    **options: Any,
) -> None:
    """Analyse one table of life data, with no project.

    FILE has the columns time,status or start,end, and may have count, entry, mode, group and
    unit. It may also have counts of failures beside suspensions, or two dates in place of a time.
    Or it is a Nevada chart.
    """
    from fieldlife.analyze.analysis import analyze_life
    from fieldlife.analyze.api import with_origin
    from fieldlife.analyze.text import as_text
    from fieldlife.sources.layouts.life_data.tables import read_life_table

    if both := {*map(str.lower, failed)} & {*map(str.lower, suspended)}:
        raise click.UsageError(f'"{min(both)}" is given as both --failed and --suspended.')
    if model and not (covariates or categories):
        raise click.UsageError("--model is for a regression. Name its columns with --covariate.")
    table = read_life_table(
        file,
        covariates=covariates,
        categories=categories,
        columns=columns,
        statuses=dict.fromkeys(failed, "failed") | dict.fromkeys(suspended, "suspended"),
        sheet=sheet,
        encoding=encoding,
        exact_ages=exact_ages,
        cumulative=cumulative,
        decimal=decimal,
        date_format=date_format,
        as_of=as_of.date() if as_of else None,
    )
    if (exact_ages or cumulative) and not table.nevada:
        option = "--exact-ages" if exact_ages else "--cumulative"
        raise click.UsageError(f"{option} is for a Nevada chart, and {file.name} is not one.")
    found = with_origin(analyze_life(table.data, **options), table)
    analysis = found.model_copy(update={"source": file.name})
    if table.covariates:
        from fieldlife.analyze.regression import regression

        fitted = regression(table.covariates, model or "cox", analysis.mode, analysis.confidence)
        analysis = analysis.model_copy(update={"regression": fitted})
    # As bytes, JSON is UTF-8 whatever the console's code page.
    click.echo(analysis.model_dump_json(indent=2).encode() if as_json else as_text(analysis))
    if report:
        from fieldlife.reports import write_life_report

        for notice in write_life_report(analysis, report):
            click.echo(f"Warning: {notice.message}", err=True)
        click.echo(f"Wrote {report}", err=True)
