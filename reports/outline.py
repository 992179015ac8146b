"""What the report shows, and how much of it. Whatever is left out is in the tables."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from fieldlife.schemas.base import Notice, Record, Scale, label_key
from fieldlife.schemas.field_data import NO_MODE
from fieldlife.schemas.life_analysis import Comparison, GroupRatio
from fieldlife.schemas.outlook import Alert
from fieldlife.schemas.results import ModeResult, Results, ScaleResult, TargetResult
from fieldlife.schemas.run_record import Reason
from fieldlife.schemas.settings import Warranty

from .wording import Wording, main_modes, subject

MOST_BARS = 10
MOST_COMPARISONS = 8
MOST_GROUP_ROWS = 48
MOST_LIFE_TABLE_ROWS = 360
# The lines of text that page 1 has room for above its chart, and the letters that fill one.
FRONT_LINES = {"A4": 29.0, "Letter": 25.5}
LINE_LENGTH = 98
# In points, for a mode with no target, so that each mode fills one page.
SURVIVAL_HEIGHT = {"A4": 235, "Letter": 190}
MOST_REASONS = 8
_URGENCY = {"not met": 0, "undecided": 1, "met": 2}


@dataclass(frozen=True)
class FrontPage:
    targets: list[TargetResult]
    alerts: list[Alert]
    doubts: list[Notice]
    news: str
    modes: str  # only if there is room
    chart_height: float


@dataclass(frozen=True)
class ModePage:
    name: str
    result: ModeResult
    scales: list[ScaleResult]
    targets: list[TargetResult]
    limits: dict[Scale, float | None]  # the warranty's
    chart_height: float


@dataclass(frozen=True)
class Bar:
    name: str
    value: float
    length: float  # beside the longest
    cumulative: float
    rest: bool


@dataclass(frozen=True)
class Forest:
    """Groups' hazard ratios, for one mode and one column."""

    title: str
    comparison: Comparison
    groups: list[GroupRatio]
    span: int  # the scale runs from its reciprocal up to it

    def place(self, ratio: float | None) -> float:
        """In percent of the scale. None is a bound with no limit."""
        held = min(max(self.span if ratio is None else ratio, 1 / self.span), self.span)
        return round(50 + 50 * math.log(held, self.span), 1)


def worst_first(targets: list[TargetResult], most: int) -> list[TargetResult]:
    """All in the user's order, if there is room; else those that most need attention."""
    if len(targets) <= most:
        return targets
    return sorted(targets, key=lambda target: _URGENCY[target.verdict])[:most]


def front_page(results: Results, say: Wording) -> FrontPage:
    """Drops an entry from whichever list takes most room, until page 1 is one page."""
    news = " ".join(say.news(results))
    doubts = [warning for warning in results.warnings if warning.serious]
    room = FRONT_LINES[results.settings["report"]["paper"]]
    room -= 2.2 * (_lines(results.title, 42) - 1) + (_lines(news) + 1.4 if news else 0)
    shown = [len(results.targets), len(results.alerts), len(doubts)]
    while True:
        targets = worst_first(results.targets, shown[0])
        heights = [
            [_lines(say.aim(t), 78) + _lines(say.finding(t), 84) + 0.5 for t in targets],
            [
                _lines(f"New {say.batch(a)}. {say.excess(a)}") + 0.3
                for a in results.alerts[: shown[1]]
            ],
            [_lines(doubt.message) + 0.3 for doubt in doubts[: shown[2]]],
        ]
        totals = (len(results.targets), len(results.alerts), len(doubts))
        spare = room - sum(
            sum(rows) + 1.1 * bool(rows) + (len(rows) < total)
            for rows, total in zip(heights, totals, strict=True)
        )
        if spare >= 0 or max(shown) <= 1:
            modes = main_modes(results)
            modes *= spare >= _lines(modes) + 2.4
            spare -= (_lines(modes) + 1.4) * bool(modes)
            height = min(max(150 + 13 * spare, 110), 260)
            return FrontPage(
                targets, results.alerts[: shown[1]], doubts[: shown[2]], news, modes, height
            )
        # Verdicts and doubts are worth more room than alerts.
        weights = (1, 2, 1)
        shown[max(range(3), key=lambda k: weights[k] * sum(heights[k]) * (shown[k] > 1))] -= 1


def _lines(text: str, length: int = LINE_LENGTH) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return math.ceil((len(text) + 1.3 * wide + 0.3 * sum(map(str.isupper, text))) / length)


def mode_pages(results: Results) -> list[ModePage]:
    """Any failure, then each mode with detail. A lone mode is any failure, and is shown once."""
    if len(results.modes) > 1:
        shown = [results.any_failure, *(mode for mode in results.modes if mode.detail)]
    else:
        shown = [next((mode for mode in results.modes if mode.detail), results.any_failure)]
    warranty, pages = Warranty(**results.settings["warranty"]), []
    limits: dict[Scale, float | None] = {"mileage": warranty.mileage, "age_days": warranty.days}
    for result in shown:
        names = {label_key(result.mode or "")} | ({""} if len(results.modes) == 1 else set())
        targets = [t for t in results.targets if label_key(t.mode or "") in names]
        wanted = {part.scale for part in (*targets, result.detail, result.headline) if part}
        scales = [s for s in result.scales if s.scale in wanted or result is shown[0]]
        name = "Any failure" if result.mode in (None, NO_MODE) else subject(result.mode)
        height = SURVIVAL_HEIGHT[results.settings["report"]["paper"]] - 30 * min(len(targets), 2)
        height -= 18 * (_lines(name, 60) - 1) * (1 + bool(targets))
        scales = [scale for scale in scales if len(scale.curve) > 1]
        pages.append(ModePage(name, result, scales, targets, limits, max(height, 115)))
    return [page for page in pages if page.scales]


def pareto(results: Results, measure: str) -> list[Bar]:
    """The largest modes by `claims` or `cost`, and the rest as one."""
    values = [(subject(mode.mode), getattr(mode, measure) or 0.0) for mode in results.modes]
    values.sort(key=lambda pair: -pair[1])
    total, others = sum(value for _, value in values), values[MOST_BARS:]
    if total <= 0:
        return []
    if lumped := len(others) > 1:
        values[MOST_BARS:] = [(f"{len(others):,} other modes", sum(value for _, value in others))]
    bars, so_far = [], 0.0
    for place, (name, value) in enumerate(values):
        so_far += value
        length = min(max(value / values[0][1], 0), 1)
        bars.append(
            Bar(name, value, length, round(so_far / total, 9), lumped and place == MOST_BARS)
        )
    return bars


def forests(pages: list[ModePage]) -> list[Forest]:
    """Any failure's comparisons, and then the clearest."""
    found = [
        (number > 0, f"{page.name}, by {subject(by.column)}", by.comparison)
        for number, page in enumerate(pages)
        for by in (page.result.detail.comparisons if page.result.detail else [])
    ]
    found = sorted(found, key=lambda entry: (entry[0], entry[2].p_value))[:MOST_COMPARISONS]
    return [forest(title, test, MOST_GROUP_ROWS // len(found)) for _, title, test in found]


def forest(title: str, comparison: Comparison, most: int = MOST_GROUP_ROWS) -> Forest:
    """The groups farthest from their expected failures, the highest hazard first."""

    def surprise(group: GroupRatio) -> float:
        return abs(math.sqrt(group.observed) - math.sqrt(max(group.expected, 0)))

    groups = sorted(comparison.groups, key=surprise, reverse=True)[:most]
    groups.sort(key=lambda g: -g.observed / max(g.expected, 1e-9))
    ends = [end for g in groups if g.hazard_ratio for end in (g.lower, g.upper) if end]
    widest = max((max(end, 1 / end) for end in ends), default=1)
    return Forest(title, comparison, groups, next((n for n in (2, 5, 10) if n >= widest), 50))


def commonest_reasons(results: Results) -> list[Reason]:
    """Those for rejection first, since they are the ones to mend."""
    ranked = sorted(results.reasons, key=lambda reason: -reason.rows)
    rejected = [reason for reason in ranked if reason.outcome == "rejected"]
    return rejected[:MOST_REASONS] + [r for r in ranked if r not in rejected][:MOST_REASONS]


def evenly(rows: Sequence[Record], most: int) -> list[Record]:
    """With the first and the last."""
    return [rows[k] for k in sorted({k * (len(rows) - 1) // (most - 1) for k in range(most)})]


def life_tables(pages: list[ModePage]) -> list[tuple[ModePage, ScaleResult, int]]:
    """The tables behind the plots, each with the number of its rows that there is room for."""
    tables, room = [], MOST_LIFE_TABLE_ROWS
    for page in pages:
        for scale in page.scales:
            rows = min(len(scale.table), MOST_LIFE_TABLE_ROWS // 3)
            if 0 < rows <= room:
                tables.append((page, scale, rows))
                room -= rows
    return tables
