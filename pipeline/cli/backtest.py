"""`fieldlife backtest`."""

from pathlib import Path

import click

from .progress import progress, project_folder, start


@click.command()
@project_folder
def backtest(folder: Path) -> None:
    """Forecast from earlier dates, and compare with the claims that then arrived."""
    project = start(folder)
    with progress():
        from fieldlife.reports import backtest_text

        from ..backtest import BACKTEST, backtest_project

        result = backtest_project(project)
    click.echo(backtest_text(result).rstrip())
    click.echo(f"\nThe table and its chart are in {project.output / BACKTEST}")
