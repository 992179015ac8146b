"""Formats results; computes no statistics."""

from pathlib import Path

from fieldlife.schemas.base import Notice
from fieldlife.schemas.results import Results


def write_reports(results: Results, folder: Path, *, pdf: bool, logo: Path | None) -> list[Notice]:
    from html import escape

    from .spreadsheets import write_csv, write_workbook
    from .tables import result_tables, with_months_as_dates

    (folder / "tables").mkdir(parents=True, exist_ok=True)
    page = f"<!doctype html><meta charset=utf-8><pre>{escape(summary_text(results))}</pre>"
    (folder / "report.html").write_text(page, encoding="utf-8")
    if pdf:
        from weasyprint import HTML

        HTML(string=page).write_pdf(folder / "report.pdf")
    (folder / "results.json").write_text(results.model_dump_json(indent=1), encoding="utf-8")
    tables = result_tables(results)
    for name, frame in tables.items():
        write_csv(frame, folder / "tables" / f"{name}.csv")
    sheets = {name: with_months_as_dates(frame) for name, frame in tables.items()}
    write_workbook(sheets, folder / "results.xlsx", results.as_of)
    return []


def summary_text(results: Results) -> str:
    lines = [f"{t.mode or 'any failure'} at {t.at:,.0f}: {t.verdict}" for t in results.targets]
    return "\n".join([f"{results.title}, as of {results.as_of}", *lines])
