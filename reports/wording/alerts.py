"""Alerts as sentences."""

from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.alerts import Alert, Cause

from . import figures as f
from .phrases import Wording, period, subject


def open_alerts(results: Results) -> str:
    number, seen = len(results.alerts), sum(alert.acknowledged for alert in results.alerts)
    if number < 2:
        return f"{('No', 'One')[number]} alert is open{', and acknowledged' * seen}."
    return f"{number} alerts are open{f', {seen} of them acknowledged' * bool(seen)}."


def group_text(cause: Cause) -> str:
    return " and ".join(f"{f.clipped(k, 30)} {f.clipped(v, 50)}" for k, v in cause.group.items())


def cause_text(cause: Cause, say: Wording) -> str:
    """What and where, as a heading."""
    built, builds = ("built", "builds") if say.build_dates else ("sold", "sales")
    if cause.repair_months:
        when = f"repairs from {f.month(cause.repair_months[0])}"
    elif cause.kind == "trend":
        when = f"{builds} getting worse since {f.month(cause.build_months[0])}"
    else:
        when = f"{built} {period(cause.build_months)}" * (cause.kind == "build")
    mode = subject(cause.mode) * (cause.mode != NO_MODE)
    if not mode and not cause.group:
        return f"Units {when}" if cause.kind == "build" else when[0].upper() + when[1:]
    return ", ".join(filter(None, [mode, group_text(cause), when]))


def rate_text(alert: Alert) -> str:
    """How many times the usual rate, and since when."""
    times = f"{'over 100' if alert.ratio > 100 else f.about(alert.ratio, 2)} times the usual rate"
    if alert.kind == "trend":
        times = f"the newest have {times}"
    since = f" since {f.month(alert.first_claim)}" if alert.first_claim else ""
    return (
        f"{f.count(alert.observed)} of {f.count(alert.units)} units have had a claim{since}, "
        f"against {f.count(alert.expected)} expected: {times}."
    )


def excess_text(alert: Alert, say: Wording) -> str:
    """The alert's rate, and the claims and cost that it adds."""
    cost = ""
    if alert.extra_cost is not None:
        cost = f", costing {say.money(alert.extra_cost)}"
        cost += f", of which {say.money(alert.cost_to_come)} is still to come"
    points = (
        "If it goes on, that means"
        if alert.kind == "calendar" and alert.claims_to_come
        else "That points to"
    )
    extra = f.counted(round(alert.extra_claims), "extra claim")
    return f"{rate_text(alert)} {points} {extra}, past and future{cost}."


def alert_sentence(alert: Alert, say: Wording) -> str:
    return f"{cause_text(alert, say)}. {excess_text(alert, say)}"


def alert_line(alert: Alert, say: Wording) -> str:
    """For the terminal."""
    return f"Alert {alert.id}{' (acknowledged)' * alert.acknowledged}: {alert_sentence(alert, say)}"


def units_to_contain(alert: Alert) -> str:
    return f.count(min(float(f"{alert.units_in_cover:.3g}"), alert.units))


def suspects_text(alert: Alert, say: Wording, cover: str) -> str:
    """The units to contain. `cover` is the warranty in words, empty if it has no limit."""
    which = f"those with {group_text(alert)}," if alert.group else "all those"
    when = f"{'built' if say.build_dates else 'sold'} {period(alert.build_months)}"
    return (
        f"The suspect units are {which} {when}. Of these {f.count(alert.units)}, about "
        f"{units_to_contain(alert)} are still in {'cover' if cover else 'service'}."
    )


def rival_text(alert: Alert, say: Wording) -> str:
    if alert.rival is None:
        return ""
    rival = cause_text(alert.rival, say).removeprefix(f"{subject(alert.mode)}, ")
    return f"Another description fits the claims about as well: {rival}."


def words_text(alert: Alert) -> str:
    quoted = f.listed([f"“{f.clipped(phrase, 60)}”" for phrase in alert.words])
    return f"Its comments say {quoted} more often than those on other claims of this mode."


def acknowledgement_text(alert: Alert) -> str:
    if not (entry := alert.acknowledgement):
        return ""
    doubled = "" if alert.acknowledged else ", but its excess has doubled since"
    note = f": {f.clipped(entry.note, 400)}" if entry.note else "."
    return f"Acknowledged on {f.day(entry.on)}{doubled}{note}"
