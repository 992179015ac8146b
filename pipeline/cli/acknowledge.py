"""`fieldlife acknowledge`."""

from pathlib import Path

import click

from .progress import start


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@click.option("--note", default="", metavar="TEXT", help="What was found or done, for the report.")
def acknowledge(folder: Path, ids: tuple[str, ...], note: str) -> None:
    """Record that open alerts have been seen, with today's date.

    From the next run on they are marked in the report, and no longer trigger --fail-on new-alert.
    An alert comes back as new if its extra claims double, or a further claim has its watched word.
    """
    project = start(folder)
    from fieldlife import acknowledgements
    from fieldlife.reports.wording.figures import printable

    note = note.encode(errors="replace").decode()
    for alert in acknowledgements.acknowledge(project, list(ids), note):
        click.echo(printable(f"Acknowledged {alert.id} ({alert.watched or alert.mode})."))
