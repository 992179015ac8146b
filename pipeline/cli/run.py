"""`fieldlife run`."""

import sys
from datetime import datetime
from pathlib import Path

import click

from fieldlife.schemas.errors import SettingsError

from .progress import progress, project_folder, start

CONDITION_HOLDS = 5


@click.command()
@project_folder
@click.option(
    "--as-of",
    metavar="DATE",
    type=click.DateTime(["%Y-%m-%d"]),
    help="Use only what had been reported by this date (YYYY-MM-DD). "
    "By default, the latest plausible date in the data.",
)
@click.option("--no-pdf", is_flag=True, help="Write everything but report.pdf.")
@click.option(
    "--fail-on",
    multiple=True,
    type=click.Choice(["alert", "new-alert", "target"]),
    help="Publish, then exit with status 5 if any alert is open (alert), if an open alert is not "
    'acknowledged (new-alert), or if a target is "not met" (target). May be repeated.',
)
@click.option(
    "--force",
    is_flag=True,
    help="Accept files that shrank, lost a column, are cut short or have too many bad rows.",
)
@click.option(
    "--withdraw", multiple=True, metavar="FILE", help="Take a loaded file out, by name or hash."
)
@click.option("--restore", multiple=True, metavar="FILE", help="Put a withdrawn file back.")
@click.option(
    "--reproduce",
    metavar="RUN",
    type=click.IntRange(min=1),
    help="Make a past run's report again, in output/reproduced-RUN. No new file is loaded.",
)
def run(
    folder: Path,
    as_of: datetime | None,
    no_pdf: bool,
    fail_on: tuple[str, ...],
    force: bool,
    withdraw: tuple[str, ...],
    restore: tuple[str, ...],
    reproduce: int | None,
) -> None:
    """Load new files, analyse the fleet and publish the report: the nightly job."""
    if reproduce and (as_of or force or withdraw or restore):
        raise click.UsageError("--reproduce takes its date and its files from the past run.")
    try:
        project = start(folder)
    except SettingsError as error:
        if not reproduce:
            from fieldlife.notify import tell_failure

            tell_failure(folder, error)
        raise
    with progress():
        from fieldlife.loading.listing import hash_new_files
        from fieldlife.warehouse.threads import in_background

        with in_background(lambda: [] if reproduce else hash_new_files(project)) as hashed:
            from fieldlife import nightly
            from fieldlife.loading.load import Requests
            from fieldlife.project.publish import published_as
            from fieldlife.reports import summary_text
            from fieldlife.workers import processes_allowed

        with processes_allowed(project.settings.operation):
            if reproduce:
                results = nightly.reproduce(project, reproduce, pdf=not no_pdf)
            else:
                requests = Requests(force, withdraw, restore, hashed=hashed)
                day = as_of.date() if as_of else None
                results = nightly.run_project(project, day, requests, pdf=not no_pdf)
    click.echo(summary_text(results).rstrip())
    place = project.output / (f"reproduced-{reproduce}" if reproduce else str(results.as_of))
    click.echo(f"\nThe report is in {click.format_filename(published_as(place))}")
    found = {
        "alert": len(results.alerts),
        "new-alert": sum(not alert.acknowledged for alert in results.alerts),
        "target": sum(target.verdict == "not met" for target in results.targets),
    }
    wording = {
        "alert": "open alerts",
        "new-alert": "alerts not acknowledged",
        "target": "targets not met",
    }
    if holding := [name for name in found if name in fail_on and found[name]]:
        for name in holding:
            click.echo(f"--fail-on {name} holds ({wording[name]}: {found[name]}).", err=True)
        sys.exit(CONDITION_HOLDS)
