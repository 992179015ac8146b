"""Chooses what the report shows, and how much of it. What is left out is in the tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import nlargest
from itertools import islice
from statistics import fmean

from fieldlife.schemas.base import Record, Scale, label_key
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.results import ModeResult, Results, ScaleResult, TargetResult, TrackPoint
from fieldlife.schemas.results.alerts import Alert
from fieldlife.schemas.results.builds import FixResult
from fieldlife.schemas.results.life_analysis import Comparison, GroupRatio
from fieldlife.schemas.results.outlook import ModeForecast, Outlook, ServiceTable
from fieldlife.schemas.results.run_record import Reason
from fieldlife.schemas.settings import Mode, Warranty

from .phrases import subject

MOST_MODES = 8
MOST_BARS = 10
MOST_COMPARISONS = 6
MOST_GROUP_ROWS = 30
FEW_GROUPS = 5
MOST_LIFE_TABLE_ROWS = 360
MOST_REASONS = 8
MOST_TRACKS = 4
# A build month with under this share of the mean month's units is not drawn.
LEAST_BATCH = 0.1
_URGENCY = {"not met": 0, "undecided": 1, "met": 2}


@dataclass(frozen=True)
class ShownMode:
    """A mode, or any failure, whose curves the report draws."""

    name: str
    result: ModeResult
    scales: list[ScaleResult]
    targets: list[TargetResult]
    limits: dict[Scale, float | None]  # the warranty's


@dataclass(frozen=True)
class Bar:
    name: str
    value: float
    length: float  # beside the longest; the rest get no bar
    cumulative: float


@dataclass(frozen=True)
class Forest:
    """Groups' hazard ratios, for one mode and one column."""

    title: str
    comparison: Comparison
    groups: list[GroupRatio]
    span: int  # the scale runs from its reciprocal up to it

    def place(self, ratio: float | None) -> float:
        """A ratio's position, in percent of the scale. None is a bound with no limit."""
        held = min(max(self.span if ratio is None else ratio, 1 / self.span), self.span)
        return round(50 + 50 * math.log(held, self.span), 1)


def worst_first(targets: list[TargetResult], most: int) -> list[TargetResult]:
    """The targets in the user's order if all fit; else those that most need attention."""
    if len(targets) <= most:
        return targets
    return sorted(targets, key=lambda target: _URGENCY[target.verdict])[:most]


def is_of(mode: str | None, name: str) -> bool:
    """Whether a name in the settings falls under a mode, or under any failure (None)."""
    return mode is None or label_key(mode) == label_key(name)


def shown_modes(results: Results) -> list[ShownMode]:
    """Any failure, and the modes that matter most, by their claims. A lone mode is shown once."""
    detailed = [mode for mode in results.modes if mode.detail]
    if len(results.modes) > 1:
        named: list[TargetResult | Alert | FixResult]
        named = [*worst_first(results.targets, MOST_MODES), *results.alerts, *results.fixes]
        keys = list(dict.fromkeys(label_key(each.mode) for each in named if each.mode))
        ranks = {key: rank for rank, key in enumerate(keys)}
        ranked = sorted(detailed, key=lambda m: ranks.get(label_key(m.mode or ""), len(keys)))
        shown = [results.any_failure, *sorted(ranked[:MOST_MODES], key=lambda m: -m.claims)]
    else:
        shown = detailed or [results.any_failure]
    found = [_shown(results, mode, all_scales=mode is shown[0]) for mode in shown]
    return [mode for mode in found if mode.scales]


def _shown(results: Results, mode: ModeResult, *, all_scales: bool) -> ShownMode:
    key, warranty = label_key(mode.mode or ""), Warranty(**results.settings["warranty"])
    stated = (part for name, part in results.settings["modes"].items() if label_key(name) == key)
    part = Mode(**next(stated, {}))
    limits: dict[Scale, float | None] = {
        "mileage": part.mileage or warranty.mileage,
        "age_days": part.days or warranty.days,
    }
    if results.cover.terms:
        # No one line is the limit of every unit.
        limits = dict.fromkeys(limits)
    names = {key, ""} if len(results.modes) == 1 else {key}
    targets = [t for t in results.targets if label_key(t.mode or "") in names]
    wanted = {each.scale for each in (*targets, mode.detail) if each}
    scales = [s for s in mode.scales if len(s.curve) > 1 and (all_scales or s.scale in wanted)]
    name = "Any failure" if mode.mode in (None, NO_MODE) else subject(mode.mode)
    return ShownMode(name, mode, scales, targets, limits)


def service_table(results: Results, fix: FixResult | None = None) -> ServiceTable | None:
    """The months in service of a fix's mode, or of any failure; None with nothing to draw."""
    tables = [t for t in results.months_in_service if t.points and bool(t.mode) == bool(fix)]
    table = next((t for t in tables if fix is None or is_of(t.mode, fix.mode)), None)
    if table is None:
        return None
    least = LEAST_BATCH * fmean(point.units for point in table.points)
    return table if len({p.build_month for p in table.points if p.units >= least}) > 1 else None


def pareto(results: Results, measure: str) -> list[Bar]:
    """The largest modes by `claims` or `cost`, and the rest as one."""
    amounts = [getattr(mode, measure) or 0.0 for mode in results.modes]
    total, others = sum(amounts), len(amounts) - MOST_BARS
    if total <= 0:
        return []
    bars, so_far = [], 0.0
    largest = nlargest(MOST_BARS + (others == 1), range(len(amounts)), key=amounts.__getitem__)
    for at in largest:
        so_far += amounts[at]
        name, length = subject(results.modes[at].mode), max(amounts[at] / amounts[largest[0]], 0)
        bars.append(Bar(name, amounts[at], length, round(so_far / total, 9)))
    return bars + [Bar(f"{others:,} other modes", total - so_far, 0, 1)] * (others > 1)


def largest_forecasts(outlook: Outlook) -> list[ModeForecast]:
    """The modes that will cost the most, or with no costs, bring the most claims."""
    return nlargest(MOST_BARS, outlook.modes, key=lambda m: (m.total.cost or 0, m.total.claims))


def by_driver(results: Results) -> dict[str, list[ModeResult]]:
    """The modes that are driven by age, by mileage, and by both."""
    found: dict[str, list[ModeResult]] = {"age": [], "mileage": [], "both": []}
    names: dict[float | None, str] = {0: "age", 1: "mileage"}
    for mode in results.modes:
        found[names.get(mode.usage_exponent, "both")].append(mode)
    return found


def tracks(results: Results) -> list[tuple[TargetResult, list[TrackPoint]]]:
    """The first few targets that have an estimate on more than one as-of date."""
    known = ([p for p in points if p.reliability is not None] for points in results.tracks)
    pairs = zip(results.targets, known, strict=True)
    return list(islice(((target, points) for target, points in pairs if points[1:]), MOST_TRACKS))


def comparisons(modes: list[ShownMode], confidence: float) -> tuple[list[Forest], list[str]]:
    """The clearest differences between groups, and the columns that show none.

    With enough modes, one would differ by chance. So they share the significance level.
    """
    tests = [
        (f"{mode.name}, by {subject(by.column)}", by, len(modes) - 1 if place else 1)
        for place, mode in enumerate(modes)
        for by in (mode.result.detail.comparisons if mode.result.detail else [])
    ]
    clear = [(title, by) for title, by, n in tests if by.comparison.p_value < (1 - confidence) / n]
    differing = {by.column for _, by in clear}
    alike = list(dict.fromkeys(by.column for _, by, _ in tests if by.column not in differing))
    clear = sorted(clear, key=lambda pair: pair[1].comparison.p_value)[:MOST_COMPARISONS]
    most = max(MOST_GROUP_ROWS // max(len(clear), 1), FEW_GROUPS)
    return [forest(title, by.comparison, most) for title, by in clear], alike


def forest(title: str, comparison: Comparison, most: int = MOST_GROUP_ROWS) -> Forest:
    """A comparison's groups that are farthest from expectation, the highest hazard first."""

    def surprise(group: GroupRatio) -> float:
        return abs(math.sqrt(group.observed) - math.sqrt(max(group.expected, 0)))

    groups = sorted(comparison.groups, key=surprise, reverse=True)[:most]
    groups.sort(key=lambda g: -g.observed / max(g.expected, 1e-9))
    ends = [end for g in groups for end in (g.lower, g.upper) if end]
    widest = max((max(end, 1 / end) for end in ends), default=1)
    return Forest(title, comparison, groups, next((n for n in (2, 5, 10) if n >= widest), 50))


def commonest_reasons(results: Results) -> list[Reason]:
    """The commonest reasons for not using rows, with those for rejection first."""
    ranked = sorted(results.reasons, key=lambda reason: -reason.rows)
    rejected = [reason for reason in ranked if reason.outcome == "rejected"]
    return rejected[:MOST_REASONS] + [r for r in ranked if r not in rejected][:MOST_REASONS]


def evenly(rows: Sequence[Record], most: int) -> list[Record]:
    """At most `most` rows, evenly spaced, including the first and the last."""
    return [rows[k] for k in sorted({k * (len(rows) - 1) // (most - 1) for k in range(most)})]


def life_tables(modes: list[ShownMode]) -> list[tuple[ShownMode, ScaleResult, int]]:
    """The main tables behind the plots, each with the number of its rows that there is room for."""
    tables, room = [], MOST_LIFE_TABLE_ROWS
    for mode in modes:
        for scale in mode.scales:
            rows = min(len(scale.table), MOST_LIFE_TABLE_ROWS // 3)
            aimed_at = any(target.scale == scale.scale for target in mode.targets)
            if 0 < rows <= room and (scale.method == "counted" or aimed_at or mode is modes[0]):
                tables.append((mode, scale, rows))
                room -= rows
    return tables
