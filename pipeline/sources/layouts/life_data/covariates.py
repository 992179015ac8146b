"""The columns of a life table that are to explain its lives: numbers, or categories."""

from dataclasses import dataclass

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.sources.names import nearest, position_of, quoted
from fieldlife.sources.values.cells import to_labels, to_numbers
from fieldlife.sources.values.conventions import NumberEvidence, decimal_marks

from .cells import LifeCells, LifeOptions
from .labels import one_spelling


@dataclass(frozen=True)
class Covariates:
    """A layout may split or merge rows, so each life carries its covariates as its group."""

    lives: pl.DataFrame  # life data, whose `group` is the number of a row of `values`
    values: pl.DataFrame


def covariate_positions(header: list[str], options: LifeOptions, name: str) -> dict[int, bool]:
    """The position of each covariate, and whether it was said to be a category."""
    found = {}
    for column in (*options.covariates, *options.categories):
        if (at := position_of(column, header, name)) is None:
            raise SettingsError(
                f'{name} has no column "{column}".{nearest(column, header)} '
                f"Its columns are {quoted(header)}."
            )
        found[at] = column in options.categories
    return found


def covariate(cells: LifeCells, column: str, is_category: bool) -> pl.Series:
    """The column as numbers, or as labels. Raises DataError where a row has no value."""
    raw, remedy = cells.raw[column], "Fill it in, or leave out the row or the column"
    if raw.dtype.is_numeric() and not is_category:
        numbers = raw.cast(pl.Float64)
        cells.refuse(~numbers.is_finite().fill_null(False), column, f"is no number. {remedy}")
        return numbers
    if raw.dtype.is_temporal() or raw.dtype.is_nested():
        raise SettingsError(f'"{column}" holds {raw.dtype}. Convert it to numbers or to labels.')
    labels = to_labels(raw.cast(pl.String))
    cells.refuse(labels.is_null(), column, f"gives no value. {remedy}")
    if raw.dtype in (pl.Enum, pl.Boolean):
        return raw
    if not (is_category or cells.options.in_python):
        evidence, text = NumberEvidence(), cells.text(column)
        evidence.add(text)
        marks, _ = decimal_marks(
            {column: evidence}, cells.options.decimal, cells.asker, lambda _, value: "." in value
        )
        numbers = to_numbers(text, marks.get(column, "."))
        words = text.filter(numbers.is_null()).drop_nulls()
        # A few words among numbers are more likely gaps than the levels of a category.
        if words.n_unique() < numbers.drop_nulls().n_unique():
            problem = f"is no number. {remedy}; or, if these are labels, use --category"
            cells.refuse(numbers.is_null(), column, problem)
            return numbers
    return one_spelling(labels)
