"""`fieldlife init`."""

import shlex
from pathlib import Path

import click

from fieldlife.schemas.errors import SettingsError

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--sales", type=_FILE, help="The export of units sold. Without it there is no claim rate."
)
@click.option(
    "--claims", type=_FILE, help="The export of warranty claims. It may be the same as --sales."
)
@click.option("--readings", type=_FILE, help="Odometer readings, if you have any.")
def init(folder: Path, sales: Path | None, claims: Path | None, readings: Path | None) -> None:
    """Recognise the columns of your exports and write DIR/fieldlife.toml."""
    from fieldlife.new_project.settings_file import start_project

    account, problems = start_project(folder, sales, claims, readings)
    click.echo(account)
    if problems:
        lines = [f"Settle this in {folder / 'fieldlife.toml'} before the first run:", *problems]
        raise SettingsError("\n  ".join(map(str, lines)))
    click.echo(
        f"Add your warranty and targets to it, then: fieldlife run {shlex.quote(str(folder))}"
    )
