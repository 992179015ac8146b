"""The acknowledged alerts: a file in the project, which `fieldlife acknowledge` adds to."""

import json
from datetime import date

from pydantic import TypeAdapter, ValidationError

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.alerts import Acknowledgement, PastAlert

from .project.folder import Project, read_edited, write_whole
from .project.run_log import only_run
from .warehouse.database import has_tables, reading
from .warehouse.runs import stored_runs

_ENTRIES = TypeAdapter(list[Acknowledgement])


def read_acknowledgements(project: Project) -> list[Acknowledgement]:
    """Oldest first."""
    text = read_edited(project.acknowledgements) or ""
    try:
        return _ENTRIES.validate_json(text) if text.strip() else []
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(
            f"entry {step + 1}: " if isinstance(step, int) else f"{step}: "
            for step in problem["loc"]
        )
        raise SettingsError(
            f"{project.acknowledgements} is damaged: {place}{problem['msg']}. Correct it, or "
            "delete it and acknowledge the alerts again."
        ) from None


def acknowledge(project: Project, ids: list[str], note: str) -> list[PastAlert]:
    """Record that someone has seen these alerts. One wrong id records nothing."""
    with only_run(project):
        run, alerts = _open_alerts(project)
        wanted = list(dict.fromkeys(given.strip().lower() for given in ids))
        if unknown := [given for given in wanted if given not in alerts]:
            listed = "".join(f"\n  {a.id}  {a.watched or a.mode}" for a in alerts.values())
            raise SettingsError(
                f"No open alert has the id {', '.join(unknown)}. "
                + (f"The open alerts are:{listed}" if alerts else "The last run raised none.")
            )
        entries = read_acknowledgements(project) + [
            Acknowledgement(id=one, on=date.today(), note=note, run=run, excess=alerts[one].excess)
            for one in wanted
        ]
        text = json.dumps(_ENTRIES.dump_python(entries, mode="json"), indent=1, ensure_ascii=False)
        write_whole(project.acknowledgements, text)
    return [alerts[one] for one in wanted]


def _open_alerts(project: Project) -> tuple[int, dict[str, PastAlert]]:
    """The last run's number, and its alerts with those of the last report for the present."""
    runs = []
    if project.warehouse.exists() or project.warehouse.is_symlink():
        with reading(project.warehouse, project.settings.operation) as database:
            runs = stored_runs(database) if has_tables(database) else []
    if not runs:
        raise SettingsError("There has been no run yet, so there is no alert to acknowledge.")
    present = [run for run in runs if not run.as_of_stated][-1:]
    records = [run.read_record() for run in (runs[-1], *present)]
    return runs[-1].run, {a.id: a for record in records for a in record.alerts if a.id}
