"""One spelling for each mode and group, whatever the order in which the rows came."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import polars as pl

from fieldlife.schemas.base import label_key
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import NO_GROUP, group_column

MAX_GROUPS = 10_000
SEPARATOR = "\x1f"  # which `to_labels` leaves in no label


def spellings(weights: list[tuple[str, float]], blank: str) -> dict[str, str]:
    """Each spelling, and the commonest of those that differ from it only in case or spacing."""
    variants: dict[str, Counter[str]] = defaultdict(Counter)
    for label, weight in weights:
        variants[label_key(label or blank)][label or blank] += int(weight)
    chosen = {key: min(seen, key=lambda s: (-seen[s], s)) for key, seen in variants.items()}
    return {label: chosen[label_key(label or blank)] for label, _ in weights}


@dataclass(frozen=True)
class Groups:
    """The combinations of the label columns' values among the sales, numbered in sorted order."""

    width: int
    spelt: dict[str, tuple[str, ...]]  # the values that each joined spelling stands for
    numbered: dict[tuple[str, ...], int]

    def numbers(self) -> pl.DataFrame:
        """One row a spelling of the groups, with the number of its combination."""
        rows = [(joined, self.numbered[values]) for joined, values in self.spelt.items()]
        return pl.DataFrame(rows, {"groups": pl.String, "grouping_id": pl.Int32}, orient="row")

    def columns(self, numbers: pl.Series) -> list[pl.Series]:
        return [
            pl.Series(group_column(at), [v[at] for v in self.numbered], pl.String).gather(numbers)
            for at in range(self.width)
        ]

    def fitting(self, claimed: list[str]) -> pl.DataFrame:
        """The combinations that each cohort claim may belong to: a value left out fits any."""
        patterns = {joined: tuple(map(label_key, _split(joined, self.width))) for joined in claimed}
        fits = defaultdict(list)
        for given in {tuple(map(bool, pattern)) for pattern in patterns.values()}:
            for values, number in self.numbered.items():
                keys = (label_key(v) if g else "" for v, g in zip(values, given, strict=True))
                fits[tuple(keys)].append(number)
        ranks = {pattern: rank for rank, pattern in enumerate(sorted(set(patterns.values())))}
        rows = [(joined, ranks[p], number) for joined, p in patterns.items() for number in fits[p]]
        schema = {"groups": pl.String, "pattern": pl.Int32, "grouping_id": pl.Int32}
        return pl.DataFrame(rows, schema, orient="row")


def number_groups(units: list[tuple[str, float]], columns: list[str]) -> Groups:
    if len(units) > MAX_GROUPS:
        raise SettingsError(
            f"[analysis] group_by and split_by ({', '.join(columns)}) make more than "
            f"{MAX_GROUPS:,} groups, which is the limit. Use fewer or coarser columns."
        )
    width = len(columns)
    split = {joined: _split(joined, width) for joined, _ in units}
    labels = [spellings([(split[j][at], n) for j, n in units], NO_GROUP) for at in range(width)]
    spelt = {j: tuple(labels[at][v] for at, v in enumerate(values)) for j, values in split.items()}
    return Groups(width, spelt, {values: n for n, values in enumerate(sorted(set(spelt.values())))})


def _split(joined: str, width: int) -> list[str]:
    values = joined.split(SEPARATOR, width - 1) if width else []
    return values + [""] * (width - len(values))
