"""The command line. Each command imports its stage when it runs, so that --help is quick."""

import click

from .analyze import analyze
from .check import check
from .failures import reporting_failures
from .history import history
from .init import init
from .run import run


@click.group()
def commands() -> None:
    """Turn sales and warranty-claim files into a reliability report."""


commands.add_command(analyze)
commands.add_command(check)
commands.add_command(history)
commands.add_command(run)
commands.add_command(init)


def main() -> None:
    with reporting_failures():
        commands(prog_name="fieldlife")
