"""How a source's file writes its dates and numbers, from a pass over its text."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date

import polars as pl

from fieldlife.diagnostics.reading import (
    COLUMN_UNREAD,
    DATE_1904,
    MONTHS_ALONE,
    PERIODS,
    SWAPPED_DATES,
    THOUSANDS,
    ZONED_STAMPS,
)
from fieldlife.schemas.base import Notice, Record
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.sources import DecimalMark, Source
from fieldlife.sources.files.table import cell_column, weights
from fieldlife.sources.values.conventions import (
    MOST_DISTINCT_DATES,
    Asker,
    DateEvidence,
    NumberEvidence,
    date_conventions,
    decimal_marks,
)
from fieldlife.sources.values.dates import (
    EARLIEST,
    Order,
    earliest_plausible,
    interpretations,
    read_date,
)
from fieldlife.sources.values.periods import PERIOD_COLUMNS, read_period

from .placement import EXTRA_COLUMNS, NUMBER_COLUMNS, Placement, is_date

_Conventions = tuple[dict[str, Order], list[str], dict[str, DecimalMark], list[Notice]]


class Formats(Record):
    date_format: str | None = None  # as stated
    date_orders: dict[str, Order] = {}  # for the columns that need one
    swapped: list[str] = []  # columns in which a spreadsheet has swapped day and month
    time_zone: str | None = None
    decimals: dict[str, DecimalMark] = {}
    month_columns: list[str] = []  # those that mostly hold months alone, taken at mid-month
    from_1904: bool = False  # whether a date that is a plain number counts its days from 1904
    earliest: date = EARLIEST
    unread: list[str] = []  # columns that are left out, since their format is in doubt
    notes: list[Notice] = []


def infer_formats(
    batches: Callable[[], Iterable[pl.DataFrame]],
    placement: Placement,
    source: Source,
    opening_notes: Iterable[Notice] = (),
) -> Formats:
    """The formats of a file's columns. `opening_notes` are the notes of its TextTable."""
    dates, numbers = _gather(batches(), placement, source.date_format)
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
    orders, swapped, decimals, notes = without(unread)
    for group in [extra, *({ours} for ours in sorted(extra))]:
        try:
            if group & unread:
                orders, swapped, decimals, notes = without(unread - group)
                unread -= group
        except DataError as doubt:
            if group is not extra:
                doubts.append(COLUMN_UNREAD(doubt=doubt))
    notes += doubts
    dates = {ours: values for ours, values in dates.items() if ours not in unread}
    notes += [SWAPPED_DATES(where=placement.where(ours)) for ours in swapped]
    month_columns, days = [], set[date]()
    for ours, seen in dates.items():
        if seen.zoned and not source.time_zone:
            where = placement.where(ours)
            notes.append(ZONED_STAMPS(where=where, value=seen.zoned, source=placement.kind))
        values = seen.texts
        found = {text: read_date(text, orders.get(ours), source.date_format) for text in values}
        days |= seen.iso_days | {read.day for read in found.values() if read}
        if ours in PERIOD_COLUMNS:
            days |= {period[0] for period in map(read_period, values) if period}
        months = sum(values[text] for text, read in found.items() if read and read.month_alone)
        if months:
            where = placement.where(ours)
            notes.append(MONTHS_ALONE(where=where))
        if periods := ours in PERIOD_COLUMNS and any(map(read_period, values)):
            effect = "a claim that gives a quarter or a year is shared among its months"
            if placement.kind == "sales":
                effect = "the units of a quarter or a year are spread evenly over its months so far"
            notes.append(PERIODS(where=placement.where(ours), effect=effect))
        mostly = 2 * months > seen.iso_count + values.total()
        if (periods or mostly) and ours != "warranty_end":
            month_columns.append(ours)
    return Formats(
        date_format=source.date_format,
        time_zone=source.time_zone,
        date_orders=orders,
        swapped=swapped,
        decimals=decimals,
        month_columns=month_columns,
        from_1904=any(note.code == DATE_1904.code for note in opening_notes),
        earliest=earliest_plausible(days),
        unread=sorted(unread),
        notes=notes,
    )


def _conventions(
    dates: dict[str, DateEvidence],
    numbers: dict[str, NumberEvidence],
    placement: Placement,
    source: Source,
) -> _Conventions:
    """The columns' orders of day and month, their decimal marks, and notes on those."""
    dotted_dates = any(text.count(".") == 2 for seen in dates.values() for text in seen.texts)
    asker = Asker(placement.where, placement.kind)

    def may_guess(ours: str, value: str) -> bool:
        # Odometers and prices are seldom kept to exactly three decimals. But 31.12.2024 goes with
        # a decimal comma, and some stock systems write one unit as 1,000.
        one_unit = ours == "quantity" and "unit_id" in placement.positions
        return "," in value and not dotted_dates and not one_unit

    orders, swapped = date_conventions(dates, source.date_format, asker)
    for ours, seen in dates.items():
        _check_holds_dates(seen.texts, ours, placement, source)
    decimals, guessed = decimal_marks(numbers, source.decimal, asker, may_guess)
    notes = []
    for ours, value in guessed.items():
        notes.append(THOUSANDS(where=placement.where(ours), value=value, source=placement.kind))
    return orders, swapped, decimals, notes


def _check_holds_dates(
    values: Counter[str], ours: str, placement: Placement, source: Source
) -> None:
    """Refuse a date column of many distinct values, none of which is a date."""
    sample = list(values)[:: MOST_DISTINCT_DATES // 100]
    if len(values) >= MOST_DISTINCT_DATES and not any(
        interpretations(text) or read_date(text, None, source.date_format) for text in sample
    ):
        raise DataError(
            f'{placement.where(ours)}: values such as "{sample[0][:60]}" are not dates. '
            f"Under [{placement.kind}], set date_format, or name the right {ours} in columns."
        )


def _gather(
    batches: Iterable[pl.DataFrame], placement: Placement, date_format: str | None
) -> tuple[dict[str, DateEvidence], dict[str, NumberEvidence]]:
    columns, rows = placement.positions, 0
    dates = {ours: DateEvidence() for ours in columns if is_date(ours)}
    numbers = {ours: NumberEvidence() for ours in columns if ours in NUMBER_COLUMNS}
    for batch in batches:
        batch = batch.filter(pl.col("flaw").is_null())
        rows += batch.height
        for ours, days in dates.items():
            days.add(placement.text(batch, ours), weights(batch), date_format)
        for ours, evidence in numbers.items():
            for at in placement.positions_of(ours):
                evidence.add(batch[cell_column(at)])
        # A long run of ISO dates and whole quantities decides the file. Any later value that
        # could be read in two ways is then rejected by `cast_rows`, not guessed.
        all_iso = all(
            (seen.iso_count or ours in ("end_date", "warranty_end"))
            and not any(map(interpretations, seen.texts))
            and not any(1950 <= day.year < 1990 for day in seen.iso_days)  # older may follow
            for ours, seen in dates.items()
        )
        whole = all(
            placement.kind == "sales" and not seen.doubtful and not seen.votes.total()
            for ours, seen in numbers.items()
        )
        if rows >= 100_000 and all_iso and whole:
            break
    return dates, numbers
