"""The backtest of a project, on its files as the next run would load them."""

import logging

from fieldlife.reports import write_backtest
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.outlook import Backtest

from .analysis.backtest import backtest
from .diagnostics.estimates import POOLED_PRODUCTS
from .project.folder import Project
from .project.publish import staging
from .project.run_log import only_run, run_log
from .rules.reduce import known_on
from .status.dry_run import dry_run

log = logging.getLogger(__name__)
BACKTEST = "backtest"


def backtest_project(project: Project) -> Backtest:
    """Publishes the result in `output/backtest`, and leaves the warehouse as it is."""
    if project.settings.sales is None:
        raise SettingsError("With no [sales] there is no forecast to test. Add the sales first.")
    with only_run(project), run_log(project), dry_run(project) as rows:
        log.info("Forecasting from earlier dates")
        result = backtest(lambda day: known_on(rows.fleet, day), rows.as_of, project.settings)
        if project.settings.analysis.split_by:
            result = result.model_copy(update={"warnings": [POOLED_PRODUCTS(), *result.warnings]})
        with staging(project.output) as stage:
            write_backtest(result, stage.folder)
            (stage.folder / "tables").rmdir()
            stage.prepare([BACKTEST])
            stage.publish()
    return result
