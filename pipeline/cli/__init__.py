"""The command line. Each command imports its stage when it runs, so that --help is quick."""

import atexit
import gc
import os

import click

from .acknowledge import acknowledge
from .analyze import analyze
from .ask import ask
from .demo import demo
from .failures import reporting_failures
from .init import init
from .read_only import backtest, check, history
from .run import run


@click.group()
@click.version_option(package_name="fieldlife", message="%(package)s %(version)s")
def commands() -> None:
    """Turn sales and warranty-claim files into a reliability report."""


for command in (demo, init, run, ask, acknowledge, check, history, backtest, analyze):
    commands.add_command(command)


def main() -> None:
    # pandera refuses to load if one of its variables has a value that it does not know.
    os.environ.pop("PANDERA_VALIDATION_DEPTH", None)
    # Our matrices are small: more threads only wait on each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Likewise our frames: the streaming engine takes longer to start than they take to compute.
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")
    # Each batch of a load needs the memory that the last has freed, so polars should hold on to it.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "oversize_threshold:0,dirty_decay_ms:2000")
    # A run makes many lasting objects, and collecting among them at the usual pace takes a tenth
    # of its time. On the way out there is no need to collect at all.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    with reporting_failures():
        commands(prog_name="fieldlife")
