"""Queries on a real PostgreSQL, with each row sent."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from urllib.parse import quote

import pytest

from fieldlife.schemas.errors import DataError, SettingsError
from tests.databases import Sourced, assert_same_night
from tests.services.servers import PASSWORD, free_port, postgres_server, wait_for

TWO = {"kinds": ("sales", "claims"), "rest": ""}
# The first rows come at once, and then the query waits.
STALLING = """select 'U' || n as vin, case when n < 200000 then date '2024-01-01'
    else (select null::date from pg_sleep(60)) end as sale_date from generate_series(1, 200000) n"""
SLEEPERS = "select pid from pg_stat_activity where wait_event = 'PgSleep'"


def fieldlife(*arguments):
    command = [sys.executable, "-m", "fieldlife", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_query_gives_what_files_give(postgres, tables, by_files, tmp_path):
    assert_same_night(Sourced(tmp_path, url=postgres.url()).night(), by_files, tables)


def test_typed_columns_keep_their_values(postgres, tmp_path):
    sales = """select vin::numeric(22, 2), sold::timestamptz as sale_date,
        'infinity'::date as end_date
        from (values (12345678901234567890, '2024-03-01 00:30+09'),
        (12345678901234567891, '2024-03-05 23:30+09')) as units (vin, sold)"""
    claims = """select vin, date '2024-04-03' as repair_date, miles::real as mileage,
        parts::numeric as "Parts", labour::money as "Labour", gen_random_uuid() as claim_id
        from (values ('12345678901234567890', 1.125, 1.234, 1000.5),
        ('12345678901234567891', 0.1, 0.00001, 0)) as claims (vin, miles, parts, labour); """
    # Neither the session's way of writing dates nor our own time zone plays a part.
    url = postgres.url() + "?options=" + quote("-c timezone=Asia/Tokyo -c datestyle=SQL,DMY")
    costs = 'columns = { cost = ["Parts", "Labour"] }'
    site = Sourced(
        tmp_path, url=url, **TWO, claims=costs, queries={"sales": sales, "claims": claims}
    )
    night = site.night()
    assert night.data.cohorts["sale_date", "end_date"].rows() == [
        (date(2024, 3, 1), None),
        (date(2024, 3, 5), None),
    ]
    assert night.data.claims["cohort", "mileage", "cost"].rows() == [
        (0, 1.125, 1001.734),
        (1, 0.1, 0.00001),
    ]
    assert night.missing.is_empty()


def test_the_commands_keep_the_password_and_reproduce_without_the_server(tables, tmp_path):
    with postgres_server() as server:
        for name, rows in tables.items():
            server.store(name, rows)
        site = Sourced(tmp_path, url=server.url(quote(PASSWORD, safe="")))
        commands = [fieldlife("check", tmp_path), fieldlife("run", tmp_path, "--no-pdf")]
    commands += [fieldlife("run", tmp_path), fieldlife("history", tmp_path, "--files")]
    commands.append(fieldlife("run", tmp_path, "--reproduce", 1, "--no-pdf"))
    assert [done.returncode for done in commands] == [0, 0, 2, 0, 0]
    assert "[sales] url cannot be opened" in commands[2].stderr
    first, again = (
        json.loads((tmp_path / "output" / name / "results.json").read_text())
        for name in ("latest", "reproduced-1")
    )
    assert first["modes"] and again == first
    assert site.holds("Pa55") == []
    assert "Pa55" not in "".join(done.stdout + done.stderr for done in commands)


@pytest.mark.parametrize(
    ("password", "message"),
    [
        ("hunter2", "password authentication failed"),
        ("${WRONG}", "password authentication failed"),
        ("hunter2%zz", "invalid percent-encoded token"),
    ],
)
def test_a_wrong_password_is_explained_and_not_repeated(
    postgres, tmp_path, monkeypatch, password, message
):
    monkeypatch.setenv("WRONG", "hunter2@/")
    notify = f'[notify]\nurls = ["json://127.0.0.1:{free_port()}"]'  # its message waits in a file
    site = Sourced(tmp_path, url=postgres.url(password), rest=notify)
    done = fieldlife("run", tmp_path)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr
    assert len(site.holds(message)) == 2  # the log and the message
    assert "hunter2" not in done.stdout + done.stderr and site.holds("hunter2") == []


@pytest.mark.parametrize(
    ("query", "error", "message"),
    [
        ("select vim from sales", SettingsError, 'run: column "vim" does not exist. Correct it'),
        ("delete from sales returning *", SettingsError, "cannot be run"),
        ("select * from sales where nextval('counter') > 0", DataError, "read-only transaction"),
        ("select vin, sale_date::date from sales", DataError, "2024-02-30"),
    ],
)
def test_a_bad_query_changes_nothing(postgres, tables, tmp_path, query, error, message):
    postgres.run("create sequence if not exists counter")
    site = Sourced(tmp_path, url=postgres.url(), **TWO, queries={"sales": query})
    with pytest.raises(error, match=message):
        site.night()
    assert not site.warehouse.exists()
    assert postgres.rows("select count(*) from sales") == [(tables["sales"].height,)]


def test_a_query_is_stopped_at_its_time_limit(postgres, tmp_path):
    settings = {"queries": {"sales": STALLING}, "sales": "timeout_seconds = 3"}
    with pytest.raises(DataError, match="not answered within timeout_seconds = 3"):
        Sourced(tmp_path, url=postgres.url(), **TWO, **settings).night()
    wait_for(lambda: not postgres.rows(SLEEPERS), seconds=3)


@pytest.mark.parametrize(
    ("blow", "message"),
    [(signal.SIGKILL, "stopped before its end"), (signal.SIGSTOP, "not answered within")],
)
def test_a_server_that_dies_or_freezes_half_way_changes_nothing(tables, tmp_path, blow, message):
    with postgres_server() as server, ThreadPoolExecutor(1) as pool:
        for name, rows in tables.items():
            server.store(name, rows)
        url = server.url(quote(PASSWORD, safe=""))
        site = Sourced(tmp_path, url=url, **TWO)
        site.night()
        before = site.warehouse.read_bytes()
        site.set(url=url, **TWO, queries={"sales": STALLING}, sales="timeout_seconds = 5")
        running = pool.submit(fieldlife, "run", tmp_path)
        [(backend,)] = wait_for(lambda: server.rows(SLEEPERS))
        os.kill(backend, blow)
        done = running.result()
        if blow == signal.SIGSTOP:
            os.kill(backend, signal.SIGCONT)
    assert done.returncode == 3 and message in done.stderr and "Traceback" not in done.stderr
    assert site.warehouse.read_bytes() == before and not (tmp_path / "output").exists()
