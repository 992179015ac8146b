"""`run`, `check` and `history`, with real processes wherever a process is the point."""

import json
import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path

import duckdb
import pytest
from click.testing import CliRunner

import fieldlife
from fieldlife import nightly
from fieldlife.cli import commands
from fieldlife.cli.failures import reporting_failures
from fieldlife.project.folder import open_project
from fieldlife.project.run_log import only_run
from tests.projects import Site, claim_row, claim_rows, sales_rows

COMMAND = [sys.executable, "-m", "fieldlife"]
# 40 of 400 units fail at an age of 100 days.
TARGET = "[[targets]]\nage_days = 101\nreliability = 0.99\n"
SNAPSHOTS = 'delivery = "snapshots"'


def invoke(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def process(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def published(site):
    return sorted(path.name for path in (site.folder / "output").iterdir())


def results(site, name="latest"):
    return json.loads((site.folder / "output" / name / "results.json").read_text())


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("first"), claims=SNAPSHOTS, rest=TARGET)
    site.sales(sales_rows(400))
    site.claims([*claim_rows(40), "C90,=1+1,2024-05-01,1,pump,1"])
    return site, invoke("run", site.folder, "--no-pdf", "--fail-on", "target", "--fail-on", "alert")


@pytest.fixture
def site(first_night, tmp_path):
    shutil.copytree(first_night[0].folder, tmp_path, dirs_exist_ok=True)
    return Site(tmp_path, claims=SNAPSHOTS, rest=TARGET)


@pytest.fixture
def figures_only(monkeypatch):
    """Charts take most of a small run's time."""

    def write_reports(results, folder, **options):
        (folder / "results.json").write_text(results.model_dump_json())
        return []

    monkeypatch.setattr(nightly, "write_reports", write_reports)


def test_a_run_publishes_logs_and_then_fails_on_its_target(first_night):
    site, outcome = first_night
    assert outcome.exit_code == 5
    assert "not met" in outcome.stdout.lower()
    assert "--fail-on target" in outcome.stderr and "--fail-on alert" not in outcome.stderr
    [log] = (site.folder / "logs").iterdir()
    counts = "claims: 41 read, 40 used, 0 duplicate, 0 excluded, 1 rejected"
    assert counts in outcome.stderr and counts in log.read_text()
    output = site.folder / "output"
    assert published(site) == ["2024-05-19", "data", "latest"]
    assert contents(output / "latest") == contents(output / "2024-05-19")
    assert (
        "claims.csv,42,unit_id,'=1+1,unknown unit" in (output / "latest/rejected.csv").read_text()
    )


def test_the_past_reproduces_after_corrections(site):
    original = contents(site.folder / "output" / "latest")
    site.claims([claim_row(0, 999), *claim_rows(35, 1)])
    site.set(claims=f'{SNAPSHOTS}\ncolumns = {{ cost = "" }}', rest="[warranty]\nmonths = 2")
    site.night()
    (site.folder / "sales.csv").unlink()
    stored = site.warehouse.read_bytes()
    assert invoke("run", site.folder, "--reproduce", 1, "--no-pdf").exit_code == 0
    again = contents(site.folder / "output" / "reproduced-1")
    # Where a row is cited, its file has since been overwritten.
    again = {name: own.replace(b" (as loaded by run 1)", b"") for name, own in again.items()}
    assert [name for name in original if again[name] != original[name]] == []
    assert site.warehouse.read_bytes() == stored


def test_latest_follows_the_newest_date_and_old_reports_go(site, figures_only):
    site.set(claims=SNAPSHOTS, rest=f"{TARGET}[operation]\nkeep_reports = 2")
    first = results(site)
    assert fieldlife.run(site.folder, as_of="2024-05-01").as_of == date(2024, 5, 1)
    assert results(site) == first
    site.claims(claim_rows(41))
    fieldlife.run(site.folder)
    assert published(site) == ["2024-05-19", "2024-05-20", "data", "latest"]
    assert results(site)["as_of"] == "2024-05-20"
    invoke("run", site.folder, "--withdraw", "claims.csv")
    for part in ("as_of", "counts", "targets", "forecast"):
        assert results(site)[part] == first[part]
    runs = invoke("history", site.folder).stdout.splitlines()[1:]
    assert [line.split()[3] for line in runs] == [f"2024-05-{d}" for d in ("19", "01", "20", "19")]
    assert "withdrawn  claims.csv" in invoke("history", site.folder, "--files").stdout


def test_check_changes_nothing(site):
    site.claims([*claim_rows(42), "C50,U50,2024-13-01,1,pump,1"])
    before = contents(site.folder)
    told = invoke("check", site.folder).stdout
    assert "2024-05-21" in told and "line 44, repair_date '2024-13-01': not a date" in told
    assert contents(site.folder) == before


def test_a_refusal_lists_its_rows_and_keeps_the_report(site):
    site.set(claims=SNAPSHOTS, max_rejected=0.05)
    site.claims(claim_rows(20) + claim_rows(20, 900))
    before = contents(site.folder / "output"), site.warehouse.read_bytes()
    done = process("run", site.folder)
    assert (done.returncode, done.stdout) == (3, "")
    assert "claims.csv, line 22, unit_id 'U900'" in done.stderr
    [listed] = (site.folder / "logs").glob("*.csv")
    assert str(listed) in done.stderr and len(listed.read_text().splitlines()) == 21
    assert (contents(site.folder / "output"), site.warehouse.read_bytes()) == before


def test_a_second_run_or_a_viewer_is_told_so(site):
    with only_run(open_project(site.folder)), pytest.raises(fieldlife.FieldlifeError) as second:
        fieldlife.run(site.folder)
    assert second.value.exit_status == 4
    with duckdb.connect(site.warehouse, read_only=True):
        done = process("run", site.folder)
    assert done.returncode == 4 and "a viewer" in done.stderr


@pytest.mark.slow
def test_a_kill_in_any_stage_loses_nothing(site, figures_only):
    names = set(contents(site.folder / "output" / "latest"))
    site.sales(sales_rows(20_000, 400), "sales-2.csv")
    site.claims(claim_rows(45))
    stages = ["Reading", "Reading", "Checking", "Estimating", "Writing", "Saving", "Publishing"]
    for number, stage in enumerate(stages):
        command = [*COMMAND, "run", str(site.folder), "--no-pdf"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
            assert any(f"INFO {stage}" in line for line in running.stderr)
            running.send_signal(signal.SIGKILL if number else signal.SIGINT)
            told = running.stderr.read()
        if not number:
            assert (running.returncode, "Traceback" in told) == (130, False)
        assert set(contents(site.folder / "output" / "latest")) >= names
        assert results(site)["counts"]["claims"]["used"] in (40, 45)
    fieldlife.run(site.folder)
    counts = results(site)["counts"]
    assert (counts["sales"]["read"], counts["sales"]["used"]) == (20_400, 20_400)
    assert (counts["claims"]["read"], counts["claims"]["used"]) == (45, 45)
    assert published(site) == ["2024-05-19", "2024-05-24", "data", "latest"]


@pytest.mark.parametrize("room", [5_000, 1_500_000], ids=["for the report", "for the warehouse"])
def test_a_failed_write_loses_nothing(site, figures_only, room):
    before = contents(site.folder / "output")
    site.sales(sales_rows(40_000, 400), "sales-2.csv")
    done = process(
        *("run", site.folder, "--no-pdf"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "the disk is full" in done.stderr
    assert contents(site.folder / "output") == before
    assert fieldlife.run(site.folder).counts["sales"].used == 40_400


def test_our_own_fault_has_its_traceback_in_the_log_alone(site, monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    monkeypatch.setattr("fieldlife.analysis.fleet.analyse_fleet", lambda *arguments: 1 / 0)
    with pytest.raises(SystemExit) as ended, reporting_failures():
        fieldlife.run(site.folder)
    told, log = capsys.readouterr().err, max((site.folder / "logs").iterdir())
    assert (ended.value.code, "Traceback" in told, str(log) in told) == (1, False, True)
    assert "Traceback" in log.read_text()


def test_a_terminal_gets_progress_and_no_log_lines(site):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "check", str(site.folder)]
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment, check=True)
    shown = os.read(ours, 65_536).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert "Starting" in shown and "INFO" not in shown


def test_the_version_is_the_packages():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert invoke("--version").output == f"fieldlife {project['version']}\n"
