"""The command line. Each command imports its stage when it runs, so that --help is quick."""

import click

from .analyze import analyze
from .init import init


@click.group()
def commands() -> None:
    """Turn sales and warranty-claim files into a reliability report."""


commands.add_command(analyze)
commands.add_command(init)


def main() -> None:
    commands(prog_name="fieldlife")
