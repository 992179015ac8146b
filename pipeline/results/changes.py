"""What changed since the previous run, and each target's history over all runs."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from fieldlife.alerts.identity import is_new
from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import FieldlifeError
from fieldlife.schemas.results import Changes, SettingChange, TargetMove, TrackPoint
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.run_record import PastTarget, RowChanges, RunRecord
from fieldlife.schemas.settings import Settings


def changes_since(
    previous: RunRecord, now: RunRecord, rows: dict[str, RowChanges], alerts: Sequence[Alert] = ()
) -> Changes:
    known_ids, open_ids = ({alert.id for alert in run.alerts} for run in (previous, now))
    # One that has outgrown its acknowledgement is news too, though its state is not "new".
    new = [
        at
        for at, alert in enumerate(alerts)
        if alert.state == "new" or (alert.id in known_ids and is_new(alert, previous))
    ]
    closed = [alert for alert in previous.alerts if alert.id not in open_ids]
    moves = []
    for position, target in enumerate(now.targets):
        if before := _in_run(previous, target):
            known = target.reliability is not None and before.reliability is not None
            change = (target.reliability or 0) - (before.reliability or 0) if known else None
            flipped = target.verdict != before.verdict
            moves.append(TargetMove(target=position, before=before, change=change, flipped=flipped))
    return Changes(
        previous_run=previous.run,
        previous_as_of=previous.as_of,
        rows=rows,
        units=now.units - previous.units,
        claims=now.claims - previous.claims,
        targets=moves,
        new_alerts=new,
        closed_alerts=closed,
        settings=list(_differences("", _settings_of(previous, now.version), now.settings)),
    )


def _settings_of(run: RunRecord, version: str) -> dict[str, Any]:
    """A run's settings, with the default of each key that its release did not have yet."""
    if run.version != version:
        with suppress(ValueError, FieldlifeError):
            return Settings.model_validate_json(json.dumps(run.settings)).model_dump(mode="json")
    return run.settings


def tracks(past: list[RunRecord], now: RunRecord) -> list[list[TrackPoint]]:
    """Each target on every as-of date so far, by the last run for that date."""
    by_date = {run.as_of: run for run in [*past, now] if run.as_of <= now.as_of}
    return [
        [
            TrackPoint(as_of=as_of, **dict(found))
            for as_of in sorted(by_date)
            if (found := _in_run(by_date[as_of], target))
        ]
        for target in now.targets
    ]


def _in_run(run: RunRecord, target: PastTarget) -> PastTarget | None:
    """The run's target for the same mode and point; of several, the one nearest in its goal."""
    same = [earlier for earlier in run.targets if _point(earlier) == _point(target)]
    return min(same, key=lambda earlier: abs(earlier.required - target.required), default=None)


def _point(target: PastTarget) -> tuple[str, str, str, float]:
    return label_key(target.product or ""), label_key(target.mode or ""), target.scale, target.at


def _differences(key: str, before: Any, after: Any) -> Iterator[SettingChange]:
    if isinstance(before, list) and isinstance(after, list) and key == "targets":
        before, after = ({str(n): t for n, t in enumerate(x, 1)} for x in (before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from _differences(f"{key}.{name}".lstrip("."), before.get(name), after.get(name))
    elif before != after:
        yield SettingChange(key=key, before=before, after=after)
