"""What changed since the previous run, and each target's history over all runs."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fieldlife.alerts.identity import is_new, with_ids
from fieldlife.schemas.base import label_key, serious
from fieldlife.schemas.errors import FieldlifeError
from fieldlife.schemas.results import Changes, Results, SettingChange, TargetMove, TrackPoint
from fieldlife.schemas.results.run_record import PastTarget, Provenance, RowChanges, RunRecord
from fieldlife.schemas.settings import Settings


def with_history(results: Results, past: list[RunRecord], provenance: Provenance) -> Results:
    """The results with what has changed since the last run, and each target's earlier figures."""
    record = results.run_record()
    past = with_ids(past)
    changes = changes_since(past[-1], record, provenance.row_changes) if past else None
    warnings = list(results.warnings)
    if past and past[-1].version != record.version:
        message = (
            f"The previous run was made by fieldlife {past[-1].version}, and this one by "
            f"{record.version}. A figure may have moved because of the method, and not the data."
        )
        warnings.append(serious("new_release", message))
    return results.model_copy(
        update={"changes": changes, "tracks": tracks(past, record), "warnings": warnings}
    )


def changes_since(previous: RunRecord, now: RunRecord, rows: dict[str, RowChanges]) -> Changes:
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
        new_alerts=[n for n, alert in enumerate(now.alerts) if is_new(alert, previous)],
        closed_alerts=[a for a in previous.alerts if a.id not in {b.id for b in now.alerts}],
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
