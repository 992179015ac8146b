"""What a message says. It is plain text, which Apprise escapes for each service."""

from datetime import datetime
from pathlib import Path

from fieldlife.reports import summary_text
from fieldlife.reports.wording import figures as f
from fieldlife.reports.wording.alerts import alert_sentence
from fieldlife.reports.wording.phrases import Wording
from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import FieldlifeError, is_failure
from fieldlife.schemas.results import Results, TargetResult
from fieldlife.schemas.results.alerts import Alert

from .outbox import Message, Outbox

LONGEST_ERROR = 3000


def news_message(results: Results, outbox: Outbox, report: Path, *, always: bool) -> Message | None:
    """The message on what people have not been told yet. The outbox notes it as told.

    News is reckoned from the last message and not the last run, so a killed run loses none.
    """
    say = Wording.of(results)
    alerts = _untold_alerts(results, outbox)
    lines = [f"New alert {alert.id}: {alert_sentence(alert, say)}" for alert in alerts]

    moves = results.changes.targets if results.changes else []
    told = {_aim(results.targets[m.target]): str(m.before.verdict) for m in moves}
    told |= outbox.verdicts_told
    changed = [t for t in results.targets if told.get(_aim(t), t.verdict) != t.verdict]
    outbox.verdicts_told = {_aim(target): target.verdict for target in results.targets}
    lines += [
        f"Target now {t.verdict} (was {told[_aim(t)]}): {say.aim(t)}. {say.finding(t)}"
        for t in changed
    ]

    if not lines and not always:
        return None
    counts = (len(alerts), "new alert"), (len(changed), "changed verdict")
    news = ", ".join(f.counted(*count) for count in counts if count[0]) or "nothing new"
    parts = [*map(f.printable, lines), summary_text(results), f"The report is in {report}"]
    if alerts:
        parts.append('To acknowledge an alert: fieldlife acknowledge DIR ID --note "..."')
    subject = f"{results.title}, as of {results.as_of}: {news}"
    message = _message(subject, parts, "warning" if lines else "info")
    message.pdf = f"{report.parent.name}/{report.name}/report.pdf"
    return message


def _untold_alerts(results: Results, outbox: Outbox) -> list[Alert]:
    """The open alerts that are news. The outbox forgets those that have closed."""
    changes, told = results.changes, set(outbox.alerts_told)
    opened = changes.new_alerts if changes else []
    # An alert may have closed in a run that the outbox did not see.
    missed = changes and outbox.last_run not in (changes.previous_run, results.run)
    news = [
        alert
        for at, alert in enumerate(results.alerts)
        if (not alert.acknowledged and _key(alert) not in told)
        or (at in opened and (missed or alert.id not in told))
    ]
    unacknowledged = (_key(alert) for alert in results.alerts if not alert.acknowledged)
    outbox.alerts_told = sorted({*(alert.id for alert in results.alerts), *unacknowledged})
    return news


def failure_message(title: str, folder: Path, error: BaseException) -> Message:
    if isinstance(error, FieldlifeError):
        outcome, reason = "was refused", str(error)
    elif is_failure(error):
        outcome, reason = "failed", f"{type(error).__name__}: {error}"
    else:
        outcome, reason = "was interrupted", ""
    parts = [
        f"The run of {datetime.now():%Y-%m-%d %H:%M} on {folder.absolute()} {outcome}.",
        f.clipped(reason, LONGEST_ERROR),
        *getattr(error, "__notes__", []),
    ]
    return _message(f"{title}: the run {outcome}", parts, "failure")


def _message(subject: str, parts: list[str], level: str) -> Message:
    def plain(text: str) -> str:
        return f.printable(text.encode(errors="replace").decode())

    body = "\n\n".join("\n".join(map(plain, part.split("\n"))) for part in parts if part)
    return Message(subject=" ".join(plain(subject).split()), body=body, level=level)


def _key(alert: Alert) -> str:
    """An alert is news again, once, after an acknowledgement or with a further watched claim."""
    if alert.kind == "watch":
        return f"{alert.id} revision {alert.revision}"
    return (
        f"{alert.id} after run {alert.acknowledgement.run}" if alert.acknowledgement else alert.id
    )


def _aim(target: TargetResult) -> str:
    names = (label_key(name or "") for name in (target.product, target.mode))
    return " | ".join(map(str, (*names, target.scale, target.at, target.required)))
