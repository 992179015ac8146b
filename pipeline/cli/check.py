"""`fieldlife check`."""

from pathlib import Path

import click

from .progress import progress, project_folder, start


@click.command()
@project_folder
def check(folder: Path) -> None:
    """Read and validate the settings and the files, and change nothing."""
    start(folder)
    with progress():
        from ..accounts import check_text
        from ..inspection import preview

        with preview(folder) as ledger:
            text = check_text(ledger)
    click.echo(text)
