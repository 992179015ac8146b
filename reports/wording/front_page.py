"""The sentences of page 1, and the ways of shortening it until it is one page."""

from collections.abc import Iterator
from typing import NamedTuple

from fieldlife.diagnostics.causes import by_cause
from fieldlife.schemas.results import Changes, Estimate, Results
from fieldlife.schemas.results.outlook import Outlook

from . import figures as f
from .phrases import Wording, age, failed, some

MOST_NAMED = 2


class Room(NamedTuple):
    """How much page 1 shows. What it leaves out is further on."""

    chart: float  # its height in points; 0 for none
    targets: int
    alerts: int  # and as many fixes
    warnings: int
    actions: int


# The PDF takes the first of these that WeasyPrint lays out as one page.
ROOMS = (
    Room(200, 8, 4, 6, 7),
    Room(125, 8, 4, 6, 7),
    Room(0, 8, 4, 6, 7),
    Room(0, 6, 2, 3, 5),
    Room(0, 4, 2, 2, 4),
    Room(0, 3, 1, 1, 3),
    Room(0, 1, 1, 1, 2),
)


def why_not_the_ratio(results: Results, headline: Estimate, say: Wording) -> str:
    """A paragraph on why the estimated share failed differs from claims divided by sales."""
    fleet, at = results.fleet, say.distance(headline.at, headline.scale)
    ratio, (share, _) = fleet.claims / fleet.units, failed(headline)
    start = f"Claims divided by sales give {f.percent(ratio)}."
    if 1 - (headline.reliability or 0) <= ratio:
        return (
            f"{start} That counts every claim, whenever it came. The estimate of {share} "
            f"counts a unit once however often it fails, and only up to {at}."
        )
    seen = f.about(headline.at_risk) if headline.at_risk > 100 else f.fixed(headline.at_risk)
    covered = results.any_failure.in_cover
    if covered and covered.share < 0.97 * (1 - (headline.reliability or 0)):
        return (
            f"{start} But the median age is {age(fleet.median_age_days)}, and only about {seen} "
            f"units have been seen as far as {at} with no claim. If all went that far, {share} "
            "would fail by then. Many leave cover sooner, so fewer will ever claim: "
            f"{f.percent(covered.share)}, with {f.about(1000 * covered.claims_per_unit)} claims "
            "per thousand units."
        )
    late = " Some repairs are still unreported." if results.reporting_delay else ""
    return (
        f"{start} That treats every unit as if it had already reached {at}. But the median age is "
        f"{age(fleet.median_age_days)}, and only about {seen} units have been seen that far with "
        f"no claim.{late} The estimate of {share} counts each unit only as far as it has been "
        "seen, so it is higher."
    )


def doubts(results: Results) -> list[str]:
    """A paragraph for each cause of a serious warning."""
    return [
        f.clipped(cause.message, 700) + f" Also, {'; '.join(also)}." * bool(also)
        for cause, also in by_cause(results.warnings)
    ]


def forecast_record(results: Results, outlook: Outlook) -> str:
    """How much of the forecast lies past the data, and how the fleet's earlier ones have done."""
    share, checks = outlook.total.extrapolated_share, results.forecast_checks
    part = f.percent(share, 0) if share >= 0.005 else "Under 1%" if share else "No part"
    start = f"{part} of the forecast lies past the ages seen in the data"
    if not checks:
        return f"{start}; no earlier forecast is old enough to check (try “fieldlife backtest”)."
    longest, held = max(checks, key=lambda c: c.months), sum(not c.missed for c in checks)
    return (
        f"{start}; the interval held in {held} of {f.counted(len(checks), 'earlier forecast')}, "
        f"and that of {f.day(longest.as_of)} gave {f.counted(longest.forecast, 'claim')} for "
        f"{f.counted(longest.months, 'month')}, where {f.count(longest.actual)} came."
    )


def news(results: Results, say: Wording) -> str:
    """A paragraph on what has changed since the last run, and on any new modes."""
    found = list(_news(results, results.changes, say)) if results.changes else []
    if new := [mode.mode for mode in results.new_modes]:
        found.append(f"New {'modes' if new[1:] else 'mode'}: {some(new, MOST_NAMED)}.")
    return " ".join(found) or "This is the first run, so there is nothing to compare it with."


def _news(results: Results, changes: Changes, say: Wording) -> Iterator[str]:
    moved = [_more(changes.units, "unit")] * (results.fleet.units > 0)
    moved.append(_more(changes.claims, "claim"))
    yield f"Against the run as of {f.day(changes.previous_as_of)}: {f.listed(moved)}."
    if amended := sum(rows.amended for rows in changes.rows.values()):
        yield f"{f.counted(amended, 'row')} amended."
    flips = [move for move in changes.targets if move.flipped]
    for move in flips[:MOST_NAMED]:
        target = results.targets[move.target]
        yield f"Now {target.verdict}, having been {move.before.verdict}: {say.aim(target)}."
    if len(flips) > MOST_NAMED:
        yield f"{f.counted(len(flips) - MOST_NAMED, 'more verdict')} changed."
    if changes.targets and not flips:
        largest = max(abs(move.change or 0) for move in changes.targets)
        by = f"; the largest move in reliability was {f.about(100 * largest, 2)} percentage points"
        yield f"No verdict changed{by if largest > 1e-7 else ''}."
    opened = [results.alerts[at] for at in changes.new_alerts]
    grew = any(alert.state != "new" or alert.revision > 1 for alert in opened)
    for alerts, verb in (
        (changes.new_alerts, "opened or grew" if grew else "opened"),
        (changes.closed_alerts, "closed"),
    ):
        if alerts:
            yield f"{f.counted(len(alerts), 'alert')} {verb}."
    if keys := [change.key for change in changes.settings]:
        yield f"Settings changed: {some(keys, MOST_NAMED)}."


def _more(change: float, noun: str) -> str:
    if round(change) == 0:
        return f"the same number of {noun}s"
    return f.counted(abs(change), f"{'more' if change > 0 else 'fewer'} {noun}")
