"""The files that go with an answer: its report, its claim lines and its units."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from fieldlife.diagnostics.questions import UNITS_SUMMED
from fieldlife.published.manifest import write_table
from fieldlife.published.read import Published
from fieldlife.reports.files import write_page
from fieldlife.reports.wording.answers import wording_of
from fieldlife.reports.writers.spreadsheets import write_csv
from fieldlife.schemas.base import Notice
from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.results.answer import Answer, ServiceRow
from fieldlife.sources.names import name_key

from .answer import answer
from .question import Question, claim_lines, unit_rows


def write_files(
    published: Published,
    question: Question,
    found: Answer,
    report: Path | None,
    claims: Path | None,
    units: Path | None,
) -> list[Notice]:
    """Write those that have a path. Returns the warnings from doing so."""
    notices = []
    if units:
        _write_rows(unit_rows(published, question.where), units)
        notices += [UNITS_SUMMED()] * published.manifest.summed
    if claims:
        _write_rows(claim_lines(published, question), claims)
    if report:
        kind, years = _years(published, question, found)
        paper, say = published.settings.report.paper, wording_of(found)
        notices += write_page(
            "answer", report, a=found, say=say, paper=paper, year_kind=kind, years=years
        )
    return notices


def _write_rows(rows: pl.DataFrame, path: Path) -> None:
    try:
        (write_csv if path.suffix.lower() == ".csv" else write_table)(rows, path)
    except OSError as error:
        raise SettingsError(f"Cannot write {path}: {error.strerror}.") from error


def _years(
    published: Published, question: Question, found: Answer
) -> tuple[str, dict[str, list[ServiceRow]]]:
    """The selection's model years; or, where the sales name none, its years of build or of sale."""
    named = [c for c in published.unit_columns if name_key(c) in ("modelyear", "my")][:1]
    if not found.scale or (named and list(question.by.values()) == named):
        return "", {}
    plain = replace(question, by={name: name for name in named}, adjust={}, fit=None, targets=[])
    groups = (answer(published, plain) if named or found.by else found).groups
    if named:
        return "model year", {group.name: group.months_in_service for group in groups}
    return f"year of {wording_of(found).batch}", groups[0].by_build_year
