"""Answers a question: counts each group's units and claims, and then asks for its statistics."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from fieldlife.diagnostics import questions as notes
from fieldlife.project.publish import DATA
from fieldlife.published.read import Published
from fieldlife.published.selected import (
    Selected,
    label_column,
    of_cohorts,
    selected_fleet,
    selected_repairs,
    total,
)
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import BusyError, SettingsError
from fieldlife.schemas.field_data import COHORTS, FieldData, group_column
from fieldlife.schemas.results.answer import Answer, Group
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.selection import Selection
from fieldlife.validate.labels import MAX_GROUPS

from .question import Question
from .reported import reported

Found = TypeVar("Found")
MOST_ANALYSED = 12
# Claims chosen by these leave out ages or months at which the units were still at risk.
OF_TIME = ("repair_date", "report_date", "age_days", "mileage", "alert", "file", "line")


def from_last_run(folder: Path, read: Callable[[Published], Found]) -> Found:
    """What `read` makes of a project's published data. It starts again if a run replaces that."""
    try:
        return read(Published.open(folder / "output" / DATA))
    except BusyError:
        return read(Published.open(folder / "output" / DATA))


def answer(published: Published, question: Question) -> Answer:
    settings, manifest, by = published.settings, published.manifest, question.by
    of_units = [name for name in by if by[name] in published.unit_columns]
    of_claims = [name for name in by if name not in of_units]
    # Each name of `by` as a column of the cohorts, or of the labelled claims.
    keys = {name: group_column(at) for at, name in enumerate(of_units)}
    keys |= {name: label_column(at) for at, name in enumerate(of_claims)}
    narrowing, labels = published.narrows_claims(question.where), [by[name] for name in of_claims]
    found: dict[str, Any] = {}
    if manifest.parts:
        selected = _selected(published, question, [by[name] for name in of_units], labels)
        cohorts, claims, labelled = selected.data.cohorts, selected.data.claims, selected.labelled
        warnings = _notes(selected, narrowing, of_claims)
    else:
        cohorts, claims = None, selected_repairs(published, question.where)
        labelled = selected_repairs(published, question.where, labels)
        warnings = [notes.COUNTS_ONLY(reason="the project has no sales")]
    groups = _counted(cohorts, labelled, {name: keys[name] for name in by}, question.mode)
    if timed := [name for name in (*narrowing, *of_claims) if published.column(name) in OF_TIME]:
        reason = f'"{timed[0]}" leaves out ages or months at which the units were at risk'
        warnings += [notes.COUNTS_ONLY(reason=reason)] * bool(manifest.parts)
    elif known := _is_plain(question) and reported(published.context, question.mode):
        figures, found = known
        if "months_in_service" not in figures:
            figures |= _months_in_service(published, question, selected.data, warnings)
        groups = [groups[0].model_copy(update=figures)]
    elif manifest.parts:
        groups, found = _analysed(published, question, selected, groups, keys, warnings)
    (whole,) = _counted(cohorts, claims, {}, question.mode)
    return Answer(
        title=settings.title,
        run=manifest.run,
        as_of=manifest.as_of,
        mode=question.mode,
        where=question.where.model_dump(),
        by=list(by),
        adjust=list(question.adjust),
        units=whole.units,
        claims=whole.claims,
        cost=whole.cost,
        confidence=settings.analysis.confidence,
        usage_unit=settings.usage.unit,
        currency=settings.report.currency,
        groups=groups,
        warnings=[*dict.fromkeys(warnings), *published.context.warnings],
        **found,
    )


def _selected(
    published: Published, question: Question, of_units: list[str], of_claims: list[str]
) -> Selected:
    """With no groups of units, the data has the run's own groups and segments."""
    by = [*of_units, *question.adjust.values()] if of_units else None
    marked = published.settings.selections
    return selected_fleet(published, question.where, by, () if by else None, marked, of_claims)


def _notes(selected: Selected, narrowing: list[str], of_claims: list[str]) -> list[Notice]:
    named = (notes.CLAIMS_NARROWED, narrowing), (notes.CLAIM_GROUPS, of_claims)
    found = [note(columns=" and ".join(f'"{n}"' for n in names)) for note, names in named if names]
    return found + [notes.CLAIMS_DIVIDED(claims=selected.divided)] * (selected.divided >= 0.5)


def _counted(
    cohorts: pl.DataFrame | None, claims: pl.DataFrame, keys: dict[str, str], mode: str | None
) -> list[Group]:
    """The groups in order of their labels. One of units is there even if it has no claim."""
    costed = claims["cost"].count() > 0 or claims.is_empty()
    claims, columns = claims.filter(mode=mode) if mode else claims, list(keys.values())
    of_units = [] if cohorts is None else [key for key in columns if key in cohorts]
    units = pl.DataFrame({"all": [0], "units": [None]})
    if cohorts is not None:
        claims = claims.with_columns(cohorts[key].gather(claims["cohort"]) for key in of_units)
        units = cohorts.with_columns(all=0).group_by("all", *of_units).agg(pl.sum("units").round(6))
    sums = claims.with_columns(all=0).group_by("all", *columns)
    counts = sums.agg(total("cost").round(2), claims=pl.sum("count").round(6))
    rows = units.join(counts, ["all", *of_units], "left" if of_units == columns else "inner")
    if rows.height > MAX_GROUPS:
        raise SettingsError(
            f"{', '.join(keys)}: over {MAX_GROUPS:,} groups. Use fewer or coarser columns."
        )
    return [
        Group(
            group={name: row[key] for name, key in keys.items()},
            units=row["units"],
            claims=row["claims"] or 0,
            cost=0 if costed and not row["claims"] else row["cost"],
        )
        for row in rows.sort("all", *columns).iter_rows(named=True)
    ]


def _is_plain(question: Question) -> bool:
    return not (question.where or question.by or question.fit or question.targets)


def _months_in_service(
    published: Published, question: Question, data: FieldData, warnings: list[Notice]
) -> dict[str, Any]:
    from .statistics import Statistics, with_drivers

    fleet = Statistics(data, with_drivers(published.settings, published.context.drivers), question)
    figures = fleet.months_in_service()
    warnings += fleet.notices()
    return figures


def _analysed(
    published: Published,
    question: Question,
    selected: Selected,
    groups: list[Group],
    keys: dict[str, str],
    warnings: list[Notice],
) -> tuple[list[Group], dict[str, Any]]:
    """The groups with their statistics, and the answer's fields that name the scales."""
    from .statistics import Statistics, with_drivers  # brings scipy, which counts can do without

    data, settings = selected.data, published.settings
    of_units = [name for name in keys if keys[name] in data.cohorts]
    by_mode = next((name for name, column in question.by.items() if column == "mode"), None)
    of_claims = [name for name in keys if name not in (*of_units, by_mode)]
    if of_units:
        grouping = {"group_by": [*of_units, *question.adjust], "split_by": None}
        changed = {"analysis": settings.analysis.model_copy(update=grouping)}
        unscanned = settings.alerts.model_copy(update={"scan": []})
        settings = settings.model_copy(update={**changed, "alerts": unscanned})
    past = None if of_units else _past(published, question.where, data, warnings)
    if past is None:  # the whole fleet says more of what drives a mode than any part does
        settings = with_drivers(settings, published.context.drivers)
    whole = Statistics(data, settings, question, past)

    @cache
    def part(*labels: tuple[str, str]) -> Statistics:
        """A group as a fleet of its own. One that differs only by mode needs none."""
        tests = {name: pl.col(keys[name]) == label for name, label in labels}
        if not tests:
            return whole
        claims = selected.labelled.filter(True, *(tests[name] for name in of_claims))
        own = replace(data, claims=claims.select(data.claims.columns))
        own = of_cohorts(own, pl.all_horizontal(True, *(tests[name] for name in of_units)))
        return whole.of_part(replace(own, cohorts=own.cohorts.select(COHORTS.names())))

    most = len(groups) if list(keys) == [by_mode] else MOST_ANALYSED
    chosen = sorted(range(len(groups)), key=lambda at: -groups[at].claims)[:most]
    if len(groups) > most:
        warnings.append(notes.LARGEST_GROUPS(groups=len(groups), most=most))
    compared = len(of_units) == len(keys) > 0
    groups, compared_on = whole.with_ratios(groups) if compared else (groups, None)
    for at in sorted(chosen):
        labels = dict(groups[at].group)
        mode = labels.pop(by_mode) if by_mode else question.mode
        groups[at] = part(*labels.items()).with_figures(groups[at], mode)
    described = whole.described()
    warnings += whole.notices()
    return groups, {**described, "compared_on": compared_on}


def _past(
    published: Published, where: Selection, data: FieldData, warnings: list[Notice]
) -> list[RunRecord] | None:
    """The run whose open alerts bear on the report of these units; None if they have none."""
    from fieldlife.results.products import past_of

    past, analysis = published.context.past, published.settings.analysis
    if not analysis.split_by:
        return None if where else past
    products = data.cohorts[group_column(len(analysis.group_by))].unique()
    if products.len() > 1:
        warnings.append(notes.PRODUCTS_POOLED(products=products.len(), column=analysis.split_by))
        return None
    whole = {published.column(name) for name in where.root} <= {published.column(analysis.split_by)}
    return past_of(products[0], past) if whole else None
