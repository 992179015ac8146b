"""Look at a project as the next run would see it, and change nothing."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from fieldlife.schemas.errors import SettingsError

from .project import Project, open_project
from .warehouse.database import Database, scratch_copy
from .warehouse.fleet import Fleet
from .warehouse.guards import guard
from .warehouse.ledger import Ledger
from .warehouse.loading import Requests, load_files

log = logging.getLogger(__name__)
MOST_DAYS_BEYOND = 7305


def load_and_judge(
    database: Database,
    project: Project,
    as_of: date | None,
    requests: Requests,
    meanwhile: Callable[[], None] = lambda: None,
) -> Ledger:
    load = load_files(database, project, requests, meanwhile)
    log.info("Checking the rows")
    fleet = Fleet(load)
    if as_of and fleet.latest and (as_of - fleet.latest).days > MOST_DAYS_BEYOND:
        raise SettingsError(
            f"The as-of date {as_of} is over 20 years after the data, which ends on "
            f"{fleet.latest}. Correct it, or leave it out."
        )
    # With no date at all there are no sales, which the guards refuse.
    ledger = Ledger(fleet, as_of or fleet.latest or date.max)
    guard(ledger, force=requests.force)
    return ledger


@contextmanager
def preview(folder: str | Path) -> Iterator[Ledger]:
    """Its `as_of` is the default date; its `fleet.field_data(day)` gives any other."""
    project = open_project(folder)
    project.logo()
    with scratch_copy(project.warehouse, project.settings.operation) as database:
        yield load_and_judge(database, project, None, Requests())
