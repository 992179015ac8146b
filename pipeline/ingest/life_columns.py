"""Which of a life table's columns is which, and what its status words mean."""

import polars as pl

from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import DataError, SettingsError

from .names import Names, candidates, listed, name_key, nearest, position_of, quoted
from .table import is_figure

LIFE_NAMES: Names = {
    "time": [
        listed("time"),
        listed("times, t, age, life, lifetime, duration, ttf, time failure, failure time")
        | listed("failure times, survival time, time event, state end time, futime")
        | listed("hours, cycles, miles, km, kilometers, kilometres, mileage, odometer, distance")
        | listed("days, weeks, months, years, minutes, seconds, operating hours, usage")
        | listed("time days, time months, age days, age months, age years, months service")
        | listed("hours failure, cycles failure, miles failure, days failure, km failure"),
    ],
    "start": [
        listed("start"),
        listed("lower, left, from, start time, time start, interval start, lower bound")
        | listed("begin, last inspected, last inspection"),
    ],
    "end": [
        listed("end"),
        listed("upper, right, to, end time, time end, interval end, upper bound, state end time"),
    ],
    "status": [
        listed("status"),
        listed("event, state, failed, fs, f or s, state f or s, outcome, observed, delta, dead")
        | listed("event type, censoring type, censor type, is failed, event observed"),
        listed("failure, fail, category, type, result, condition"),
    ],
    "censored": [
        listed("censored, is censored, suspended, right censored, suspension"),
        listed("censor, censoring, cens, censoring indicator"),
    ],
    "count": [
        listed("count"),
        listed("counts, quantity, n, number, frequency, freq, units, number units, number state"),
    ],
    "mode": [listed("mode, failure mode"), listed("cause, failure cause, causal part, fault")],
    "group": [listed("group")],
    "unit": [
        listed("unit, unit id"),
        listed(
            "system, system id, engine, machine, vehicle, vin, serial, serial number, id, asset"
        ),
    ],
}

_STATUS_WORDS = {
    "failed": "f, fail, failed, failure, failures, event, exact, dead, died, death, broken, "
    "replacement, replaced, repair, repaired, complete, uncensored, observed",
    "suspended": "s, c, r, rc, suspended, suspension, susp, suspend, censored, censor, right, "
    "right censored, survived, survivor, alive, running, working, ok, end, in service, "
    "withdrawn, unfailed, not failed, no failure, pass, passed",
    "left": "l, lc, left, left censored",
    "interval": "i, ic, interval, interval censored",
    "yes": "1, true, yes, y, t",
    "no": "0, false, no, n",
}
_MEANINGS = {word: meaning for meaning, words in _STATUS_WORDS.items() for word in listed(words)}
RECURRENT_WORDS = listed("replacement, replaced, repair, repaired, end")


def place_life_columns(
    header: list[str], stated: dict[str, str], name: str
) -> tuple[dict[str, int], list[Notice]]:
    positions = {ours: _stated(ours, theirs, header, name) for ours, theirs in stated.items()}
    if "status" in positions and _is_censored_name(header[positions["status"]]):
        positions["censored"] = positions.pop("status")
    rivals = {"time": ("start",), "start": ("time",), "end": ("time",)}
    rivals |= {"status": ("censored",), "censored": ("status",)}
    for ours in ("start", "end", *LIFE_NAMES):
        if ours in positions or any(rival in positions for rival in rivals.get(ours, ())):
            continue
        found = candidates(header, LIFE_NAMES[ours], set(positions.values()))
        if ours == "status" and found and _outranked(header, found[0]):
            continue
        if ours == "end" and "start" not in positions:
            continue
        if found and len(found[0]) > 1 and ours != "unit":
            raise SettingsError(
                f"{name}: {quoted([header[at] for at in found[0]])} could each be the {ours}. "
                f'Say which with --column {ours}="{header[found[0][0]]}".'
            )
        if found:
            positions[ours] = found[0][0]
    if len(header) == 1 and not positions and not is_figure(header[0]):
        positions["time"] = 0
    _check_times(header, positions, name)
    unused = [column for at, column in enumerate(header) if column and at not in positions.values()]
    message = f"{name}: not used: {quoted(unused)}."
    return positions, [Notice(code="unused_columns", message=message)] if unused else []


def _is_censored_name(column: str) -> bool:
    return bool(candidates([column], LIFE_NAMES["censored"], set()))


def _outranked(header: list[str], found: list[int]) -> bool:
    """A vague name such as "type" gives way to a column named "censored"."""
    vague = name_key(header[found[0]]) in LIFE_NAMES["status"][-1]
    return vague and any(map(_is_censored_name, header))


def _stated(ours: str, theirs: str, header: list[str], name: str) -> int:
    if ours not in LIFE_NAMES:
        raise SettingsError(
            f'"{ours}" is not one of {", ".join(LIFE_NAMES)}.{nearest(ours, list(LIFE_NAMES))}'
        )
    at = position_of(theirs, header, name)
    if at is None:
        raise SettingsError(
            f'{name} has no column "{theirs}".{nearest(theirs, header)} '
            f"Its columns are {quoted(header)}."
        )
    return at


def _check_times(header: list[str], positions: dict[str, int], name: str) -> None:
    if "time" in positions or {"start", "end"} <= positions.keys():
        return
    if any(map(is_figure, header)):
        raise DataError(
            f"{name} seems to have no header: its first row is {quoted(header, 6)}. "
            "Add a row that names the columns, such as time,status."
        )
    missing = "end" if "start" in positions else "time"
    raise SettingsError(
        f"{name}: no column was recognised as the {missing}. Its columns are {quoted(header)}. "
        f"Name the right one with --column {missing}=NAME."
    )


def status_meanings(text: pl.Series, counts_censored: bool) -> pl.Series:
    """ "failed", "suspended", "left" or "interval"; null where the word is unknown."""
    sense = {"yes": "suspended", "no": "failed"} if counts_censored else {}
    sense = sense or {"yes": "failed", "no": "suspended"}
    words = text.drop_nulls().unique().to_list()
    keys = {word: _status_key(word) for word in words}
    # Beside T, an F is "false" and not "failed".
    if "t" in keys.values():
        keys = {word: "false" if key == "f" else key for word, key in keys.items()}
    meanings = [_MEANINGS.get(key, "") for key in keys.values()]
    return text.replace_strict(
        words,
        [sense.get(meaning, meaning) or None for meaning in meanings],
        default=None,
        return_dtype=pl.String,
    )


def _status_key(word: str) -> str:
    try:
        return f"{float(word.replace(',', '.')):g}"
    except ValueError:
        return name_key(word)
