"""`fieldlife check`, `history` and `backtest`: the commands that leave the warehouse as it is."""

from pathlib import Path

import click

from .progress import progress, project_folder, start


@click.command()
@project_folder
def check(folder: Path) -> None:
    """Read and validate the settings and the files, and change nothing."""
    project = start(folder)
    with progress():
        from fieldlife.notify.sending import url_problems
        from fieldlife.status.dry_run import check_text, dry_run

        with dry_run(project) as rows:
            text = check_text(rows)
    click.echo(text)
    for problem in url_problems(project.settings.notify.urls):
        click.echo(f"Warning: {problem.message}")


@click.command()
@project_folder
@click.option("--files", is_flag=True, help="List the loaded files, in their order, instead.")
def history(folder: Path, files: bool) -> None:
    """List the past runs and their headline figures."""
    project = start(folder)
    from fieldlife.status.history import history_text

    click.echo(history_text(project, files=files))


@click.command()
@project_folder
def backtest(folder: Path) -> None:
    """Forecast from earlier dates, and compare with the claims that then arrived."""
    project = start(folder)
    with progress():
        from fieldlife.backtest import BACKTEST, backtest_project
        from fieldlife.project.publish import published_as
        from fieldlife.reports import backtest_text

        result = backtest_project(project)
    click.echo(backtest_text(result).rstrip())
    click.echo(f"\nThe table and its chart are in {published_as(project.output / BACKTEST)}")
