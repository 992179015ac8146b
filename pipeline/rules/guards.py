"""What makes a run refuse its data."""

import json

import polars as pl

from fieldlife.loading.load import Load
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.rows import OPTIONAL
from fieldlife.sources.columns.placement import EXTRA_COLUMNS
from fieldlife.validate.plausible import FEW_ROWS
from fieldlife.warehouse.files import StoredFile

from .classify import Classified
from .currencies import check_currencies
from .lost_columns import lost_columns, read_otherwise
from .row_notices import padded_identifiers

ROWS_SHOWN = 10
# Fewer rows than this can be withdrawn from the smallest snapshot.
LEAST_SHRINK = 4


class Refusal(DataError):
    def __init__(self, problems: list[str], rejected: pl.DataFrame) -> None:
        super().__init__("\n".join(["The data is refused, and nothing has changed.", *problems]))
        self.rejected = rejected


def check_guards(rows: Classified, *, force: bool) -> None:
    """Raise a Refusal, or note what has been accepted, so that it cannot block a later run."""
    load = rows.fleet.load
    problems = (
        []
        if force
        else _shrunk_snapshots(load) + lost_columns(load) + _bad_files(rows) + _bad_columns(rows)
    )
    if not problems and load.settings.sales and "sales" not in rows.fleet.feeds:
        problems = ["There is no sales row that can be used.", *describe(_unused(rows, "sales"))]
    if not problems and not rows.fleet.latest:
        problems = ["There is no dated claim that can be used.", *describe(rows.listed("rejected"))]
    if problems:
        raise Refusal(problems, rows.listed("rejected"))
    check_currencies(rows)
    for file in load.current():
        if file.rejected != (faults := _faults(rows, file)):
            file.rejected = faults
            load.register.save(file)


def describe(rejected: pl.DataFrame) -> list[str]:
    """A few rejected rows as lines of text, with as many different reasons as possible."""
    shown = rejected.sort(pl.int_range(pl.len()).over("reason"), maintain_order=True)
    lines = []
    for row in shown.head(ROWS_SHOWN).sort("file", "line").iter_rows(named=True):
        cell = "" if row["column"] is None else f", {row['column']}"
        value = "" if row["value"] is None else f" {row['value'][:80]!r}"
        lines.append(f"  {row['file']}, line {row['line']}{cell}{value}: {row['reason']}")
    if rejected.height > ROWS_SHOWN:
        lines.append(f"  and {rejected.height - ROWS_SHOWN:,} more")
    return lines


def _held_against(rows: Classified, file: StoredFile) -> int:
    """The rejected rows that count against a file. A few that later files may bear out, such as a
    claim ahead of its sale, are weighed against their whole source instead."""
    rejected, waiting = (rows.by_file[file.file, name] for name in ("rejected", "waiting"))
    files = rows.fleet.load.current(file.kind)
    most = rows.fleet.load.settings.quality.max_rejected * rows.selected(*files)
    return rejected - waiting if waiting <= FEW_ROWS and rejected <= most else rejected


def _bad_files(rows: Classified) -> list[str]:
    load, most = rows.fleet.load, rows.fleet.load.settings.quality.max_rejected
    problems = []
    for file in load.current():
        rejected = _held_against(rows, file)
        selected = rows.selected(file)
        if rejected > most * selected and _is_new(rows, file):
            problems += [
                f"{file.name}: {rejected:,} of {selected:,} rows are rejected "
                f"({rejected / selected:.1%}), above [quality] max_rejected = {most:g}.",
                *describe(rows.listed("rejected", file)),
            ]
            if padded := list(padded_identifiers(rows)):
                problems.append(padded[0].message)
            elif file.source != "sales" and 2 * rows.by_file[file.file, "waiting"] > rejected:
                problems.append(
                    f"If the {file.source} cover more products than the sales do, set "
                    f'unknown_units = "exclude" under [{file.source}].'
                )
    if problems:
        problems.append(
            "Correct the rows or the settings, raise max_rejected, or run once with --force to "
            "go on without these rows."
        )
    return problems


def _mostly_bad(rows: Classified, file: StoredFile) -> dict[str, tuple[int, int]]:
    """The optional columns in which most values are bad, with the bad and all their values."""
    if rows.missing.is_empty():
        return {}
    filled = json.loads(rows.fleet.load.typed.typed[file.file].filled)
    # A claim that needs these dates to find its units is rejected without them.
    spared = {"sale_date", "build_date"} if file.source == "claims" else set()
    # A column that was taken only for its name may hold something else, such as "Expired".
    spared |= EXTRA_COLUMNS[file.kind] - rows.fleet.load.settings.sources[file.kind].columns.keys()
    return {
        ours: (bad, filled[ours])
        for ours, bad in rows.missing.filter(file=file.file)["ours"]
        .value_counts()
        .sort("ours")
        .rows()
        if ours in OPTIONAL[file.kind] and ours not in spared
        if bad > max(FEW_ROWS, filled[ours] / 2)
    }


def _bad_columns(rows: Classified) -> list[str]:
    problems = []
    for file in rows.fleet.load.current():
        for ours, (bad, filled) in _mostly_bad(rows, file).items():
            if _is_new(rows, file):
                problems += [
                    f"{file.name}: {bad:,} of the {filled:,} values of {ours} cannot be used.",
                    *describe(rows.located(rows.missing.filter(file=file.file, ours=ours))),
                    f"Correct them, or name the right column under [{file.source}]. To do without "
                    f'it, set columns = {{ {ours} = "" }}, or run once with --force.',
                ]
    return problems


def _faults(rows: Classified, file: StoredFile) -> int:
    return _held_against(rows, file) + sum(bad for bad, _ in _mostly_bad(rows, file).values())


def _is_new(rows: Classified, file: StoredFile) -> bool:
    """Whether a new file or new settings have brought faults that no run has accepted."""
    load = rows.fleet.load
    arrived = any(each.file in load.arrived for each in [file, *load.lookups])
    changed = arrived or read_otherwise(load, file)
    return changed and _faults(rows, file) > file.rejected


def _unused(rows: Classified, source: str) -> pl.DataFrame:
    listed = [rows.listed("rejected").drop("remedy"), rows.listed("excluded")]
    return pl.concat(listed).filter(source=source)


def _shrunk_snapshots(load: Load) -> list[str]:
    problems = []
    for kind, source in load.settings.sources.items():
        files = [file for file in load.files if file.source == kind]
        if source.delivery != "snapshots" or len(files) < 2 or files[-1].file not in load.arrived:
            continue
        known = [file for file in files[:-1] if file.file not in load.arrived]
        before, now = (known or files[:-1])[-1], files[-1]
        lost = before.row_count - now.row_count
        most = load.settings.quality.max_shrink
        if lost > most * before.row_count and (lost >= LEAST_SHRINK or not now.row_count):
            problems.append(
                f"{now.name}: the {kind} snapshot shrank from {before.row_count:,} rows to "
                f"{now.row_count:,}, by more than [quality] max_shrink = {most:g}. It may be cut "
                "short or filtered: export it again. If the rows really are withdrawn, run once "
                "with --force."
            )
    return problems
