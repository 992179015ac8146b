"""Alerts on watched words: one for each word that any claim's comment has."""

import hashlib
from datetime import timedelta

import polars as pl

from fieldlife.schemas.base import label_key
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results.alerts import Alert, ClosedAlert, PastAlert

from .find import CLOSED_KEPT_DAYS, Alerts
from .identity import History
from .words import MOST_EXAMPLES

# Every run stores the digests. Among older claims, only a larger count shows a further one.
MOST_DIGESTS = 200


def watch_alerts(found: dict[str, pl.DataFrame], history: History) -> Alerts:
    """The open and the closed ones. `found` has each word's claim lines, oldest first."""
    as_of = history.as_of
    earlier = [run for run in history.past if run.as_of <= as_of]
    last = max(reversed(earlier), key=lambda run: run.as_of, default=None)
    # In an overview, those with a group are a product's.
    before = {a.id: a for a in (last.alerts if last else []) if a.watched and not a.group}
    alerts = [
        _continued(_alert(word, lines, history), before, history)
        for word, lines in found.items()
        if lines.height
    ]
    closed = [
        ClosedAlert(
            **dict(alert),
            closed=as_of,
            because="No claim has the word any longer."
            if label_key(alert.watched or "") in map(label_key, found)
            else "The word is no longer watched.",
        )
        for alert in before.values()
    ]
    recent = as_of - timedelta(CLOSED_KEPT_DAYS)
    closed += [a for a in history.closed if a.watched and not a.group and a.closed >= recent]
    return Alerts(alerts, [a for a in closed if a.id not in {alert.id for alert in alerts}])


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _alert(word: str, lines: pl.DataFrame, history: History) -> Alert:
    # A statistical alert's id begins with "a", so the two kinds cannot share one.
    own = f"w{_digest(history.product, label_key(word))[:5]}"
    # The lines of one claim count once. A line with no identifier is a claim of its own.
    unnamed = pl.col("claim_id").is_null() & pl.col("unit_id").is_null()
    place = pl.when(unnamed).then(pl.int_range(pl.len()).over("repair_date", unnamed))
    keys = lines.select("claim_id", "unit_id", pl.col("repair_date").cast(pl.String), place=place)
    claims = keys.unique(maintain_order=True)
    built = lines.select(pl.coalesce("build_date", "sale_date").dt.to_string("%Y-%m")).to_series()
    return Alert(
        id=own,
        kind="watch",
        watched=word,
        mode=min(lines["mode"].drop_nulls().mode(), default=NO_MODE),
        group={},
        where={"alert": [f"*{own}*"]},
        build_months=built.drop_nulls().unique().sort().to_list(),
        build_month=min(built.drop_nulls().mode(), default=""),
        first_raised=history.as_of,
        first_claim=lines.select(pl.coalesce("report_date", "repair_date").min()).item(),
        observed=claims.height,
        units=lines["unit_id"].drop_nulls().n_unique(),
        p_value=0,
        extra_claims=claims.height,
        extra_cost=None,
        words=[word],
        comments=lines["comment"].reverse().unique(maintain_order=True)[:MOST_EXAMPLES].to_list(),
        claim_digests=[_digest(*key)[:10] for key in claims.tail(MOST_DIGESTS).rows()],
    )


def _continued(alert: Alert, last: dict[str, PastAlert], history: History) -> Alert:
    """The alert with its history. A further claim makes it new, and ends its acknowledgement."""
    known = {run.run: a for run in history.past for a in run.alerts if a.id == alert.id}
    before = last.get(alert.id)
    if (
        before
        and alert.observed <= before.observed
        and set(alert.claim_digests) <= set(before.claim_digests)
    ):
        state, revision = "open", before.revision
    else:
        state, revision = "new", 1 + max((a.revision for a in known.values()), default=0)
    entry = next((e for e in reversed(history.acknowledgements) if e.id == alert.id), None)
    seen = [a.revision for run, a in known.items() if entry and run <= entry.run]
    holds = entry and alert.observed <= entry.excess and revision <= max(seen, default=revision)
    return alert.model_copy(
        update={
            "state": state,
            "revision": revision,
            "first_raised": min(a.first_raised for a in (alert, *known.values())),
            "acknowledgement": entry,
            "acknowledged": bool(holds),
        }
    )
