"""Selects rows by the values in their cells: `keep`, `drop` and `campaigns`."""

import re
from dataclasses import dataclass

import polars as pl

from fieldlife.schemas.base import label_key
from fieldlife.schemas.settings.sources import Source
from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import position_of
from fieldlife.sources.values.cells import to_labels

from .placement import Placement, no_such_column


@dataclass(frozen=True)
class Condition:
    setting: str  # "keep", "drop" or "campaigns"
    column: str
    position: int
    patterns: list[str]

    def matches(self, text: pl.DataFrame) -> pl.Series:
        cells = text[cell_column(self.position)].fill_null("")
        distinct = cells.unique()
        fitting = matching(to_labels(distinct).fill_null(""), self.patterns)
        return cells.is_in(distinct.filter(fitting | matching(distinct, self.patterns)).implode())


def matching(labels: pl.Series, patterns: list[str], *, any_letter: bool = False) -> pl.Series:
    """Whether each label fits a pattern, in any case. `*` is any text; `?` may be any letter."""
    wildcards = {"*": ".*"} | ({"?": "."} if any_letter else {})
    options = [
        "".join(wildcards.get(part) or pl.escape_regex(part) for part in re.split(r"([*?])", key))
        for key in map(label_key, patterns)
    ]
    return labels.str.to_lowercase().str.contains(f"^(?:{'|'.join(options)})$")


def place_conditions(source: Source, placement: Placement) -> list[Condition]:
    """The source's conditions. Each names a column by the file's name for it, or by ours."""
    conditions, header = [], placement.header
    for setting in ("keep", "drop", "campaigns"):
        for column, patterns in getattr(source, setting).items():
            at = position_of(column, header, placement.file)
            at = placement.positions.get(column) if at is None else at
            if at is None:
                named_by = f"[{placement.kind}] {setting} names"
                raise no_such_column(column, header, placement.file, named_by)
            conditions.append(Condition(setting, header[at], at, patterns))
    return conditions


def select_rows(
    rows: pl.DataFrame, text: pl.DataFrame, conditions: list[Condition], kind: str
) -> pl.DataFrame:
    """The rows, marked `campaign`, or `filtered` with the cause in place of any other fault.

    A row must fit every column of `keep`; one column of `drop` or `campaigns` is enough.
    """
    whole = text["flaw"].is_null()  # the cells of a misshapen row may be in the wrong columns
    for condition in reversed(conditions):
        fits = condition.matches(text)
        if condition.setting == "campaigns":
            rows = rows.with_columns(campaign=fits | rows.get_column("campaign", default=False))
            continue
        marks = {
            "filtered": pl.lit(True),
            "bad_column": pl.lit(condition.column),
            "bad_value": pl.lit(text[cell_column(condition.position)].fill_null("").str.head(200)),
            "bad_reason": pl.lit(
                f'left out by [{kind}] {condition.setting}, on "{condition.column}"'
            ),
        }
        out = whole & (~fits if condition.setting == "keep" else fits)
        rows = rows.with_columns(
            pl.when(out).then(mark).otherwise(name if name in rows else None).alias(name)
            for name, mark in marks.items()
        )
    return rows
