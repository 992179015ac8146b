"""Infers the order of day and month, and the decimal mark, from whole columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from fieldlife.schemas.base import Notice, Record, serious
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import DecimalMark, Source
from fieldlife.sources.files.table import DATES_FROM_1904, cell_column, value_counts, weights
from fieldlife.sources.values.cells import bare_numbers, fits, iso_dates, trimmed
from fieldlife.sources.values.dates import (
    EARLIEST,
    Order,
    earliest_plausible,
    interpretations,
    order_of,
    read_date,
    without_time,
)
from fieldlife.sources.values.periods import PERIOD_COLUMNS, read_period

from .placement import EXTRA_COLUMNS, NUMBER_COLUMNS, Placement, is_date

# Up to this share of the values that show an order may show the other, and be rejected as typos.
MAX_MISTYPED = 0.1
MAX_DISTINCT_DATES = 60_000
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_Conventions = tuple[dict[str, Order], dict[str, DecimalMark], list[Notice]]


class Formats(Record):
    date_format: str | None = None  # as stated
    date_orders: dict[str, Order] = {}  # for the columns that need one
    decimals: dict[str, DecimalMark] = {}
    month_columns: list[str] = []  # those that mostly hold months alone, taken at mid-month
    from_1904: bool = False  # whether a date that is a plain number counts its days from 1904
    earliest: date = EARLIEST
    unread: list[str] = []  # columns that are left out, since their format is in doubt
    notes: list[Notice] = []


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


def infer_formats(
    batches: Callable[[], Iterable[pl.DataFrame]],
    placement: Placement,
    source: Source,
    opening_notes: Iterable[Notice] = (),
) -> Formats:
    """The formats of a file's columns. `opening_notes` are the notes of its TextTable."""
    dates, iso_counts, numbers, days = _gather(batches(), placement)
    extra = EXTRA_COLUMNS[placement.kind] & {*dates, *numbers} - source.columns.keys()
    unread, doubts = set(extra), []

    def without(left_out: set[str]) -> _Conventions:
        return _conventions(
            {ours: values for ours, values in dates.items() if ours not in left_out},
            {ours: evidence for ours, evidence in numbers.items() if ours not in left_out},
            placement,
            source,
        )

    # A column that a project runs without, and that no setting names, does not stop it.
    orders, decimals, notes = without(unread)
    for group in [extra, *({ours} for ours in sorted(extra))]:
        try:
            if group & unread:
                orders, decimals, notes = without(unread - group)
                unread -= group
        except DataError as doubt:
            if group is not extra:
                doubts.append(serious("column_unread", f"{doubt} Until then, it is not used."))
    notes += doubts
    dates = {ours: values for ours, values in dates.items() if ours not in unread}
    month_columns = []
    for ours, values in dates.items():
        found = {text: read_date(text, orders.get(ours), source.date_format) for text in values}
        days |= {read.day for read in found.values() if read}
        if ours in PERIOD_COLUMNS:
            days |= {period[0] for period in map(read_period, values) if period}
        months = sum(values[text] for text, read in found.items() if read and read.month_alone)
        if months:
            where = placement.where(ours)
            message = f"{where}: months with no day are taken at mid-month, the 15th."
            notes.append(Notice(code="mid_month", message=message))
        if periods := ours in PERIOD_COLUMNS and any(map(read_period, values)):
            effect = "a claim that gives a quarter or a year is shared among its months"
            if placement.kind == "sales":
                effect = "the units of a quarter or a year are spread evenly over its months so far"
            notes.append(Notice(code="periods", message=f"{placement.where(ours)}: {effect}."))
        mostly = 2 * months > iso_counts[ours] + values.total()
        if (periods or mostly) and ours != "warranty_end":
            month_columns.append(ours)
    return Formats(
        date_format=source.date_format,
        date_orders=orders,
        decimals=decimals,
        month_columns=month_columns,
        from_1904=any(note.code == DATES_FROM_1904 for note in opening_notes),
        earliest=earliest_plausible(days),
        unread=sorted(unread),
        notes=notes,
    )


def _conventions(
    dates: dict[str, Counter[str]],
    numbers: dict[str, NumberEvidence],
    placement: Placement,
    source: Source,
) -> _Conventions:
    """The columns' orders of day and month, their decimal marks, and notes on those."""
    for ours, values in dates.items():
        _check_holds_dates(values, ours, placement, source)
    dotted_dates = any(text.count(".") == 2 for values in dates.values() for text in values)
    orders = _date_orders(dates, placement, source)
    return orders, *_decimal_marks(numbers, placement, source, dotted_dates)


def _check_holds_dates(
    values: Counter[str], ours: str, placement: Placement, source: Source
) -> None:
    """Refuse a date column of many distinct values, none of which is a date."""
    sample = list(values)[:: MAX_DISTINCT_DATES // 100]
    if len(values) >= MAX_DISTINCT_DATES and not any(
        interpretations(text) or read_date(text, None, source.date_format) for text in sample
    ):
        raise DataError(
            f'{placement.where(ours)}: values such as "{sample[0][:60]}" are not dates. '
            f"Under [{placement.kind}], set date_format, or name the right {ours} in columns."
        )


def _gather(
    batches: Iterable[pl.DataFrame], placement: Placement
) -> tuple[dict[str, Counter[str]], Counter[str], dict[str, NumberEvidence], set[date]]:
    """The dates that are not ISO, the count of those that are, the numbers' evidence, and the
    distinct ISO dates."""
    columns = placement.positions
    dates = {ours: Counter[str]() for ours in columns if is_date(ours)}
    numbers = {ours: NumberEvidence() for ours in columns if ours in NUMBER_COLUMNS}
    rows, iso_counts, days = 0, Counter[str](), set[date]()
    for batch in batches:
        batch = batch.filter(pl.col("flaw").is_null())
        rows += batch.height
        for ours, values in dates.items():
            text = placement.text(batch, ours)
            others = _not_iso(text, batch)
            days.update(iso_dates(text.unique().str.head(10)).drop_nulls())
            iso_counts[ours] += int(weights(batch).filter(text.is_not_null()).sum()) - sum(
                others.values()
            )
            if len(values) < MAX_DISTINCT_DATES:
                values.update(others)
        for ours, evidence in numbers.items():
            for at in placement.positions_of(ours):
                evidence.add(batch[cell_column(at)])
        # A long run of ISO dates and whole quantities decides the file. Any later value that
        # could be read in two ways is then rejected by `cast_rows`, not guessed.
        all_iso = all(
            iso_counts[ours] or ours in ("end_date", "warranty_end") for ours in dates
        ) and not any(interpretations(text) for values in dates.values() for text in values)
        whole = all(
            placement.kind == "sales" and not seen.doubtful and not seen.votes.total()
            for ours, seen in numbers.items()
        )
        young = earliest_plausible(days) == EARLIEST and not any(
            1950 <= day.year < 1990 for day in days
        )
        if rows >= 100_000 and all_iso and whole and young:
            break
    return dates, iso_counts, numbers, days


def _not_iso(text: pl.Series, batch: pl.DataFrame) -> dict[str, int]:
    if iso_dates(text).null_count() == text.null_count():
        return {}
    counts = value_counts(text, batch).rename({"value": "day"})
    days = without_time(trimmed(counts["day"]))
    others = counts.with_columns(days).filter(days.is_not_null() & iso_dates(days).is_null())
    return dict(others.group_by("day").sum().sort("day").iter_rows())


def _date_orders(
    dates: dict[str, Counter[str]], placement: Placement, source: Source
) -> dict[str, Order]:
    section = f"under [{placement.kind}]"
    stated = order_of(source.date_format)
    shown = {
        ours: order
        for ours, values in dates.items()
        if (order := _shown_order(values, stated, placement.where(ours), section))
    }
    agreed = set(shown.values())
    common = stated or (agreed.pop() if len(agreed) == 1 else None)
    orders = {}
    for ours, values in dates.items():
        if order := shown.get(ours, common):
            orders[ours] = order
            continue
        for text in values:
            if interpretations(text) and not read_date(text, None, source.date_format):
                raise DataError(
                    f'{placement.where(ours)}: every date, such as "{text}", could be '
                    "day first or month first. "
                    f'Set date_format = "{date_pattern(text, "dmy")}" (day first) or '
                    f'"{date_pattern(text, "mdy")}" (month first) {section}.'
                )
    return orders


def _shown_order(
    values: Counter[str], stated: Order | None, where: str, section: str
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
        raise DataError(
            f'{where}: "{examples[other]}" is {_ORDER_WORDS[other]}, but date_format {section} '
            f"says {_ORDER_WORDS[order]}. Correct the setting or the file."
        )
    if not stated and votes[other] > MAX_MISTYPED * votes.total():
        raise DataError(
            f'{where}: "{examples["dmy"]}" is day first but "{examples["mdy"]}" is month first, so '
            "the other dates cannot be trusted. Export them in one form; if one is a slip, set "
            f"date_format {section}."
        )
    if not stated and _could_be_year_first(values, order):
        text = examples[order]
        raise DataError(
            f'{where}: dates such as "{text}" could be {_ORDER_WORDS[order]} or year first. Set '
            f'date_format = "{date_pattern(text, order)}" or "{date_pattern(text, "ymd")}" '
            f"{section}."
        )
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


def _decimal_marks(
    numbers: dict[str, NumberEvidence], placement: Placement, source: Source, dotted_dates: bool
) -> tuple[dict[str, DecimalMark], list[Notice]]:
    agreed = {evidence.shown for evidence in numbers.values()} - {None}
    common = agreed.pop() if len(agreed) == 1 else None
    decimals, notes = {}, []
    for ours, evidence in numbers.items():
        value = evidence.doubtful
        # The setting decides only where the file is ambiguous.
        mark = (source.decimal if value else None) or evidence.shown or source.decimal or common
        decimals[ours] = mark or "."
        if mark or not value:
            continue
        where = placement.where(ours)
        # Odometers and prices are seldom kept to exactly three decimals. But 31.12.2024 goes with
        # a decimal comma, and some stock systems write one unit as 1,000.
        one_unit = ours == "quantity" and "unit_id" in placement.positions
        if "," in value and not dotted_dates and not one_unit:
            message = (
                f'{where}: the comma in values such as "{value}" was taken to mark thousands. '
                f'If it marks decimals, set decimal = "," under [{placement.kind}].'
            )
            notes.append(Notice(code="thousands", message=message))
        elif "," in value or not evidence.ungrouped:
            used, other = (",", ".") if "," in value else (".", ",")
            raise DataError(
                f'{where}: in values such as "{value}" the mark could be one of decimals or of '
                f'thousands. Under [{placement.kind}], set decimal = "{used}" if it marks '
                f'decimals, or decimal = "{other}" if it marks thousands.'
            )
    return decimals, notes
