"""Alerts as sentences."""

from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results import Results
from fieldlife.schemas.results.alerts import Alert, Cause, ClosedAlert

from . import figures as f
from .phrases import Wording, period, subject

MOST_VALUES = 4


def open_alerts(results: Results) -> str:
    number, seen = len(results.alerts), sum(alert.acknowledged for alert in results.alerts)
    if number < 2:
        return f"{('No', 'One')[number]} alert is open{', and acknowledged' * seen}."
    return f"{number} alerts are open{f', {seen} of them acknowledged' * bool(seen)}."


def group_text(cause: Cause) -> str:
    def either(values: list[str]) -> str:
        named = [f.clipped(value, 50) for value in values[:MOST_VALUES]]
        named += [f"{len(values) - MOST_VALUES:,} more"] * (len(values) > MOST_VALUES)
        return f.listed(named, "or")

    return " and ".join(f"{f.clipped(k, 30)} {either(own)}" for k, own in cause.values.items())


def cause_text(cause: Cause, say: Wording) -> str:
    """What and where, as a heading."""
    built, builds = ("built", "builds") if say.build_dates else ("sold", "sales")
    if cause.watched:
        word = f"Comments that say “{f.clipped(cause.watched, 60)}”"
        return ", ".join(filter(None, [word, group_text(cause)]))
    where = [group_text(cause)]
    if cause.kind == "trend":
        where.append(f"{builds} getting worse since {f.month(cause.build_months[0])}")
    elif cause.of_some_builds:
        where.append(f"{built} {period(cause.build_months)}")
    if cause.repair_months:
        ended = "to" in cause.where.get("repair_date", {})
        when = (
            f"in {period([*cause.repair_months])}"
            if ended
            else f"since {f.month(cause.repair_months[0])}"
        )
        where = [*(where if any(where) else ["the whole fleet"]), when]
    text = ", ".join(filter(None, where))
    if cause.mode != NO_MODE:
        return f"{subject(cause.mode)}, {text}"
    return (
        text
        if cause.group
        else f"Units {text}"
        if text.startswith(built)
        else text[0].upper() + text[1:]
    )


def rate_text(alert: Alert) -> str:
    """How many times the usual rate, and since when; and how else to read a rise."""
    if alert.watched:
        since = f", the first on {f.day(alert.first_claim)}" if alert.first_claim else ""
        latest = "".join(f" The latest: “{f.clipped(text, 120)}”" for text in alert.comments[:1])
        return f"{f.counted(alert.observed, 'claim')}{since}.{latest}"
    times = f"{'over 100' if alert.ratio > 100 else f.about(alert.ratio, 2)} times the usual rate"
    if alert.kind == "trend":
        times = f"the newest have {times}"
    since = f" since {f.month(alert.first_claim)}" if alert.first_claim else ""
    since = " in that time" if alert.repair_months else since
    text = (
        f"{f.count(alert.observed)} of {f.count(alert.units)} units have had a claim{since}, "
        f"against {f.count(alert.expected)} expected: {times}."
    )
    if alert.worst_group:
        worst = Cause(mode=alert.mode, group=alert.worst_group, build_months=[])
        text += f" It is worst in {group_text(worst)}."
    if alert.may_be_wear_out:
        text += " It may be a new problem, or wear-out: no units had been this old before."
    return text


def excess_text(alert: Alert, say: Wording) -> str:
    """The alert's rate, and the claims and cost that it adds."""
    if alert.watched:
        return rate_text(alert)
    goes_on = alert.kind == "calendar" and alert.claims_to_come
    text = f"{rate_text(alert)} {'If it goes on, that means' if goes_on else 'That points to'} "
    text += f"{f.counted(round(alert.extra_claims), 'extra claim')}, past and future"
    ahead = f.counted(round(alert.claims_to_come), "claim")
    if alert.extra_cost is not None:
        bounds = f.between(say.money(alert.extra_cost_lower), say.money(alert.extra_cost_upper))
        text += f", costing {say.money(alert.extra_cost)}"
        text += f" ({say.interval} {bounds})" * (bounds != f.MISSING)
        ahead = say.money(alert.cost_to_come)
    if not round(alert.claims_to_come):
        return f"{text}. No more are expected."
    counted_in = "the reserve" if say.has_reserve else "the forecast"
    return f"{text}. What is still to come, {ahead}, is part of {counted_in}."


def state_text(alert: Alert) -> str:
    return ", ".join([alert.state, *["acknowledged"] * alert.acknowledged])


def closed_text(alert: ClosedAlert, say: Wording) -> str:
    return (
        f"{cause_text(alert, say)} ({alert.id}), raised on {f.day(alert.first_raised)} and closed "
        f"on {f.day(alert.closed)}. {alert.because}"
    )


def closed_lately(results: Results) -> list[ClosedAlert]:
    """Those that the last run still had open."""
    ids = {alert.id for alert in results.changes.closed_alerts} if results.changes else set()
    return [alert for alert in results.closed_alerts if alert.id in ids]


def hidden_text(results: Results) -> str:
    """One sentence on how large a problem could be there with no alert."""
    if results.claim_profiles:
        return "With counts alone, a rise in claims raises no alert, however large it is."
    found = results.detectable + [d for p in results.products for d in p.results.detectable]
    if not any(each.rise or each.batch or each.group for each in found):
        return "The claims are too few to search, so a problem of any size could still be hidden."
    batch = f"one {Wording.of(results).batch} month"
    places = {"rise": "the last three months", "batch": batch, "group": "one group"}
    sizes: list[str] = []
    for name, place in places.items():
        known = [ratio for each in found if (ratio := getattr(each, name))]
        if known:
            low, high = f.about(min(known), 2), f.about(max(known), 2)
            size = low if low == high else f"{low} to {high}"
            usual = " the usual rate" * (not sizes)
            blind = " (any size, for some)" * (len(known) < len(found))
            sizes.append(f"{size} times{usual} in {place}{blind}")
    of = f"the {len(found)} main modes" if found[1:] else subject(found[0].mode)
    of = "the products’ main modes" if results.products else of
    start = "A" if of == subject(NO_MODE) else f"For {of}, a"
    return f"{start} problem could still be hidden up to about {f.listed(sizes, 'or')}."


def alert_sentence(alert: Alert, say: Wording) -> str:
    return f"{cause_text(alert, say)}. {excess_text(alert, say)}"


def alert_line(alert: Alert, say: Wording) -> str:
    """For the terminal."""
    return f"Alert {alert.id} ({state_text(alert)}): {alert_sentence(alert, say)}"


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
    grown = "a further claim has come" if alert.watched else "it has doubled or spread"
    since = "" if alert.acknowledged else f", but {grown} since"
    note = f": {f.clipped(entry.note, 400)}" if entry.note else "."
    return f"Acknowledged on {f.day(entry.on)}{since}{note}"
