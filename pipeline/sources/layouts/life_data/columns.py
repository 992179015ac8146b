"""Recognise the columns of a life table, and refuse to pass over one that may matter."""

import re

import polars as pl

from fieldlife.diagnostics.layouts import UNUSED_COLUMNS
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.files.table import is_figure
from fieldlife.sources.names import (
    candidates,
    listed,
    name_key,
    nearest,
    position_of,
    quoted,
    words,
)
from fieldlife.sources.values.cells import as_text, holds_dates, to_numbers
from fieldlife.sources.values.status import status_meanings

from .cells import LifeCells, LifeOptions
from .names import (
    DATE_NAMES,
    EVENT_COUNT_NAMES,
    LABEL_WORDS,
    LIFE_NAMES,
    SHORT_ENDS,
    SURVIVOR_NAMES,
    is_date_name,
)

_COUNT_WORDS = listed(
    "count, counts, qty, quantity, freq, frequency, failures, failed, units, items, n"
)
_WEIGHT_NAMES = listed("weight, weights, case weight, case weights, wt")
_ENTRY_WORD = re.compile(r"entry|enter.*|trunc.*|t?start.*|begin.*|initial|onset|t0|time0|lt")
_SAMPLE = 20_000


def place_life_columns(
    header: list[str], columns: list[pl.Series], options: LifeOptions, name: str
) -> tuple[dict[str, int], bool]:
    """The position of each of our columns, and whether `start` and `end` are dates."""
    stated = options.columns
    positions = {
        ours: at
        for ours, theirs in stated.items()
        if (at := _stated(ours, theirs, header, name)) is not None
    }
    if "status" in positions and _is_censored_name(header[positions["status"]]):
        positions["censored"] = positions.pop("status")
    samples = [column.gather_every(column.len() // _SAMPLE + 1) for column in columns]
    dated = {
        at
        for at, column in enumerate(samples)
        if holds_dates(column, is_date_name(header[at]), options.date_format)
    }

    def found(names: list[set[str]], barred: set[int] = dated) -> list[list[int]]:
        return candidates(header, names, barred | set(positions.values()))

    def place(ours: str, names: list[set[str]], barred: set[int] = dated) -> None:
        if ours in stated or ours in positions or not (fitting := found(names, barred)):
            return
        if len(fitting[0]) > 1 and ours != "unit":
            raise SettingsError(
                f"{name}: {quoted([header[at] for at in fitting[0]])} could each be the {ours}. "
                f"Say which: {options.naming(ours, header[fitting[0][0]])}."
            )
        positions[ours] = fitting[0][0]

    has_status = any(
        ours in positions or found(LIFE_NAMES[ours]) for ours in ("status", "censored")
    )
    if not has_status and "time" not in positions and all(map(found, SHORT_ENDS.values())):
        for ours, names in SHORT_ENDS.items():
            place(ours, names)
    ends = {positions[ours] for ours in ("start", "end") if ours in positions}
    intervals = "time" not in positions and bool(
        ends or all(found(LIFE_NAMES[ours]) for ours in ("start", "end"))
    )
    timed = "time" in positions or intervals or found(LIFE_NAMES["time"])
    by_dates = bool(ends & dated) or (not timed and len(dated) > 1)
    if by_dates:
        for ours, names in DATE_NAMES.items():
            place(ours, names, set(range(len(header))) - dated)
        if "start" not in stated:
            _check_start(
                header, positions, found(DATE_NAMES["start"][2:5], set()), dated, options, name
            )
        # Beside a status, two dates can only be the start and the end, whatever their names.
        if len(dated) == 2 and ("status" in stated or found(LIFE_NAMES["status"])):
            ended = not positions.keys().isdisjoint({"end", "failed_on"})
            wanted = ["start"] * ("start" not in positions) + ["end"] * (not ended)
            positions |= zip(wanted, sorted(dated - {*positions.values()}), strict=False)
    else:
        for ours in ("entry", *(("start", "end") if intervals else ("time",))):
            place(ours, LIFE_NAMES[ours])
    pair = [
        positions.get(ours, next(iter(found(LIFE_NAMES[ours])), [None])[0])
        for ours in ("failures", "suspensions")
    ]
    others = {at for at in pair if at is not None}
    if not {"failures", "suspensions"}.isdisjoint(positions) or (
        len(others) == 2
        and stated.keys().isdisjoint({"status", "censored", "count"})
        and _are_counts([samples[at] for at in others])
        and not found(LIFE_NAMES["status"][:2], dated | others)
        and (not found(LIFE_NAMES["count"]) or not _are_flags([samples[at] for at in others]))
    ):
        place("failures", LIFE_NAMES["failures"])
        place("suspensions", LIFE_NAMES["suspensions"])
    else:
        if {*positions, *stated}.isdisjoint({"status", "censored"}):
            statuses = found(LIFE_NAMES["status"])
            if statuses and not _outranked(header, statuses[0]):
                place("status", LIFE_NAMES["status"])
            else:
                place("censored", LIFE_NAMES["censored"])
        place("count", LIFE_NAMES["count"])
    for ours in ("mode", "group", "unit"):
        place(ours, LIFE_NAMES[ours], set())
    repeats = "unit" in positions and not columns[positions["unit"]].is_unique().all()
    if repeats and "failures" not in positions:
        place("count", [EVENT_COUNT_NAMES])
    if len(header) == 1 and not positions:
        positions["time"] = 0
    _check_times(header, positions, options, name)
    return positions, by_dates


def _check_start(
    header: list[str],
    positions: dict[str, int],
    in_service: list[list[int]],
    dated: set[int],
    options: LifeOptions,
    name: str,
) -> None:
    """Refuse a date named "start" beside a date of installation: it may start an interval."""
    rivals = [at for fitting in in_service for at in fitting if at in dated]
    if rivals and candidates([header[positions["start"]]], LIFE_NAMES["start"], set()):
        theirs = header[rivals[0]]
        raise SettingsError(
            f'{name}: a life could start at "{theirs}" or at "{header[positions["start"]]}". '
            f"Say which: {options.naming('start', theirs)}. For failures between two inspections, "
            "give start and end as ages."
        )


def _are_counts(columns: list[pl.Series]) -> bool:
    return all(as_text(column).str.contains(r"^[\d,. ]+$").all() for column in columns)


def _are_flags(columns: list[pl.Series]) -> bool:
    return all(as_text(column).str.contains(r"^[01](\.0+)?$").all() for column in columns)


def may_be_running_total(name: str, survivors: pl.Series, failures: pl.Series) -> bool:
    """Whether a column of "survivors" falls by at least each row's failures, as a total would."""
    falls = survivors.shift() - survivors >= failures
    return bool(candidates([name], [SURVIVOR_NAMES], set())) and len(falls) > 1 and falls.all()


def check_unused(
    unused: list[tuple[str, pl.Series]], placed: set[str], options: LifeOptions, name: str
) -> list[Notice]:
    """A note that lists the unused columns. Raises if one looks like a status, count or entry."""
    say, counted = options.naming, not placed.isdisjoint({"failures", "suspensions"})
    no_status = not counted and placed.isdisjoint({"status", "censored", "failed_on"})
    no_count = "count" not in placed and not (counted and placed & {"time", "start"})
    for column, cells in unused:
        named = set(words(column))
        suspensions = any(word.startswith(("suspen", "censor", "surviv")) for word in named)
        counts = named & _COUNT_WORDS or name_key(column) in _WEIGHT_NAMES | EVENT_COUNT_NAMES
        entry = any(map(_ENTRY_WORD.fullmatch, named)) and named.isdisjoint({"id", "no", "number"})
        entry |= "start" in placed and name_key(column) in ("t", "tau", "e")
        if not (no_status or suspensions or counts or entry):
            continue
        text = as_text(cells.gather_every(cells.len() // (10 * _SAMPLE) + 1)).drop_nulls().unique()
        if text.is_empty():
            continue
        whole = text.str.contains(r"^\d[\d,. ]*$").all()
        # A few odd words among known ones still make a status.
        known = status_meanings(text).is_not_null() if text.len() <= 8 else pl.Series([False])
        statuses = known.all() or (not whole and (known & (text.str.len_chars() > 2)).any())
        if no_status and (statuses or suspensions or "status" in named):
            raise _status_doubt(column, options, name)
        if suspensions and whole and not statuses and no_count:
            raise SettingsError(
                f'{name}: "{column}" may count the units that did not fail. If so, give failures '
                f"and suspensions rows of their own, with a status and a count. If not, "
                f"{say('count', '')}."
            )
        if no_count and whole and counts:
            raise SettingsError(
                f'{name}: "{column}" may be the number of units in each row. If so, '
                f"{say('count', column)}; if not, {say('count', '')}."
            )
        ages = cells.dtype == pl.Duration or text.str.contains(r"^\d[\d,.: ]*$").all()
        if entry and ages and "entry" not in placed and _are_ages(column, text):
            raise SettingsError(
                f'{name}: "{column}" may be the age at which each unit came under observation. '
                f"If so, {say('entry', column)}; if not, {say('entry', '')}."
            )
    return (
        [UNUSED_COLUMNS(file=name, columns=quoted([column for column, _ in unused]))]
        if unused
        else []
    )


def check_no_status_is_missed(cells: LifeCells) -> None:
    """Where every row is taken for a failure, ask about an unused column that may say otherwise."""
    say = cells.options.naming
    for column, values in cells.unused if "status" not in cells.options.columns else ():
        text = as_text(values)
        if text.str.contains(r"(?i)^(\+?inf(inity)?|∞)$").any():
            raise SettingsError(
                f'{cells.name}: "{column}" may be the upper end of an interval. If so, '
                f"{say('end', column)}, and name the start likewise. If all the units failed, "
                f"{say('status', '')}."
            )
        codes = text.str.contains(r"^-?\d(\.0)?$").all()
        is_label = not LABEL_WORDS.isdisjoint(words(column))
        # A frame often holds columns for other work, so only its codes are doubted.
        worded = not (cells.options.in_python or text.str.contains(r"^[\d.,-]+$").all())
        few = 1 < text.n_unique() <= min(4, max(2, text.len() - 1))
        if few and (codes or worded) and not is_label:
            raise _status_doubt(column, cells.options, cells.name)


def _status_doubt(column: str, options: LifeOptions, name: str) -> SettingsError:
    say = options.naming
    return SettingsError(
        f'{name}: "{column}" may say which units failed. If F or 1 is a failure, '
        f"{say('status', column)}; if 1 is a suspension, {say('censored', column)}; if it "
        f"counts the suspensions, {say('suspensions', column)}. If all the units failed, "
        f"{say('status', '')}."
    )


def _are_ages(name: str, text: pl.Series) -> bool:
    all_zero = to_numbers(text, ".").eq_missing(0).all()
    return not all_zero and not holds_dates(text, is_date_name(name), None)


def _is_censored_name(column: str) -> bool:
    return bool(candidates([column], LIFE_NAMES["censored"], set()))


def _outranked(header: list[str], found: list[int]) -> bool:
    """Whether the status has a vague name, such as "type", beside a column named "censored"."""
    vague = name_key(header[found[0]]) in LIFE_NAMES["status"][-1]
    return vague and any(map(_is_censored_name, header))


def _stated(ours: str, theirs: str, header: list[str], name: str) -> int | None:
    """The position of a column that the user named. An empty name says there is none."""
    if ours not in LIFE_NAMES:
        raise SettingsError(
            f'"{ours}" is not one of {", ".join(LIFE_NAMES)}.{nearest(ours, list(LIFE_NAMES))}'
        )
    at = position_of(theirs, header, name)
    if at is None and theirs:
        raise SettingsError(
            f'{name} has no column "{theirs}".{nearest(theirs, header)} '
            f"Its columns are {quoted(header)}."
        )
    return at


def _check_times(
    header: list[str], placed: dict[str, int], options: LifeOptions, name: str
) -> None:
    layouts = ({"time"}, {"start", "end"}, {"start", "failed_on"})
    # Beside any other column they are counts, whose times we have not recognised.
    lists = {"failures", "suspensions"} == placed.keys() and sum(map(bool, header)) == 2
    if lists or any(layout <= placed.keys() for layout in layouts):
        return
    if any(map(is_figure, header)):
        raise DataError(
            f"{name} seems to have no header: its first row is {quoted(header, 6)}. "
            "Add a row that names the columns, such as time,status. In a Nevada chart, label "
            "each row and column with its period, and one column Shipped."
        )
    missing = (
        "end" if "start" in placed else "start" if {"end", "failed_on"} & {*placed} else "time"
    )
    raise (DataError if options.in_python else SettingsError)(
        f"{name}: no column was recognised as the {missing}. Its columns are {quoted(header)}. "
        f"To name the right one, {options.naming(missing, 'NAME')}; for two dates in place of a "
        "time, name the start and the end."
    )
