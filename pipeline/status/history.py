"""What `fieldlife history` prints."""

from collections.abc import Sequence

from fieldlife.project.folder import Project
from fieldlife.schemas.results.run_record import PastTarget
from fieldlife.warehouse.database import has_tables, reading
from fieldlife.warehouse.files import Register
from fieldlife.warehouse.runs import StoredRun, stored_runs


def history_text(project: Project, *, files: bool) -> str:
    if project.warehouse.exists() or project.warehouse.is_symlink():
        with reading(project.warehouse, project.settings.operation) as database:
            if has_tables(database):
                return "\n".join(
                    _files(Register(database)) if files else _runs(stored_runs(database))
                )
    return "There has been no run yet."


def _runs(runs: list[StoredRun]) -> list[str]:
    rows = []
    for run in runs:
        record = run.read_record()
        remarks = [_target(target) for target in record.targets]
        if not run.published:
            remarks.insert(0, "stopped before it had published")
        figures = [f"{n:,.0f}" for n in (record.units, record.claims, len(record.alerts))]
        started = f"{run.started_utc:%Y-%m-%d %H:%M}"
        rows.append([str(run.run), started, str(run.as_of), run.version, *figures, *remarks[:1]])
        rows += [[""] * 7 + [remark] for remark in remarks[1:]]
    header = ["run", "started (UTC)", "as of", "version", "units", "claims", "alerts", "targets"]
    return text_table(header, rows, numbers=(0, 4, 5, 6))


def _target(target: PastTarget) -> str:
    reliability = "no estimate" if target.reliability is None else f"{target.reliability:.3%}"
    at = f"{target.at:,.0f} days" if target.scale == "age_days" else f"mileage {target.at:,.0f}"
    product = f"{target.product}, " if target.product else ""
    return (
        f"{product}{target.mode or 'any failure'} at {at}: {reliability} "
        f"against {target.required * 100:g}%, {target.verdict}"
    )


def _files(register: Register) -> list[str]:
    rows = [
        [file.source, str(file.run), f"{file.row_count:,}", file.sha256[:12], file.state, file.name]
        for file in sorted(register.files.values(), key=lambda file: (file.source, file.load_order))
    ]
    return text_table(["source", "run", "rows", "hash", "state", "file"], rows, numbers=(1, 2))


def text_table(header: list[str], rows: list[list[str]], numbers: Sequence[int]) -> list[str]:
    widths = [max(len(r[at]) for r in [header, *rows] if at < len(r)) for at in range(len(header))]
    return [
        "  ".join(
            cell.rjust(widths[at]) if at in numbers else cell.ljust(widths[at])
            for at, cell in enumerate(row)
        ).rstrip()
        for row in [header, *rows]
    ]
