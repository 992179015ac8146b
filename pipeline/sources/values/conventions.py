"""Infers the order of day and month, and the decimal mark, from whole columns.

Projects and `analyze` both ask here. Each says in an `Asker` how its user states a setting.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import NoReturn

import polars as pl

from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import NUMBER_FORMATS, DecimalMark

from .cells import bare_numbers, fits, iso_dates, to_dates, trimmed
from .dates import DATE_CELL, Order, interpretations, order_of, read_date
from .stamps import clock_hours, numbers_as_stamps, without_time

# Up to this share of the values that show an order may show the other, and be rejected as typos.
MAX_MISTYPED = 0.1
# Dates are taken to be swapped if chance would give their pattern less often than this.
SWAP_CHANCE = 0.02
MOST_DISTINCT_DATES = 60_000
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Asker:
    """Words the question about a column that could be read in two ways."""

    where: Callable[[str], str]  # the file and its name for one of our columns
    section: str | None  # of the settings; None for `analyze`
    in_python: bool = False

    def ask(self, ours: str, doubt: str, key: str, choices: dict[str, str]) -> NoReturn:
        """Raise the doubt, with each value of the setting and when it is the right one."""
        option = f"--{key.replace('_', '-')} {{}} {{}}"
        form = f'{key} = "{{}}" {{}}' if self.section else option
        either = ", or ".join(form.format(*choice) for choice in choices.items())
        remedy = f"Under [{self.section}], set {either}" if self.section else f"Give {either}"
        if self.in_python:
            remedy = f"Convert them to {'numbers' if key == 'decimal' else 'dates'}"
        raise DataError(f"{self.where(ours)}: {doubt}. {remedy}.")


@dataclass
class NumberEvidence:
    """What a column's values say of its decimal mark."""

    votes: Counter[DecimalMark] = field(default_factory=Counter)
    doubtful: str | None = None  # a value such as 1.234, which each mark reads differently
    ungrouped: bool = False  # a value such as 1234 shows that thousands are not marked

    def add(self, text: pl.Series) -> None:
        self.ungrouped = self.ungrouped or bool(text.str.contains(r"^\d{4}").any())
        plain = text.str.contains(r"^[0-9]+\.[0-9][0-9]?$")  # spares clean files the rest
        self.votes["."] += int(plain.sum())
        text = text.filter(~plain)
        if (marked := text.filter(text.str.contains_any([".", ","]))).is_empty():
            return
        bare = bare_numbers(marked)
        point, comma = fits(bare, "."), fits(bare, ",")
        self.votes["."] += int((point & ~comma).sum())
        self.votes[","] += int((comma & ~point).sum())
        self.doubtful = self.doubtful or next(iter(bare.filter(point & comma)), None)

    @property
    def shown(self) -> DecimalMark | None:
        point, comma = self.votes["."], self.votes[","]
        return None if point == comma else "." if point > comma else ","


def decimal_marks(
    numbers: dict[str, NumberEvidence],
    stated: DecimalMark | None,
    asker: Asker,
    may_guess: Callable[[str, str], bool],
) -> tuple[dict[str, DecimalMark], dict[str, str]]:
    """Each column's mark; and a value of each column for which "." is only a guess.

    `may_guess` says of a column and its doubtful value whether to go on so, or to ask.
    """
    agreed = {evidence.shown for evidence in numbers.values()} - {None}
    common = agreed.pop() if len(agreed) == 1 else None
    decimals, guessed = {}, {}
    for ours, evidence in numbers.items():
        value = evidence.doubtful
        # The setting decides only where the file is ambiguous.
        mark = (stated if value else None) or evidence.shown or stated or common
        decimals[ours] = mark or "."
        if mark or not value or ("." in value and evidence.ungrouped):
            continue
        if not may_guess(ours, value):
            used, other = (",", ".") if "," in value else (".", ",")
            doubt = f'in values such as "{value}" the mark could be one of decimals or of thousands'
            choices = {used: "if it marks decimals", other: "if it marks thousands"}
            asker.ask(ours, doubt, "decimal", choices)
        guessed[ours] = value
    return decimals, guessed


@dataclass
class DateEvidence:
    """What a column's values say of how its dates are written."""

    texts: Counter[str] = field(default_factory=Counter)  # those not ISO, without their times
    iso_days: set[date] = field(default_factory=set)
    iso_count: int = 0
    zoned: str | None = None  # a stamp whose date may be another in the user's time zone

    def add(self, text: pl.Series, weights: pl.Series, date_format: str | None) -> None:
        days = iso_dates(text)
        if days.null_count() > text.null_count():
            counts = pl.DataFrame({"text": text, "count": weights}).group_by("text").sum()
            stamps, weights = trimmed(counts["text"]), counts["count"]
            self.zoned = self.zoned or zoned_stamp(text)
            text = without_time(numbers_as_stamps(stamps, date_format))
            days = iso_dates(text)
            if len(self.texts) < MOST_DISTINCT_DATES:
                others = pl.DataFrame({"text": text, "count": weights}).filter(days.is_null())
                self.texts.update(
                    dict(others.drop_nulls().group_by("text").sum().sort("text").rows())
                )
        self.iso_count += int(weights.filter(days.is_not_null()).sum())
        self.iso_days.update(days.unique().drop_nulls())


def zoned_stamp(text: pl.Series) -> str | None:
    """A stamp with a time of day and an offset, if the column begins with more than a stray one."""
    first = trimmed(text.drop_nulls().head(1000))
    hours, offset = clock_hours(first)
    zoned = first.filter(offset.is_not_null() & (hours > 0))
    return str(zoned[0])[:60] if 50 * zoned.len() > first.len() else None


def date_conventions(
    dates: dict[str, DateEvidence], date_format: str | None, asker: Asker
) -> tuple[dict[str, Order], list[str]]:
    """The order of each column that needs one, and the columns whose date cells are swapped."""
    texts = {ours: evidence.texts for ours, evidence in dates.items()}
    for ours, evidence in dates.items():
        if evidence.texts.total() > evidence.iso_count:
            _check_not_numbers(ours, evidence.texts, date_format, asker)
    orders = _date_orders(texts, date_format, asker)
    chances = {ours: chance for ours in orders if (chance := _swap_chance(dates[ours])) < 1}
    if math.prod(chances.values()) > SWAP_CHANCE or (date_format or "").startswith("%Y"):
        return orders, []
    if not order_of(date_format):
        ours = next(iter(chances))
        example = next(text for text in texts[ours] if orders[ours] in interpretations(text))
        doubt = (
            f'every date that is text, such as "{example}", has a day above 12, and no other date '
            "has. A spreadsheet seems to have swapped day and month wherever it could"
        )
        choices = {
            date_pattern(example, orders[ours]): "to swap them back",
            "%Y-%m-%d": "if they are right",
        }
        asker.ask(ours, doubt, "date_format", choices)
    return orders, list(chances)


def _swap_chance(evidence: DateEvidence) -> float:
    """The chance that sound dates would be text just where their day is above 12; 1 if not so."""
    serials = (read_date(text, None, None) for text in evidence.texts if re.match(DATE_CELL, text))
    cells = evidence.iso_days | {read.day for read in serials if read}
    fitting = [len({"dmy", "mdy"} & interpretations(text).keys()) for text in evidence.texts]
    if max((day.day for day in cells), default=13) > 12 or max(fitting, default=0) != 1:
        return 1
    if len(cells) > 2 and len({day.month for day in cells}) == 1:  # the start of one month
        return 1
    return float(0.4 ** len(cells) * 0.6 ** min(sum(fitting), 2 * len(cells)))


def _check_not_numbers(ours: str, texts: Counter[str], stated: str | None, asker: Asker) -> None:
    """Ask for the format of dates that are numbers of a kind that is not read unasked."""
    sample = pl.Series(list(texts)[:: len(texts) // 200 + 1])
    figures = sample.filter(sample.str.contains(r"^\d{5,19}([.,]\d+)?(?i:e\+\d+)?$"))
    if 2 * figures.len() <= sample.len() or figures.str.contains("^(9+|0+)$").all():
        return
    # As a spreadsheet's serial, 22030 is in 1960; it is more likely day 30 of 2022.
    by_year = not stated and figures.str.contains(r"^[0-2]\d([0-2]\d\d|3[0-6]\d)$").all()
    read = sum(bool(interpretations(text) or read_date(text, None, stated)) for text in figures)
    if 2 * read > figures.len() and not by_year:
        return
    choices = {}
    for name in (*NUMBER_FORMATS, "%y%j", "%y%m%d", "%d%m%y", "%m%d%y"):
        days = to_dates(figures, None, name)
        likely = days.dt.year().is_between(1980, 2049).fill_null(False)
        width = {"%y%j": 5}.get(name, 6)
        if likely.sum() > 0.9 * len(days) and ("%" not in name or len(figures[0]) == width):
            example = figures.filter(likely)[0]
            choices[name] = f'if "{example}" is {days.filter(likely)[0]}'
    if by_year and choices:
        choices["%Y-%m-%d"] = "if they are a spreadsheet's day numbers"
    if choices:
        doubt = f'values such as "{figures[0]}" may be dates that are written as numbers'
        asker.ask(ours, doubt, "date_format", choices)


def _date_orders(
    dates: dict[str, Counter[str]], date_format: str | None, asker: Asker
) -> dict[str, Order]:
    stated = order_of(date_format)
    shown = {
        ours: order
        for ours, values in dates.items()
        if (order := _shown_order(ours, values, stated, asker))
    }
    agreed = set(shown.values())
    common = stated or (agreed.pop() if len(agreed) == 1 else None)
    orders = {ours: order for ours in dates if (order := shown.get(ours, common))}
    for ours in (ours for ours in dates if ours not in orders):
        for text in dates[ours]:
            if interpretations(text) and not read_date(text, None, date_format):
                doubt = f'every date, such as "{text}", could be day first or month first'
                asker.ask(ours, doubt, "date_format", _choices(text, "dmy", "mdy"))
    return orders


def _choices(example: str, *orders: Order) -> dict[str, str]:
    return {date_pattern(example, order): f"({_ORDER_WORDS[order]})" for order in orders}


def _shown_order(
    ours: str, values: Counter[str], stated: Order | None, asker: Asker
) -> Order | None:
    """The order that the values themselves show, by a day above 12."""
    if stated == "ymd":
        return stated
    votes: Counter[Order] = Counter()
    examples: dict[Order, str] = {}
    for text, count in values.items():
        fitting = [order for order in interpretations(text) if order in ("dmy", "mdy")]
        if len(fitting) == 1:
            votes[fitting[0]] += count
            examples[fitting[0]] = text
    if not votes:
        return None
    order = stated or votes.most_common(1)[0][0]
    other: Order = "mdy" if order == "dmy" else "dmy"
    if stated and votes[other] > max(votes[order] * MAX_MISTYPED, bool(votes[order])):
        doubt = (
            f'"{examples[other]}" is {_ORDER_WORDS[other]}, but the stated format says '
            f"{_ORDER_WORDS[order]}"
        )
        asker.ask(ours, doubt, "date_format", _choices(examples[other], other))
    if not stated and votes[other] > MAX_MISTYPED * votes.total():
        doubt = (
            f'"{examples["dmy"]}" is day first but "{examples["mdy"]}" is month first, so the '
            "other dates cannot be trusted. Export them in one form, unless one is a slip"
        )
        asker.ask(ours, doubt, "date_format", _choices(examples[order], order, other))
    if not stated and _could_be_year_first(values, order):
        doubt = f'dates such as "{examples[order]}" could be {_ORDER_WORDS[order]} or year first'
        asker.ask(ours, doubt, "date_format", _choices(examples[order], order, "ymd"))
    return order


def _could_be_year_first(values: Counter[str], order: Order) -> bool:
    """Whether dates with two-digit years vary less in their first field than their last."""
    found = [meanings for text in values if {order, "ymd"} & set(meanings := interpretations(text))]
    if not all("ymd" in meanings for meanings in found):
        return False
    years = {meanings[order].day.year for meanings in found if order in meanings}
    return len({meanings["ymd"].day.year for meanings in found}) < len(years)


def date_pattern(example: str, order: Order) -> str:
    """The date_format that spells dates like the example."""
    mark = next(iter(re.findall(r"[-/. ]", example)), "")
    year = "Y" if re.search(r"\d{4}", example) else "y"
    return mark.join("%" + letter.replace("y", year) for letter in order)
