"""One of our columns made from several of a file's: a sum, a comment, or a year and its part."""

import polars as pl

from fieldlife.sources.files.table import cell_column
from fieldlife.sources.names import (
    PERIOD_NAMES,
    SOURCE_NAMES,
    Stated,
    as_list,
    candidates,
    position_of,
    words,
)

_PERIOD_WORDS = {"year", "quarter", "month"}


def place_parts(
    header: list[str], stated: Stated, positions: dict[str, int], name: str
) -> dict[str, list[int]]:
    """The positions of the columns that are added up or joined to make one of ours."""
    parts = {
        ours: [
            at
            for column in as_list(theirs)
            if (at := position_of(column, header, name)) is not None
        ]
        for ours, theirs in stated.items()
    }
    if "comment" in positions and "comment" not in stated:
        others = set(positions.values()) - {positions["comment"]}
        parts["comment"] = candidates(header, SOURCE_NAMES["claims"]["comment"], others)[0]
    for ours in (positions.keys() & PERIOD_NAMES.keys()) - stated.keys():
        named = set(words(header[positions[ours]]))
        years = [at for at, column in enumerate(header) if "year" in words(column)]
        years = [at for at in years if set(words(header[at])) ^ named <= _PERIOD_WORDS]
        if len(years) == 1 and named & {"quarter", "month"} and years != [positions[ours]]:
            parts[ours] = [*years, positions[ours]]
    return {ours: found for ours, found in parts.items() if len(found) > 1}


def joined_text(batch: pl.DataFrame, header: list[str], parts: list[int], dates: bool) -> pl.Series:
    """The cells of several columns as one text; of `dates`, such as "2024-Q1"."""
    cells = [pl.col(cell_column(at)).str.strip_chars() for at in parts]
    if not dates:
        joined = pl.concat_str(cells, separator=" / ", ignore_nulls=True).replace("", None)
        return batch.select(joined).to_series()
    marked = [
        cell.str.replace(r"^([1-4])$", "Q${1}") if _is_quarter(header[at]) else cell
        for at, cell in zip(parts, cells, strict=True)
    ]
    joined = pl.concat_str(marked, separator="-", ignore_nulls=True).replace("", None)
    # Beside a column of years, the other may hold whole dates or have its own year.
    whole = cells[-1].str.contains(r"\d{4}|\w\W+\d\d$")
    return batch.select(pl.when(whole).then(cells[-1]).otherwise(joined)).to_series()


def _is_quarter(name: str) -> bool:
    return not {"quarter", "qtr", "q", "quartal"}.isdisjoint(words(name))
