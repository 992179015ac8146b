"""Sources that are queries, on SQLite. Those on servers are in tests/services."""

import hashlib
import lzma
import sqlite3
import struct
import sys
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath

import polars as pl
import pytest

from fieldlife.loading.load import load_as_in
from fieldlife.project.folder import open_project
from fieldlife.rules.classify import classify_rows
from fieldlife.schemas.errors import DataError, FieldlifeError, SettingsError
from fieldlife.schemas.settings.operation import Operation
from fieldlife.schemas.settings.secrets import has_unescaped_password, without_secrets
from fieldlife.sources.databases.identity import row_hashes
from fieldlife.sources.databases.servers import Sqlite, sqlite_uri
from fieldlife.warehouse.database import scratch_copy
from fieldlife.warehouse.files import Register
from fieldlife.warehouse.runs import find_run
from fieldlife.warehouse.text import stored_text
from tests.databases import Sourced, assert_same_night, messy_fleet
from tests.projects import account, day

URL = "sqlite:///fleet.db"
PLAIN = {"url": URL, "kinds": ("sales", "claims"), "rest": ""}


def plain_fleet(units=40):
    sales = {"vin": [f"U{n}" for n in range(units)], "sale_date": str(day(0))}
    claims = {"vin": ["U1", "U2"], "repair_date": str(day(50))}
    return {"sales": pl.DataFrame(sales), "claims": pl.DataFrame(claims)}


@pytest.fixture
def site(tmp_path):
    return Sourced(tmp_path, **PLAIN).write_sqlite(plain_fleet())


def test_a_query_gives_what_files_give(tmp_path):
    tables = messy_fleet()
    by_files = Sourced(tmp_path / "files").write_files(tables).night()
    night = Sourced(tmp_path / "query", url=URL).write_sqlite(tables).night()
    assert_same_night(night, by_files, tables)


def test_each_night_is_a_snapshot_that_outlives_the_database(site):
    first = site.night()
    site.write_sqlite({"sales": plain_fleet(43)["sales"].reverse()})
    assert site.night().changes("sales") == (3, 0, 0)
    site.write_sqlite(plain_fleet(43))  # the same rows in another order
    site.night()
    site.write_sqlite(plain_fleet(20))
    with pytest.raises(DataError, match="sales snapshot shrank from 43 rows to 20"):
        site.night()
    (site.folder / "fleet.db").unlink()
    with scratch_copy(site.warehouse, Operation()) as database:
        register = Register(database)
        stored = [
            sum(text.height for text in stored_text(database, register, file.file, own_only=True))
            for file in register.of("sales")
        ]
        assert stored == [40, 3]
        again = account(classify_rows(load_as_in(database, find_run(database, 1)), None))
    assert_same_night(again, first, plain_fleet())


def test_a_rows_hash_is_the_sha256_of_its_lengths_and_cells():
    rows = pl.DataFrame({"c0": ["Ü,1", None], "c1": ["x", ""]})
    digests = (hashlib.sha256(line.encode()).digest() for line in ("4,1,Ü,1,x", "0,0,,"))
    assert row_hashes(rows).tolist() == [list(struct.unpack("<4Q", one)) for one in digests]


def test_results_that_were_hashed_in_another_way_are_known_again(site):
    # Release 0.2.0 loaded 40 units, then 43, and then 50, which were withdrawn.
    stored = Path(__file__).with_name("formats") / "queries-0.2.0.duckdb.xz"
    site.warehouse.write_bytes(lzma.decompress(stored.read_bytes()))
    for on_server, counted, new in [(50, 43, 0), (43, 43, 0), (45, 45, 2)]:
        night = site.write_sqlite(plain_fleet(on_server)).night()
        assert (night.counts("sales"), night.counts("claims")) == ((counted, 0, 0, 0), (2, 0, 0, 0))
        assert night.changes("sales") == (new, 0, 0)
    with scratch_copy(site.warehouse, Operation()) as database:
        assert [file.row_count for file in Register(database).of("sales")] == [40, 43, 50, 45]


def test_a_locked_file_is_waited_for_until_the_time_limit(site):
    with closing(sqlite3.connect(site.folder / "fleet.db", check_same_thread=False)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        site.set(**PLAIN, sales="timeout_seconds = 1.5")
        with pytest.raises(DataError, match=r"fleet\.db locked for all of timeout_seconds = 1\.5"):
            site.night()
        threading.Timer(0.2, writer.rollback).start()
        with closing(Sqlite(URL, site.folder, 600)) as reader:
            assert reader._connection.execute("PRAGMA busy_timeout").fetchone() == (599_000,)


@pytest.mark.parametrize(
    ("stored", "date_format"),
    [
        ("cast(strftime('%s', sale_date) as integer)", "unix"),
        ("julianday(sale_date)", "julian-day"),
    ],
)
def test_dates_stored_as_numbers_get_a_hint_and_then_load(site, stored, date_format):
    queries = {"sales": f"select vin, {stored} as sale_date from sales"}
    hint = f'date_format = "{date_format}"'
    site.set(**PLAIN, queries=queries)
    with pytest.raises(FieldlifeError, match=hint):
        site.night()
    site.set(**PLAIN, queries=queries, sales=hint)
    assert site.night().data.cohorts["sale_date", "units"].rows() == [(day(0), 40)]


def test_a_share_and_a_drive_have_uris_with_no_host():
    share, drive = (PureWindowsPath(path) for path in (r"\\nas\quality\a #1.db", r"C:\a.db"))
    assert sqlite_uri(share) == "file:////nas/quality/a%20%231.db?mode=ro"
    assert sqlite_uri(drive) == "file:///C:/a.db?mode=ro"


def test_a_source_can_go_back_to_files_without_counting_twice(site):
    site.night()
    site.write_files(plain_fleet(35)).set(**PLAIN | {"url": None})
    settings = site.folder / "fieldlife.toml"
    settings.write_text(settings.read_text().replace("snapshots", "increments"))
    assert site.night().counts("sales") == (35, 0, 0, 0)


def test_cells_of_mixed_types_keep_their_values(site):
    sales = """select 9007199254740993 as vin, '2024-01-01' as sale_date
        union all select '12345678901234567890', 20240101 union all select 7.0, '2024-01-01'
        union all select null, null"""
    claims = """select '9007199254740993' as vin, '2024-03-01' as repair_date, 1.234 as cost
        union all select '12345678901234567890', '2024-03-01', 2
        union all select 7, 20240301, '3';"""
    site.set(**PLAIN, queries={"sales": sales, "claims": claims})
    night = site.night(force=True)
    assert night.counts("sales") == (3, 0, 0, 1)
    assert sorted(night.data.claims["cost"]) == [1.234, 2, 3]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"queries": {"sales": "select * from cars"}}, SettingsError, "no such table: cars"),
        ({"queries": {"sales": "delete from sales returning *"}}, SettingsError, "cannot be run"),
        ({"url": "sqlite:///other.db"}, SettingsError, "there is no file .*other.db"),
        ({"url": "sqlite:///fieldlife.toml"}, SettingsError, "not a database"),
        ({"url": "sqlite:///${NO_SUCH_NAME}"}, SettingsError, "NO_SUCH_NAME is not set"),
        ({"url": "host=db password=hunter2"}, SettingsError, "write it as postgresql://"),
        ({"url": "postgresql://me:hunter2@x@127.0.0.1:1/w"}, SettingsError, "has one of @"),
        ({"url": "postgresql://127.0.0.1:1/w?password=a&hunter2"}, SettingsError, "has one of @"),
        ({"url": "postgresql://me:hunter2@127.0.0.1:1/w"}, SettingsError, r"install .*\[postgres"),
        ({"url": "sc://127.0.0.1:1/;token=hunter2"}, SettingsError, r"install .*\[spark"),
        ({"sales": 'files = "sales.csv"'}, SettingsError, "either `files`, or"),
        ({"sales": 'delivery = "increments"'}, SettingsError, "always a whole snapshot"),
        (
            {
                "sales": "timeout_seconds = 0.2",
                "queries": {"sales": "with n(i) as (values (1) union all select i from n) "
                "select * from n where i = 2"},
            },
            DataError,
            "not answered within timeout_seconds = 0.2",
        ),
    ],
)  # fmt: skip
def test_a_failure_is_explained_and_changes_nothing(site, monkeypatch, settings, error, message):
    for driver in ("adbc_driver_postgresql", "pyspark.sql.connect.session"):
        monkeypatch.setitem(sys.modules, driver, None)
    before = (site.folder / "fleet.db").read_bytes()
    site.set(**PLAIN | settings)
    with pytest.raises(error, match=message) as raised:
        site.night()
    assert "hunter2" not in str(raised.value)
    assert not site.warehouse.exists()
    assert (site.folder / "fleet.db").read_bytes() == before


def test_no_dump_of_the_settings_holds_a_password(site):
    site.set(**PLAIN | {"url": "postgresql://me:hunter2@db/w"})
    settings = open_project(site.folder).settings
    assert "hunter2" not in f"{settings!r} {settings.model_dump()} {settings.model_dump_json()}"
    (site.folder / "fieldlife.toml").write_text('[claims]\nfiles = "postgresql://me:hunter2@db/w"')
    with pytest.raises(SettingsError, match=r"claims\.files: give paths"):
        open_project(site.folder)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:${SECRET}@db/w",
        "postgresql://me:a%40b%20c@db:5432/w",
        "postgresql://db:5432/w?user=me@work&password=${SECRET}",
        "sc://db:15002/;user_id=me@work;token=a%40b%20c",
    ],
)
def test_a_drivers_message_loses_the_password(url, monkeypatch):
    monkeypatch.setenv("SECRET", "a@b c")
    assert not has_unescaped_password(url)
    assert without_secrets("db refused a@b c, or a%40b%20c", url) == "db refused ***, or ***"


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://db/w?password=one&two=three&sslmode=require",
        "postgresql://me:one&two=three@db/w?sslmode=require",
        "sc://db/;token=one;two=three;use_ssl=true",
    ],
)
def test_a_drivers_message_loses_each_piece_of_the_password(url):
    said = 'sslmode require: no parameter "two" with the value three in the network'
    masked = 'sslmode require: no parameter "***" with the value *** in the network'
    assert without_secrets(said, url) == masked
