"""An alert from night to night: its id, its first date, and whether it is acknowledged."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count
from typing import Any

from fieldlife.schemas.base import label_key
from fieldlife.schemas.results.alerts import Acknowledgement, Alert, Cause, ClosedAlert, PastAlert
from fieldlife.schemas.results.run_record import RunRecord

ID_LENGTH = 6
# An acknowledged alert is new again once its excess is this many times what it was.
REOPENING_GROWTH = 2


@dataclass(frozen=True)
class History:
    """The alerts of the earlier runs, oldest first, and what people have said of them."""

    past: list[RunRecord]
    acknowledgements: list[Acknowledgement]
    as_of: date
    product: str = ""

    @cached_property
    def _runs(self) -> list[RunRecord]:
        return with_ids(self.past)

    @cached_property
    def _last(self) -> RunRecord | None:
        """The last run up to this date: a look back knows nothing of later alerts."""
        earlier = [run for run in self._runs if run.as_of <= self.as_of]
        return max(reversed(earlier), key=lambda run: run.as_of, default=None)

    @property
    def open(self) -> list[PastAlert]:
        return [a for a in self._last.alerts if a.kind != "watch"] if self._last else []

    @property
    def closed(self) -> list[ClosedAlert]:
        return self._last.closed_alerts if self._last else []

    def continued(self, causes: Sequence[Cause], as_of: date) -> list[dict[str, Any]]:
        """For each cause: its `id`, when it was `first_raised`, and its `state` if that is new."""
        found = []
        for own in _continued(causes, self._runs, self.product, self.open):
            dates = (a.first_raised for run in self._runs for a in run.alerts if a.id == own)
            new = {} if any(alert.id == own for alert in self.open) else {"state": "new"}
            found.append({"id": own, "first_raised": min([as_of, *dates]), **new})
        return found

    def acknowledged(self, alert: Alert) -> Alert:
        """The alert with its last acknowledgement, which holds until it doubles or spreads."""
        entry = next((e for e in reversed(self.acknowledgements) if e.id == alert.id), None)
        if entry is None:
            return alert
        earlier = {run.run: a for run in self._runs for a in run.alerts if a.id == alert.id}
        since = [alert, *(before for run, before in earlier.items() if run > entry.run)]
        holds = all(later.excess < REOPENING_GROWTH * entry.excess for later in since)
        holds &= _within(alert, earlier.get(entry.run, alert))
        return alert.model_copy(update={"acknowledgement": entry, "acknowledged": holds})


def is_new(alert: PastAlert, previous: RunRecord) -> bool:
    """Whether it has just opened, or has just outgrown its acknowledgement."""
    before = next((earlier for earlier in previous.alerts if earlier.id == alert.id), None)
    if before is None:
        return True
    entry = alert.acknowledgement
    held = entry is not None and (before.acknowledged or entry.run == previous.run)
    return held and not alert.acknowledged


def with_ids(past: list[RunRecord]) -> list[RunRecord]:
    """The runs. Alerts that were stored with no id get the one that they would have had."""
    runs: list[RunRecord] = []
    for run in past:
        if not all(alert.id for alert in run.alerts):
            named = zip(
                run.alerts,
                _continued(run.alerts, runs, "", runs[-1].alerts if runs else []),
                strict=True,
            )
            alerts = [alert.model_copy(update={"id": own}) for alert, own in named]
            run = run.model_copy(update={"alerts": alerts})
        runs.append(run)
    return runs


def _continued(
    alerts: Sequence[Cause], past: list[RunRecord], product: str, last: list[PastAlert]
) -> list[str]:
    """Each alert's id.

    The same cause keeps its id however long ago it closed. A cause that is merely alike takes an
    id only from the last run's alerts, since it is then that alert, better described.
    """
    known = {alert.id: alert for run in past for alert in run.alerts}
    ids: dict[int, str] = {}
    for earlier, fits in ((last, _same), (last, alike), (list(known.values())[::-1], _same)):
        for position, alert in enumerate(alerts):
            free = (e.id for e in earlier if fits(alert, e) and e.id not in ids.values())
            if position not in ids and (found := next(free, None)):
                ids[position] = found
    for position, alert in enumerate(alerts):
        if position not in ids:
            ids[position] = _new_id(alert, product, {*known, *ids.values()})
    return [ids[position] for position in range(len(alerts))]


def _labels(cause: Cause) -> set[tuple[str, str]]:
    return {(label_key(column), label_key(v)) for column, own in cause.values.items() for v in own}


def _within(one: Cause, other: Cause) -> bool:
    """Whether every unit of one's group is in the other's."""
    ours, theirs = _labels(one), _labels(other)
    columns = {column for column, _ in theirs}
    return (
        columns <= {c for c, _ in ours} and {pair for pair in ours if pair[0] in columns} <= theirs
    )


def alike(one: Cause, other: Cause) -> bool:
    """Whether they may be one problem. As claims come, its months and group may widen or narrow."""
    first, second = one.repair_months, other.repair_months
    if first and second:
        at_once = max(first[0], second[0]) <= min(first[1], second[1])
    else:
        # A rise from some date says nothing of a batch or a group, unless that is the same one.
        at_once = not (first or second) or (bool(one.group) and _labels(one) == _labels(other))
    return (
        at_once
        and label_key(one.mode) == label_key(other.mode)
        and (_within(one, other) or _within(other, one))
        and not set(one.build_months).isdisjoint(other.build_months)
    )


def _same(one: Cause, other: Cause) -> bool:
    return one.kind == other.kind and _labels(one) == _labels(other) and alike(one, other)


def _new_id(cause: Cause, product: str, taken: set[str]) -> str:
    """From the cause alone, so that a warehouse built again gives the same ids."""
    months = cause.repair_months or cause.build_months
    begins = "" if cause.kind in ("segment", "trend") else months[0]
    described = product, label_key(cause.mode), cause.kind, sorted(_labels(cause)), begins
    digests = (hashlib.sha256(repr((described, n)).encode()).hexdigest() for n in count())
    # A letter comes first, or a spreadsheet would take 1234e5 for a number.
    ids = (f"a{digest[: ID_LENGTH - 1]}" for digest in digests)
    return next(new for new in ids if new not in taken)
