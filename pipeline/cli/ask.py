"""`fieldlife ask`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .analyze import FITS
from .progress import output_file, project_folder, start

if TYPE_CHECKING:
    from fieldlife.published.read import Published

_ROWS = ".csv", ".parquet"
_FITS = (*FITS[:5], "best")


@click.command()
@project_folder
@click.option("--mode", metavar="M", help="One failure mode. By default, all claims.")
@click.option(
    "--where",
    multiple=True,
    metavar="COL=VALUE",
    help="Select by any column: plant=South, 'plant=We*' or build_date=2024-09..2024-10. May be "
    "repeated.",
)
@click.option(
    "--by", multiple=True, metavar="COL", help="Set its values side by side. May be repeated."
)
@click.option(
    "--adjust",
    multiple=True,
    metavar="COL",
    help="Compare the groups at equal values of this column of the sales. May be repeated.",
)
@click.option(
    "--fit",
    type=click.Choice(_FITS, case_sensitive=False),
    metavar="D",
    help=f"{', '.join(_FITS)}.",
)
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="AT:R",
    help="Is reliability at AT at least R? AT is on the curve's scale, unless it has a unit, as "
    "in 730days:0.99. May be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.option("--report", **output_file(".pdf", ".html"), help="Write charts, as .pdf or .html.")
@click.option("--claims", **output_file(*_ROWS), help="Write the claim lines, as .csv or .parquet.")
@click.option("--units", **output_file(*_ROWS), help="Write the units, as .csv or .parquet.")
def ask(
    folder: Path,
    where: tuple[str, ...],
    as_json: bool,
    report: Path | None,
    claims: Path | None,
    units: Path | None,
    **options: Any,
) -> None:
    """Give the counts, cost and claim rates of any units, and compare groups of them.

    It reads what the last run published, and may be used while another is under way.
    """
    start(folder)
    from fieldlife.questions.answer import answer, from_last_run
    from fieldlife.questions.files import write_files
    from fieldlife.questions.question import read_question
    from fieldlife.reports.writers.answers import answer_text
    from fieldlife.schemas.selection import Selection

    def reply(published: "Published") -> None:
        question = read_question(published, where=Selection.parse(where), **options)
        found = answer(published, question)
        notices = write_files(published, question, found, report, claims, units)
        # As bytes, JSON is UTF-8 whatever the console's code page.
        click.echo(found.model_dump_json(indent=2).encode() if as_json else answer_text(found))
        for notice in notices:
            click.echo(f"Warning: {notice.message}", err=True)

    from_last_run(folder, reply)
    for path in filter(None, (report, claims, units)):
        click.echo(f"Wrote {path}", err=True)
