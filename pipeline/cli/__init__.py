"""The command line. Each command imports its stage when it runs, so that --help is quick."""

import gc
import os

import click

from .analyze import analyze
from .backtest import backtest
from .check import check
from .demo import demo
from .failures import reporting_failures
from .history import history
from .init import init
from .run import run


@click.group()
def commands() -> None:
    """Turn sales and warranty-claim files into a reliability report."""


for command in (demo, init, run, check, history, backtest, analyze):
    commands.add_command(command)


def main() -> None:
    # Our matrices are small: more threads only wait on each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A run makes many lasting objects, and collecting among them at the usual pace takes a tenth
    # of its time.
    gc.set_threshold(200_000)
    with reporting_failures():
        commands(prog_name="fieldlife")
