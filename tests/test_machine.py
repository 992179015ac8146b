"""The machine must not change a result: its variables, links, odd paths, and other threads."""

import gc
import json
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from pandera import config

import fieldlife
from fieldlife.cli import commands
from fieldlife.reports import files as writers
from fieldlife.reports.writers.pdf import write_pdf
from fieldlife.schemas.errors import DataError
from fieldlife.warehouse import database
from tests.projects import Site, claim_row, claim_rows, sales_rows


def small_site(folder):
    site = Site(folder)
    site.sales(sales_rows(50))
    site.claims(claim_rows(5))
    return site


@pytest.fixture
def compacting(monkeypatch):
    monkeypatch.setattr(database, "MOST_FREE_SHARE", -1)


def invoke(*arguments):
    result = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@pytest.mark.parametrize(
    "switch", [{"validation_enabled": False}, {"validation_depth": "SCHEMA_ONLY"}]
)
def test_a_calling_program_cannot_turn_validation_off(tmp_path, switch):
    site = small_site(tmp_path)
    site.write("sales.csv", "unit_id,sale_date", [*sales_rows(50), "U77,1900-01-01"])
    with config.config_context(**switch):
        assert site.night().counts("sales") == (50, 0, 0, 1)


def test_the_environment_cannot_turn_validation_off(tmp_path):
    site = small_site(tmp_path)
    site.sales([*sales_rows(50), "U77,1900-01-01"])
    switches = {
        "PANDERA_VALIDATION_ENABLED": "False",
        "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY",
        "PANDERA_USE_NARWHALS_BACKEND": "True",
    }
    command = [sys.executable, "-m", "fieldlife", "check", tmp_path]
    done = subprocess.run(command, env=os.environ | switches, capture_output=True, text=True)
    assert "1 sales rejected: the date is before 1950" in done.stdout


def test_a_link_to_a_missing_warehouse_is_refused(tmp_path):
    site = small_site(tmp_path / "project")
    site.warehouse.symlink_to(tmp_path / "unmounted" / "w.duckdb")
    for command in ("run", "check", "history", "backtest"):
        error = CliRunner().invoke(commands, [command, str(site.folder)]).exception
        assert isinstance(error, DataError)
        assert "Mount its volume" in str(error)
    assert site.warehouse.is_symlink()
    assert not (tmp_path / "unmounted").exists()


def test_a_linked_warehouse_is_followed_with_its_log_and_compacted(tmp_path, compacting, caplog):
    site = small_site(tmp_path / "project")
    site.night()
    real = site.warehouse.rename(tmp_path / 'the "real" one.db')
    site.warehouse.symlink_to(real)
    # A process that ends without closing leaves its last change in the log alone.
    change = "duckdb.connect(sys.argv[1]).execute('CREATE TABLE late AS SELECT 7'); os._exit(0)"
    subprocess.run(
        [sys.executable, "-c", f"import duckdb, os, sys; c = {change}", real], check=True
    )
    assert Path(f"{real}.wal").exists()
    with database.scratch_copy(site.warehouse, database.Operation()) as copy:
        assert copy.table("late").item() == 7
    before = real.stat().st_ino
    site.claims([claim_row(9)], "claims-2.csv")
    assert site.night(compact=True).changes("claims") == (1, 0, 0)
    assert site.warehouse.is_symlink()
    assert real.stat().st_ino != before
    assert "could not be compacted" not in caplog.text


def test_compaction_keeps_owner_group_and_mode_despite_a_leftover(tmp_path, compacting):
    site = small_site(tmp_path)
    site.night()
    owner = (1234, 4321) if os.getuid() == 0 else (os.getuid(), max([os.getgid(), *os.getgroups()]))
    os.chown(site.warehouse, *owner)
    site.warehouse.chmod(0o660)
    (tmp_path / ".warehouse.duckdb.new").mkdir()  # unlink refuses it, as Windows may a file
    before = site.warehouse.stat()
    site.night(compact=True)
    after = site.warehouse.stat()
    assert after.st_ino != before.st_ino
    assert (after.st_uid, after.st_gid, after.st_mode) == (*owner, before.st_mode)


EVERY_ASCII_SIGN = "".join(c for c in map(chr, range(1, 128)) if not c.isalnum() and c != "/")


@pytest.mark.parametrize(
    "name",
    [
        EVERY_ASCII_SIGN.replace("?", "").replace("\\", "") + "%41 é e\u0301 日本😀",
        "q?x\\y" + os.fsdecode(b"\xff"),
    ],
    ids=["opened in place", "through a working copy"],
)
def test_a_path_may_hold_any_character(tmp_path, name, compacting, monkeypatch):
    # pytest's workers cannot pass on a log that holds such a name.
    monkeypatch.setattr(logging.getLogger("fieldlife"), "propagate", False)
    site = small_site(tmp_path / name)
    invoke("run", site.folder, "--no-pdf")
    site.claims([claim_row(9)], "claims-2.csv")
    (site.folder / "claims.csv").unlink()
    assert site.night().counts("claims") == (6, 0, 0, 0)
    assert "claims.csv" in invoke("history", site.folder, "--files")
    assert "accepted" in invoke("check", site.folder)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_json_is_utf_8_on_any_console(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("time,status,mode\n1,1,Насос é😀\n2,1,b\n3,0,\n", encoding="utf-8")
    printed = CliRunner(charset="cp1252").invoke(commands, ["analyze", str(path), "--json"])
    assert "Насос é😀" in json.dumps(json.loads(printed.stdout_bytes.decode()), ensure_ascii=False)


def test_two_threads_leave_the_process_as_they_found_it(tmp_path, monkeypatch):
    def state():
        level = logging.getLogger("fieldlife").level
        return gc.isenabled(), gc.get_threshold(), dict(matplotlib.rcParams.items()), level

    sites = [small_site(tmp_path / name) for name in ("north", "south")]
    monkeypatch.setattr(gc, "disable", lambda: pytest.fail("the collector was turned off"))
    # A short page stands in for the report's, whose layout takes seconds.
    monkeypatch.setattr(writers, "write_pdf", lambda _, path, **__: write_pdf("<p>Report", path))
    before, stdout = state(), sys.stdout
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(fieldlife.run, (site.folder for site in sites)))
    assert [result.fleet.claims for result in results] == [5, 5]
    assert state() == before
    assert sys.stdout is stdout
    (north_log,) = (sites[0].folder / "logs").iterdir()
    assert "south" not in north_log.read_text()
    assert "Run 1 is done" in north_log.read_text()
