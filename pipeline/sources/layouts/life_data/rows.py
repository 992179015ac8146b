"""The placed columns of a life table, in any of its layouts, as the standard rows."""

from datetime import date

import polars as pl

from fieldlife.diagnostics.layouts import (
    CENSORED_COLUMN,
    NO_STATUS,
    SUSPENDED_INSIDE,
    TWO_DATES,
    TWO_LISTS,
    UNUSED_STATUS,
)
from fieldlife.schemas.errors import SettingsError
from fieldlife.sources.names import name_key
from fieldlife.sources.values.status import status_key, status_meanings, with_opposite

from .cells import SUSPENSION_MARK, LifeCells
from .columns import check_no_status_is_missed, may_be_running_total
from .labels import label_columns, with_units
from .names import LIFE_NAMES

_OPEN_START = r"(?i)^(?:\*|-inf(?:inity)?|-∞)$"
_OPEN_END = r"(?i)^(?:\*|\+?inf(?:inity)?|∞|\+|-1(?:[.,]0+)?)$"
_START, _END, _COUNT = pl.col("start"), pl.col("end"), pl.col("count")
_NO_END = pl.lit(None, pl.Float64)


def life_rows(cells: LifeCells, by_dates: bool) -> pl.DataFrame:
    """`start`, `end` and `count`, and any of `entry`, `mode`, `group` and `unit`."""
    raw, options = cells.raw, cells.options
    if options.as_of and not by_dates:
        raise SettingsError(f"--as-of is for a table with two dates, and {cells.name} has none.")
    if options.statuses and raw.keys().isdisjoint({"status", "censored"}):
        raise SettingsError(
            f"{cells.name} has no status column for --failed and --suspended to describe. To name "
            f"it, {options.naming('status', 'NAME')}."
        )
    if _is_plain(cells):
        return pl.DataFrame(raw)
    counted = not raw.keys().isdisjoint({"failures", "suspensions"})
    if counted and raw.keys().isdisjoint({"time", "start"}):
        return _from_two_lists(cells)
    if by_dates:
        data = _from_dates(cells)
    else:
        data = _from_times(cells) if "time" in raw else _from_intervals(cells)
        if "entry" in raw:
            data = data.with_columns(entry=cells.numbers("entry"))
    if "entry" in data:
        _check_entry(cells, data)
    data = data.with_columns(count=_counts(cells), **label_columns(cells, data))
    if counted:
        return _from_two_counts(cells, data)
    data = with_units(cells, data) if "unit" in raw else data
    one_time, no_status = "time" in raw or by_dates, raw.keys().isdisjoint({"status", "censored"})
    if one_time and no_status and not data["end"].has_nulls():
        cells.note(NO_STATUS, effect=", so every row is taken for a failure")
        check_no_status_is_missed(cells)
    return data


def _is_plain(cells: LifeCells) -> bool:
    """Whether the estimators take these columns as they are, which is quicker for a long frame."""
    raw = cells.raw
    if (
        not {"time", "status"}
        <= raw.keys()
        <= {"time", "status", "count", "entry", "mode", "group"}
    ):
        return False
    numeric = all(raw[ours].dtype.is_numeric() for ours in raw.keys() & {"time", "count", "entry"})
    status = raw["status"]
    return numeric and (
        status.dtype.is_numeric()
        or status.dtype == pl.Boolean
        or (status.dtype == pl.String and status.is_in(["F", "S"]).all())
    )


def _statuses(cells: LifeCells) -> pl.Series | None:
    ours = next((ours for ours in ("status", "censored") if ours in cells.raw), None)
    if ours is None:
        return None
    text, options = cells.text(ours), cells.options
    meanings = status_meanings(text, ours == "censored", with_opposite(text, options.statuses))
    if (unknown := meanings.is_null() & text.is_not_null()).any():
        seen = text.drop_nulls().alias("word").value_counts().sort("count", "word", descending=True)
        values = ", ".join(f'"{word[:40]}" ({rows:,})' for word, rows in seen.head(12).rows())
        word = text.filter(unknown)[0][:40]
        remedy = (
            "Replace it with F or S"
            if options.in_python
            else f'Say what it means with --failed "{word}" or --suspended "{word}", or name the '
            "right column with --column status=NAME"
        )
        more = f" and {seen.height - 12:,} more" if seen.height > 12 else ""
        cells.refuse(
            unknown, ours, f"is not a known status. The column holds {values}{more}. {remedy}"
        )
    keys = set(map(status_key, text.drop_nulls().unique()))
    for word in options.statuses:
        if status_key(word) not in keys:
            cells.note(UNUSED_STATUS, word=word)
    if ours == "censored" and keys & {"0", "1"} and not options.statuses:
        # Some programs write 1 for a failure under "Censor", so that name is a real doubt.
        doubtful = name_key(cells.headers[ours]) not in LIFE_NAMES["censored"][0]
        cells.note(CENSORED_COLUMN, column=cells.headers[ours], serious=doubtful)
    return meanings


def _from_times(cells: LifeCells) -> pl.DataFrame:
    time = cells.numbers("time", SUSPENSION_MARK)
    cells.refuse(time.is_null(), "time", "gives no time. Fill it in or delete the row")
    marked = time.is_null()
    if cells.raw["time"].dtype == pl.String:
        marked = cells.text("time").str.contains(SUSPENSION_MARK)
    return _at_times(cells, time, marked, "time")


def _at_times(cells: LifeCells, time: pl.Series, marked: pl.Series, ours: str) -> pl.DataFrame:
    """The rows for one time each. `marked` is true where the cell of `ours` shows a suspension."""
    status = _statuses(cells)
    if status is None:
        status = _implied_statuses(cells, marked)
    cells.refuse(marked & (status != "suspended"), ours, "marks a suspension, unlike its status")
    status = status.set(marked, "suspended")
    cells.refuse(
        status.is_null(),
        "status" if "status" in cells.raw else "censored",
        "does not say whether the unit failed. Give every row a status",
    )
    cells.refuse(status == "interval", ours, "is one time, but an interval needs start and end")
    return pl.DataFrame(
        {"start": time.set(status == "left", None), "end": time.set(status == "suspended", None)}
    )


def _implied_statuses(cells: LifeCells, marked: pl.Series) -> pl.Series:
    """Statuses for a table with none: "150+", no mode or a mode like "censored" is suspended."""
    suspended = marked
    if "mode" in cells.raw and cells.raw.keys().isdisjoint({"failures", "failed_on"}):
        modes = cells.text("mode")
        words = modes.set((modes.str.len_chars() < 3).fill_null(False), None)  # C may be a mode
        no_mode = modes.is_null() | status_meanings(words).eq_missing("suspended")
        if (no_mode & ~marked).any():
            cells.note(NO_STATUS, effect=": rows with no mode are suspensions")
        suspended = marked | no_mode
    return suspended.replace_strict({True: "suspended", False: "failed"}, return_dtype=pl.String)


def _from_dates(cells: LifeCells) -> pl.DataFrame:
    """Lives in days, from `start` to the failure's date, or else to `end` or the as-of date."""
    names: list[str] = [
        ours for ours in ("start", "failed_on", "end", "entry") if ours in cells.raw
    ]
    days = dict(zip(names, cells.days(names), strict=True))
    start, last = days["start"], "end" if "end" in days else "failed_on"
    cells.refuse(start.is_null(), "start", "gives no date. Fill it in or delete the row")
    for ours in days.keys() & {"failed_on", "end"}:
        cells.refuse(days[ours] < start, ours, f'is before "{cells.headers["start"]}"')
    event = days.get("failed_on", days[last])
    end = event.fill_null(days[last])
    if as_of := cells.options.as_of:
        today = (as_of - date(1970, 1, 1)).days
        cells.refuse(end.fill_null(start) >= today + 1, last, f"is after --as-of {as_of}")
        end = end.fill_null(start.clip(lower_bound=today))
    remedy = "Fill it in" if cells.options.in_python else "Fill it in, or give --as-of YYYY-MM-DD"
    cells.refuse(end.is_null(), last, f"does not say until when the unit has run. {remedy}")
    first, *others = (f'"{cells.headers[ours]}"' for ours in names if ours != "entry")
    cells.note(TWO_DATES, start=first, end=" or else ".join(others))
    # Days since 1970 keep only about eleven decimals.
    data = _at_times(
        cells, (end - start).round(9), event.is_null(), "failed_on" if "failed_on" in days else last
    )
    if "entry" in days:
        return data.with_columns(entry=(days["entry"] - start).round(9).clip(0))
    return data


def _from_intervals(cells: LifeCells) -> pl.DataFrame:
    start, end = cells.numbers("start", _OPEN_START), cells.numbers("end", _OPEN_END)
    cells.refuse(start.is_null() & end.is_null(), "start", "leaves the row with no time at all")
    status = _statuses(cells)
    if status is not None:
        suspended, left = status.eq_missing("suspended"), status.eq_missing("left")
        say, headers = cells.options.naming, cells.headers
        cells.refuse(
            suspended & (end > start),
            "end",
            "differs from the start of a suspension. Leave it blank, and put the time of "
            f'suspension in the start column. Or, if "{headers["start"]}" is the age at which '
            f"observation began, {say('entry', headers['start'])}, and for "
            f'"{headers["end"]}" {say("time", headers["end"])}',
        )
        cells.refuse(left & (start > 0) & (start < end), "start", "is given for a Left row")
        cells.refuse(
            ~suspended & ~left & status.is_not_null() & end.is_null(),
            "end",
            "marks a suspension, unlike its status",
        )
        either = start.fill_null(end), end.fill_null(start)
        start = either[0].zip_with(suspended, start).set(left, None)
        end = either[1].zip_with(left, end).set(suspended, None)
    cells.refuse(end < start, "end", "is before the start")
    return pl.DataFrame({"start": start, "end": end})


def _from_two_lists(cells: LifeCells) -> pl.DataFrame:
    """A column of failure times beside a column of suspension times."""
    failed, suspended = (cells.numbers(ours).drop_nulls() for ours in ("failures", "suspensions"))
    names = " and ".join(f'"{name}"' for name in cells.headers.values())
    cells.note(TWO_LISTS, columns=names)
    times = pl.DataFrame({"start": pl.concat([failed, suspended])})
    return times.with_columns(
        end=pl.when(pl.int_range(pl.len()) < len(failed)).then(_START), count=1.0
    )


def _from_two_counts(cells: LifeCells, data: pl.DataFrame) -> pl.DataFrame:
    """Each row as two: its count of failures, and its count of suspensions."""
    failed, suspended = (
        cells.numbers(ours).fill_null(0) if ours in cells.raw else data["count"] * 0
        for ours in ("failures", "suspensions")
    )
    heading = cells.headers.get("suspensions", "")
    stated = "suspensions" in cells.options.columns
    if not stated and may_be_running_total(heading, suspended, failed):
        raise SettingsError(
            f'{cells.name}: "{heading}" may count the units that left the test at each time, or '
            f"all those still running. If it is the first, "
            f"{cells.options.naming('suspensions', heading)}. If it is the second, put in its "
            "place the units that left, with all the rest in the last row."
        )
    if "failures" in cells.raw:
        cells.refuse(data["end"].is_null() & (failed > 0), "failures", "failed, but at no time")
    if (suspended.filter(data["start"].fill_null(0) < data["end"]) > 0).any():
        cells.note(SUSPENDED_INSIDE)
    midpoint = ((_START.fill_null(0) + _END) / 2).fill_null(_START)
    if "entry" in data:
        midpoint = pl.max_horizontal(midpoint, "entry")
    left = data.with_columns(start=midpoint, end=_NO_END, count=suspended)
    if "mode" in data:
        left = left.with_columns(mode=pl.lit(None, pl.String))
    return pl.concat([data.with_columns(count=failed), left.filter(_COUNT > 0)])


def _check_entry(cells: LifeCells, data: pl.DataFrame) -> None:
    entry, start, end = data["entry"], data["start"], data["end"]
    late = (entry > start.set((start == 0).fill_null(False) & (end > 0), None)) | (entry > end)
    cells.refuse(late, "entry", "is after the row's time. Both must be ages, counted from new")
    cells.refuse(
        (entry > 0) & (entry == end),
        "entry",
        "is the age of the failure, so the unit was never at risk. Give an earlier entry",
    )


def _counts(cells: LifeCells) -> pl.Series | pl.Expr:
    if "count" not in cells.raw:
        return pl.lit(1.0)
    counts = cells.numbers("count")
    cells.refuse(counts.is_null(), "count", "gives no count. Write a number, 0 or more")
    return counts
