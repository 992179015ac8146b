"""`fieldlife demo`."""

from pathlib import Path

import click

from .run import run


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--units",
    metavar="N",
    type=click.IntRange(1, 20_000_000),
    default=150_000,
    show_default=True,
    help="The size of the fleet.",
)
@click.option(
    "--seed",
    metavar="S",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    help="The same seed gives the same fleet.",
)
@click.pass_context
def demo(context: click.Context, folder: Path, units: int, seed: int) -> None:
    """Write a simulated project in DIR, and run it."""
    from fieldlife.demo.project import write_project

    write_project(folder, units, seed)
    # A smaller fleet may take an earlier demo's place, and a tiny one may have many bad rows.
    context.invoke(run, folder=folder, force=True, fail_on=(), withdraw=(), restore=())
