"""An alert from night to night: its id, its first date, and whether it is acknowledged."""

import hashlib
from collections.abc import Sequence
from itertools import count

from fieldlife.schemas.base import label_key
from fieldlife.schemas.results.alerts import Acknowledgement, Alert, Cause, PastAlert
from fieldlife.schemas.results.run_record import RunRecord

ID_LENGTH = 6
# An acknowledged alert is new again once its excess is this many times what it was.
REOPENING_GROWTH = 2


def identified(
    alerts: list[Alert],
    past: list[RunRecord],
    acknowledgements: list[Acknowledgement],
    product: str = "",
) -> list[Alert]:
    """The alerts, each with the id of the earlier alert that it continues, or else a new one."""
    past = with_ids(past)
    latest = {entry.id: entry for entry in acknowledgements}
    done = []
    for alert, own in zip(alerts, _continued(alerts, past, product), strict=True):
        earlier = {run.run: before for run in past for before in run.alerts if before.id == own}
        entry, acknowledged = latest.get(own), False
        if entry:
            since = [alert, *(before for run, before in earlier.items() if run > entry.run)]
            acknowledged = all(later.excess < REOPENING_GROWTH * entry.excess for later in since)
        first = min(before.first_raised for before in [alert, *earlier.values()])
        known = {"acknowledgement": entry, "acknowledged": acknowledged, "first_raised": first}
        done.append(alert.model_copy(update={"id": own, **known}))
    return done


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
            named = zip(run.alerts, _continued(run.alerts, runs, ""), strict=True)
            alerts = [alert.model_copy(update={"id": own}) for alert, own in named]
            run = run.model_copy(update={"alerts": alerts})
        runs.append(run)
    return runs


def _continued(alerts: Sequence[PastAlert], past: list[RunRecord], product: str) -> list[str]:
    """Each alert's id.

    The same cause keeps its id however long ago it closed. A cause that is merely alike takes an
    id only from the last run's alerts, since it is then that alert, better described.
    """
    known = {alert.id: alert for run in past for alert in run.alerts}
    last = past[-1].alerts if past else []
    ids: dict[int, str] = {}
    for earlier, fits in ((last, _same), (last, _alike), (list(known.values())[::-1], _same)):
        for position, alert in enumerate(alerts):
            free = (e.id for e in earlier if fits(alert, e) and e.id not in ids.values())
            if position not in ids and (found := next(free, None)):
                ids[position] = found
    for position, alert in enumerate(alerts):
        if position not in ids:
            ids[position] = _new_id(alert, product, {*known, *ids.values()})
    return [ids[position] for position in range(len(alerts))]


def _labels(cause: Cause) -> set[tuple[str, str]]:
    return {(label_key(column), label_key(value)) for column, value in cause.group.items()}


def _alike(one: Cause, other: Cause) -> bool:
    """As claims come, an alert may widen or narrow, in its months and in its group."""
    repairs = one.repair_months, other.repair_months
    return (
        label_key(one.mode) == label_key(other.mode)
        and (_labels(one) <= _labels(other) or _labels(other) <= _labels(one))
        and not set(one.build_months).isdisjoint(other.build_months)
        and not (
            repairs[0]
            and repairs[1]
            and max(repairs[0][0], repairs[1][0]) > min(repairs[0][1], repairs[1][1])
        )
    )


def _same(one: Cause, other: Cause) -> bool:
    return one.kind == other.kind and _labels(one) == _labels(other) and _alike(one, other)


def _new_id(cause: Cause, product: str, taken: set[str]) -> str:
    """From the cause alone, so that a warehouse built again gives the same ids."""
    months = cause.repair_months or cause.build_months
    begins = "" if cause.kind in ("segment", "trend") else months[0]
    described = product, label_key(cause.mode), cause.kind, sorted(_labels(cause)), begins
    digests = (hashlib.sha256(repr((described, n)).encode()).hexdigest() for n in count())
    # A letter comes first, or a spreadsheet would take 1234e5 for a number.
    ids = (f"a{digest[: ID_LENGTH - 1]}" for digest in digests)
    return next(new for new in ids if new not in taken)
