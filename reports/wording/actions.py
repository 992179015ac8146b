"""What the findings call for: an instruction for each kind of finding, the most urgent first."""

from collections.abc import Iterator

from fieldlife.schemas.results import Results, TargetResult
from fieldlife.schemas.results.outlook import Outlook

from . import figures as f
from .alerts import cause_text, units_to_contain
from .phrases import Wording, period, some, subject

MOST_NAMED = 2
Action = tuple[str, str]  # what to do, and why


def actions(results: Results, say: Wording) -> list[Action]:
    found = []
    if any(warning.serious for warning in results.warnings):
        found.append(("Settle the doubts above first.", "They may change these findings."))
    found += [*_alerts(results, say), *_builds(results), *_targets(results.targets)]
    return found + ([_budget(results, results.outlook, say)] if results.outlook else [])


def _alerts(results: Results, say: Wording) -> Iterator[Action]:
    waiting = [alert for alert in results.alerts if not alert.acknowledged]
    if watched := [alert for alert in waiting if alert.watched]:
        words = _named([f"“{alert.watched}”" for alert in watched])
        where = "tables/alerts/" if watched[1:] else watched[0].claims_file
        yield f"Read the claims that say {words}.", f"They are in {where}."
    if not (waiting := [alert for alert in waiting if not alert.watched]):
        return
    first = waiting[0]
    if waiting[1:]:
        what = f"Look into {len(waiting):,} alerts, starting with {cause_text(first, say)}."
    else:
        contain = ", and contain its units" * (first.kind in ("build", "segment"))
        what = f"Find the cause of alert {first.id}{contain}."
    ahead = f.counted(round(first.claims_to_come), "extra claim")
    cost = f" ({say.money(first.cost_to_come)})" * bool(first.cost_to_come)
    why = f"About {units_to_contain(first)} units are still at risk"
    why += f", with {ahead}{cost} to come." if round(first.claims_to_come) else "."
    yield what, why + f" They are listed in {first.units_file}." * bool(first.units_file)


def _builds(results: Results) -> Iterator[Action]:
    if worse := [fix.mode for fix in results.fixes if fix.verdict == "worse"]:
        yield f"Review the change to {_named(worse)}.", "The units built since claim more often."
    # A mode's last step is the one that today's builds carry.
    in_order = sorted(results.quality_steps, key=lambda step: step.build_month)
    last = {step.modes[0]: step for step in in_order}
    if steps := [step for step in last.values() if step.ratio > 1]:
        step = max(steps, key=lambda step: step.ratio)
        yield (
            f"Find out what changed in {f.month(step.build_month)} for {_named(step.modes)}.",
            f"Units from then on claim at {f.ratio(step.ratio)} times the earlier rate.",
        )


def _targets(targets: list[TargetResult]) -> Iterator[Action]:
    missed, older, unsure = [], [], []
    for target in targets:
        name = target.mode or "overall reliability"
        now = (target.current_builds or target).verdict
        if now == "not met":
            missed.append(name)
        elif now == "undecided":
            unsure.append(name)
        elif target.verdict == "not met":
            older.append(name)
    if missed:
        yield f"Improve {_named(missed)}.", "Units like today’s miss the target."
    if older:
        yield (
            f"Decide whether older units need a service action for {_named(older)}.",
            "Current builds meet the target, so the shortfall lies with the older ones.",
        )
    if unsure:
        yield (
            f"Keep watching {_named(unsure)}.",
            "The data cannot yet show whether today’s units meet the target.",
        )


def _budget(results: Results, outlook: Outlook, say: Wording) -> Action:
    total, months = outlook.total, period([month.month for month in results.forecast])
    if total.cost:
        what, measure = f"Budget {say.money(total.cost)} for {months}.", "cost"
        why = [f"It may reach {say.money(total.cost_upper)}."]
    else:
        what, measure = f"Plan for {f.counted(total.claims, 'claim')} in {months}.", "claims"
        why = [f"They may reach {f.count(total.upper)}."]
    if len(outlook.modes) > 1 and (whole := getattr(total, measure)):
        top = max(outlook.modes, key=lambda mode: getattr(mode.total, measure) or 0)
        share = f.percent(getattr(top.total, measure) / whole, 0)
        why.append(f"The largest part is {subject(top.mode)} ({share}).")
    if outlook.reserve and outlook.reserve.cost:
        why.append(f"The reserve to the end of cover is {say.money(outlook.reserve.cost)}.")
    return what, " ".join(why)


def _named(names: list[str]) -> str:
    return some(list(dict.fromkeys(names)), MOST_NAMED)
