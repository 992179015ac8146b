"""The one form that says which units or claims are meant: in settings, in Python and in --where."""

import re
from calendar import monthrange
from collections.abc import ItemsView, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from difflib import get_close_matches
from functools import partial
from typing import Annotated, Any, Self

import polars as pl
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    RootModel,
    ValidationError,
    model_validator,
)

from .base import Section, label_key
from .errors import SettingsError
from .field_data import NO_GROUP

_DIGITS = 24  # to which a run of digits is padded, so that A9 sorts before A10
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")


def _as_text(value: object) -> object:
    """A number, a date or a truth value stands for its text."""
    value = value.date() if isinstance(value, datetime) else value
    return str(value) if isinstance(value, int | float | date) else value


End = Annotated[str | None, BeforeValidator(_as_text)]


class Range(Section):
    """The values from `first` to `last`, both included. A month or a year is included whole."""

    first: End = Field(default=None, alias="from")
    last: End = Field(default=None, alias="to")

    @property
    def ends(self) -> list[str]:
        return [end for end in (self.first, self.last) if end]

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if not self.ends:
            raise ValueError("a range needs `from`, `to` or both")
        for end in self.ends:
            if re.fullmatch(r"\d{4}-\d\d-\d\d", end) and not _days(end):
                raise ValueError(f"{end} is not a date")
        if self.first and self.last and not self.holds(pl.Series(self.ends)).any():
            raise ValueError(f"the range from {self.first} to {self.last} runs backwards")
        return self

    @property
    def is_of_dates(self) -> bool:
        return all(map(_days, self.ends))

    @property
    def is_of_numbers(self) -> bool:
        return all(map(_NUMBER.fullmatch, self.ends))

    def holds(self, cells: pl.Series) -> pl.Series:
        """Whether each cell is in the range; null for a blank one."""
        if cells.dtype == pl.Date:
            first, last = (_days(end or "") for end in (self.first, self.last))
            return _between(cells, first and first[0], last and last[1])
        if cells.dtype.is_numeric():
            return _between(cells, *(float(e) if e else None for e in (self.first, self.last)))
        text = cells.str.strip_chars().replace("", None)
        ends = _natural(pl.Series([self.first or None, self.last or None], dtype=pl.String))
        inside = _between(_natural(text), *ends)
        if self.is_of_numbers:
            inside = self.holds(text.cast(pl.Float64, strict=False)).fill_null(inside)
        if self.is_of_dates:
            days = text.str.replace(r"^\d{4}-\d\d$", "${0}-15").str.extract(r"^\d{4}-\d\d-\d\d", 0)
            inside = self.holds(days.str.to_date("%Y-%m-%d", strict=False)).fill_null(inside)
        return inside


Option = str | Range  # a text is a pattern, in which `*` is any text


def _options(stated: object) -> tuple[Option, ...]:
    """One option may stand for a list of it."""
    options: list[Option] = []
    for option in map(_as_text, stated if isinstance(stated, list | tuple) else [stated]):
        if isinstance(option, dict) and option.keys() <= {"from", "to"}:
            options.append(Range.model_validate(option))
        elif isinstance(option, str | Range):
            options.append(option)
        else:
            raise ValueError("give a value, a list of values, or a range with `from` and `to`")
    if not options:
        raise ValueError("give at least one value")
    return tuple(options)


def _as_stated(options: tuple[Option, ...]) -> Any:
    plain = [
        each if isinstance(each, str) else each.model_dump(by_alias=True, exclude_none=True)
        for each in options
    ]
    return plain[0] if len(plain) == 1 and isinstance(plain[0], dict) else plain


Options = Annotated[tuple[Option, ...], PlainValidator(_options), PlainSerializer(_as_stated)]


class Selection(RootModel[dict[str, Options]]):
    """Columns, each with its patterns and ranges. A row must fit one option of every column."""

    model_config = ConfigDict(frozen=True)
    root: dict[str, Options] = {}

    @classmethod
    def of(cls, stated: "Selection | Mapping[str, Any] | None") -> Self:
        """A selection from a caller's dict. Raises SettingsError if it is not well formed."""
        try:
            return cls.model_validate({} if stated is None else stated)
        except ValidationError as error:
            fault = error.errors()[0]
            place = "".join(f' on "{column}"' for column in fault["loc"][:1])
            cause = fault["msg"].removeprefix("Value error, ")
            raise SettingsError(f"The selection{place} cannot be read: {cause}.") from None

    @classmethod
    def parse(cls, arguments: Iterable[str]) -> Self:
        r"""A selection from the values of --where. `\.` and `\=` are plain characters."""
        stated: dict[str, list[object]] = {}
        for argument in arguments:
            name, *value = re.split(r"(?<!\\)=", argument, maxsplit=1)
            if not (value and name.strip()):
                raise SettingsError(
                    f"--where {argument}: write COLUMN=VALUE, or COLUMN=FROM..TO for a range."
                )
            ends = [end.replace(r"\.", ".") for end in re.split(r"(?<!\\)\.\.", value[0])]
            if len(ends) > 2:
                raise SettingsError(f"--where {argument}: a range has only two ends.")
            name = name.strip().replace(r"\=", "=")
            name = next((known for known in stated if label_key(known) == label_key(name)), name)
            span = {key: end for key, end in zip(("from", "to"), ends, strict=False) if end}
            stated.setdefault(name, []).append(span if ends[1:] else ends[0])
        return cls.of(stated)

    def arguments(self) -> list[str]:
        """The command line that `parse` reads back: "--where", "plant=South", ..."""
        return [
            word
            for column, options in self.items()
            for option in options
            for word in ("--where", column.replace("=", r"\=") + "=" + _written(option))
        ]

    def items(self) -> ItemsView[str, tuple[Option, ...]]:
        return self.root.items()

    def __bool__(self) -> bool:
        return bool(self.root)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def expression(self, columns: Iterable[str]) -> pl.Expr:
        """True for the selected rows of a frame that has these columns, typed or as text."""
        names = list(columns)
        tests = [
            pl.col(find_column(column, names)).map_batches(
                partial(fits, options=options, column=column), pl.Boolean, is_elementwise=True
            )
            for column, options in self.items()
        ]
        return pl.all_horizontal(tests) if tests else pl.repeat(True, pl.len())


def fits(cells: pl.Series, options: Iterable[Option], column: str) -> pl.Series:
    """Whether each of a column's cells fits one of the options."""
    if cells.dtype == pl.Datetime:
        cells = cells.dt.date()
    elif not (cells.dtype == pl.Date or cells.dtype.is_numeric()):
        cells = cells.cast(pl.String)
    # Each value is tested once, unless they are nearly all different, as identifiers are.
    varied = cells.head(2000).n_unique() > 1900
    distinct, patterns = cells if varied else cells.unique(), []
    found = pl.repeat(False, distinct.len(), eager=True)
    for option in options:
        if span := _as_range(option, cells.dtype, column):
            found |= span.holds(distinct).fill_null(False)
        else:
            patterns.append(str(option))
    if patterns:
        text = distinct.cast(pl.String)
        text = text.str.strip_suffix(".0") if cells.dtype.is_float() else text
        spaced = text.str.strip_chars().str.replace_all(r"\s+", " ").fill_null("")
        found |= matching(spaced, patterns)
        found |= distinct.is_null() & (NO_GROUP in map(label_key, patterns))
    return found if varied else cells.is_in(distinct.filter(found).implode(), nulls_equal=True)


def matching(labels: pl.Series, patterns: list[str], *, any_letter: bool = False) -> pl.Series:
    """Whether each label fits a pattern, in any case. `*` is any text; `?` may be any letter."""
    wildcards = {"*": ".*"} | ({"?": "."} if any_letter else {})
    options = [
        "".join(wildcards.get(part) or pl.escape_regex(part) for part in re.split(r"([*?])", key))
        for key in map(label_key, patterns)
    ]
    return labels.str.to_lowercase().str.contains(f"^(?:{'|'.join(options)})$")


def find_column(name: str, columns: Iterable[str]) -> str:
    """The column that a user means, whatever its case and punctuation."""

    def key(text: str) -> str:
        return re.sub(r"[\W_]", "", text.casefold()) or text

    names = list(columns)
    if found := [c for c in names if c == name] or [c for c in names if key(c) == key(name)]:
        return found[0]
    raise SettingsError(f'There is no column "{name}". {suggested(name, names, "columns")}')


def check_values(cells: pl.Series, options: Iterable[Option], column: str) -> None:
    """Refuse a pattern that no cell of a text column fits: it is most likely mistyped."""
    if cells.dtype.is_numeric() or cells.dtype.is_temporal():
        return
    distinct = cells.unique().cast(pl.String)
    for option in options:
        if isinstance(option, str) and not fits(distinct, [option], column).any():
            values = distinct.fill_null(NO_GROUP).sort()
            # Of very many values, only those that sort nearby are compared.
            start = max(0, values.search_sorted(option.upper()) - 2500)
            near = values.slice(start if values.len() > 20_000 else 0, 20_000).to_list()
            raise SettingsError(
                f'No row has {column} = "{option}". {suggested(option, near, "values")}'
            )


def suggested(wanted: str, choices: list[str], noun: str) -> str:
    spelt = {label_key(choice): choice for choice in choices}
    key = label_key(wanted).strip("*")
    close = get_close_matches(key, spelt) or [each for each in spelt if key in each][:3]
    if close:
        return "Did you mean " + " or ".join(f'"{spelt[each][:60]}"' for each in close) + "?"
    shown = ", ".join(f'"{choice[:60]}"' for choice in choices[:30])
    return f"The {noun} {'include' if choices[30:] else 'are'} {shown or 'none'}."


def _as_range(option: Option, dtype: pl.DataType, column: str) -> Range | None:
    """The option as a range, unless it is a pattern. Among dates, 2024-09 is all of that month."""
    if dtype == pl.String:
        return option if isinstance(option, Range) else None
    if isinstance(option, str) and ("*" in option or label_key(option) in ("", NO_GROUP)):
        return None
    ends = [option.strip()] if isinstance(option, str) else option.ends
    for end in ends:
        if dtype == pl.Date and not _days(end):
            raise SettingsError(
                f'{column} holds dates, and "{end}" is none. Write 2024-09-30, 2024-09 or 2024.'
            )
        if dtype != pl.Date and not _NUMBER.fullmatch(end):
            raise SettingsError(f'{column} holds numbers, and "{end}" is none.')
    return option if isinstance(option, Range) else Range.model_construct(None, **_both(ends[0]))


def _both(end: str) -> dict[str, Any]:
    return {"from": end, "to": end}


def _days(text: str) -> tuple[date, date] | None:
    """The first and last day of a date, a month or a year."""
    if found := re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text):
        year, month, day = found.groups()
        with suppress(ValueError):
            first = date(int(year), int(month or 1), int(day or 1))
            last_month = int(month or 12)
            last_day = int(day or monthrange(first.year, last_month)[1])
            return first, date(first.year, last_month, last_day)
    return None


def _between(cells: pl.Series, first: Any, last: Any) -> pl.Series:
    if first is None or last is None:
        return cells <= last if first is None else cells >= first
    return (cells >= first) & (cells <= last)


def _natural(text: pl.Series) -> pl.Series:
    """Keys that sort in natural order, in any case."""
    # Serial numbers share few stems, so the slow patterns see few values.
    stems = text.str.strip_chars_end("0123456789")
    digits = text.str.strip_prefix(stems).replace("", None).str.zfill(_DIGITS)
    distinct = stems.drop_nulls().unique()
    padded = distinct.str.to_lowercase().str.replace_all("[0-9]+", "0" * _DIGITS + "${0}")
    keys = padded.str.replace_all(f"0*([0-9]{{{_DIGITS}}})", "${1}")
    return stems.replace(distinct, keys) + digits.fill_null("")


def _written(option: Option) -> str:
    def escaped(text: str | None) -> str:
        return re.sub(r"\.(?=\.|$)|(?<=[.\\])\.|^\.", r"\\.", text or "")

    if isinstance(option, str):
        return escaped(option) if ".." in option or r"\." in option else option
    return f"{escaped(option.first)}..{escaped(option.last)}"
