"""The command line. Each command imports its stage when it runs, so that --help is quick."""

import click


@click.group()
def commands() -> None:
    """Turn sales and warranty-claim files into a reliability report."""


def main() -> None:
    commands(prog_name="fieldlife")
