"""A question, checked against the published data, and the rows that it selects."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import polars as pl

from fieldlife.published.read import Published
from fieldlife.schemas.base import Scale, label_key
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.life_analysis import Distribution
from fieldlife.schemas.selection import Selection, suggested

FITS = (*get_args(Distribution)[:5], "best")
Names = str | Iterable[str] | None
StatedTarget = str | tuple[float | str, float]


@dataclass(frozen=True)
class AskedTarget:
    at: float
    reliability: float
    scale: Scale | None  # by default, that of the curve


@dataclass(frozen=True)
class Question:
    mode: str | None  # as the claims spell it
    where: Selection
    by: dict[str, str]  # the published column of each name that was given
    adjust: dict[str, str]
    fit: str | None
    targets: list[AskedTarget]


def read_question(
    published: Published,
    mode: str | None = None,
    where: Selection | Mapping[str, Any] | None = None,
    by: Names = None,
    adjust: Names = None,
    fit: str | None = None,
    targets: Sequence[StatedTarget] = (),
) -> Question:
    """Raises SettingsError for a column, mode or option that is wrong."""
    groups, adjusted = _columns(published, by), _columns(published, adjust)
    if adjusted and not groups:
        raise SettingsError("`adjust` bears on the ratios between groups. Name them with `by`.")
    for name, column in adjusted.items():
        if column not in published.unit_columns:
            raise SettingsError(f'Cannot adjust for "{name}": it is not a column of the sales.')
        if column in groups.values():
            raise SettingsError(f'"{name}" is in both `by` and `adjust`. Leave it out of one.')
    if fit is not None and fit not in FITS:
        raise SettingsError(f'There is no fit "{fit}". {suggested(str(fit), list(FITS), "fits")}')
    asked = [_target(target, published.settings.usage.unit) for target in targets]
    return Question(_mode(published, mode), Selection.of(where), groups, adjusted, fit, asked)


def claim_lines(published: Published, question: Question) -> pl.DataFrame:
    """The lines behind the answer. Those not used are there only if it selects on why not."""
    lines = published.lines(question.where)
    if {published.column(name) for name in question.where.root}.isdisjoint({"outcome", "reason"}):
        lines = lines.filter(outcome="used")
    return lines.filter(mode=question.mode) if question.mode else lines


def unit_rows(published: Published, where: Selection) -> pl.DataFrame:
    if not published.unit_columns:
        raise SettingsError("This project has no sales, so it has no list of units.")
    return published.units(where)


def _columns(published: Published, names: Names) -> dict[str, str]:
    given = [names] if isinstance(names, str) else list(names or ())
    first = {published.column(str(name)): str(name) for name in reversed(given)}
    return {name: column for column, name in reversed(first.items())}


def _mode(published: Published, name: str | None) -> str | None:
    if name is None:
        return None
    modes = published.read_lines(["mode"])["mode"].drop_nulls().unique().sort().to_list()
    for mode in modes:
        if label_key(mode) == label_key(str(name)):
            return mode
    raise SettingsError(f'No claim has the mode "{name}". {suggested(str(name), modes, "modes")}')


def _target(stated: StatedTarget, usage_unit: str) -> AskedTarget:
    text = ":".join(map(str, stated)) if isinstance(stated, tuple | list) else str(stated)
    scales: dict[str, Scale | None] = {"": None, "d": "age_days", "days": "age_days"}
    scales[usage_unit.lower()] = "mileage"
    found = re.fullmatch(r"(\d+\.?\d*) *(\D*):(0?\.\d+)", text.strip().lower())
    if not (found and found[2] in scales and float(found[1]) and float(found[3])):
        raise SettingsError(
            f"Cannot read the target {text!r}. Give a point above 0 and a reliability between "
            f"0 and 1, such as 80000:0.95, 80000{usage_unit}:0.95 or 730days:0.99."
        )
    return AskedTarget(float(found[1]), float(found[3]), scales[found[2]])
