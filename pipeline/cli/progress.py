"""What the commands that work on a project share: its folder, its threads, and progress."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.status import Status

    from fieldlife.project.folder import Project

project_folder = click.argument(
    "folder", metavar="[DIR]", default=".", type=click.Path(file_okay=False, path_type=Path)
)


def output_file(*endings: str) -> dict[str, Any]:
    """The keywords of an option that names a file to write."""

    def check(_: object, __: object, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in endings:
            raise click.BadParameter(f"the name must end in {' or '.join(endings)}")
        if path and not path.parent.is_dir():
            raise click.BadParameter(f"there is no folder {path.parent}")
        return path

    return {"type": click.Path(dir_okay=False, path_type=Path), "callback": check}


def start(folder: Path) -> "Project":
    """Open the project and set its threads, which polars and numpy fix when first imported."""
    from fieldlife.project.folder import open_project

    project = open_project(folder)
    if threads := project.settings.operation.threads:
        for name in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ[name] = str(threads)
    return project


class _Spinner(logging.Handler):
    def __init__(self, status: "Status") -> None:
        super().__init__(logging.DEBUG)
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        from rich.text import Text

        if record.levelno < logging.WARNING:
            self._status.update(Text(record.getMessage()))
        elif not getattr(record, "in_summary", False):
            self._status.console.print(Text(f"Warning: {record.getMessage()}"))


@contextmanager
def progress() -> Iterator[None]:
    """On standard error: one changing line on a terminal, and plain log lines elsewhere."""
    log = logging.getLogger("fieldlife")
    with ExitStack() as stack:
        handler: logging.Handler
        if sys.stderr.isatty():
            from rich.console import Console

            handler = _Spinner(stack.enter_context(Console(stderr=True).status("Starting")))
        else:
            handler = logging.StreamHandler()
            handler.setLevel(logging.INFO)
            layout = "%(asctime)s %(levelname)s %(message)s"
            handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        log.setLevel(handler.level)
        log.addHandler(handler)
        yield
