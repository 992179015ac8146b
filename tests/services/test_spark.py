"""Queries on a real Spark with two workers. The last tests kill a worker, and then the server."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.sources.databases import servers
from tests.databases import Sourced, assert_same_night, rows_sent
from tests.services.servers import free_port, spark_server, wait_for

TWO = {"kinds": ("sales", "claims"), "rest": ""}
WHOLE = "push_down = false"


@pytest.fixture(scope="module")
def spark():
    with spark_server() as server:
        yield server


@pytest.fixture(scope="module")
def queries(tables, tmp_path_factory):
    """Each table as two Parquet files, which give each worker a part."""
    folder = tmp_path_factory.mktemp("lake")
    for kind, rows in tables.items():
        (folder / kind).mkdir()
        for at, part in enumerate(rows.iter_slices(rows.height // 2 + 1)):
            part.write_parquet(folder / kind / f"{at}.parquet")
    return {kind: f"select * from parquet.`{folder / kind}`" for kind in tables}


def slowed(queries, milliseconds):
    """The queries, with a pause at the sales row of one unit in each file."""
    pause = f"reflect('java.lang.Thread', 'sleep', if(vin in ('U7', 'U2777'), {milliseconds}L, 0L))"
    return queries | {"sales": f"{queries['sales']} where {pause} is not null"}


def test_sums_give_what_files_give(spark, queries, tables, by_files, tmp_path):
    night = Sourced(tmp_path, url=spark.url, queries=queries).night()
    assert_same_night(night, by_files, tables)
    assert rows_sent(night)["readings"] < tables["readings"].height / 8


def test_rows_give_what_files_give(spark, queries, tables, by_files, tmp_path):
    night = Sourced(tmp_path, url=spark.url, queries=queries, sales=WHOLE, readings=WHOLE).night()
    assert_same_night(night, by_files, tables)
    assert rows_sent(night) == {}


def test_typed_columns_keep_their_values(spark, tmp_path):
    vin = "12345678901234567890BD + id as vin"
    queries = {
        "sales": f"select {vin}, timestamp'2024-03-01 00:30:00+09:00' as sale_date from range(500)",
        "claims": f"select {vin}, date'2024-04-03' as repair_date, 1.234BD as cost from range(2)",
    }
    night = Sourced(tmp_path, url=spark.url, queries=queries, **TWO).night()
    assert night.data.cohorts["sale_date", "units"].rows() == [(date(2024, 2, 29), 500)]  # in UTC
    assert night.data.claims["unit", "cost"].rows() == [(0, 1.234), (1, 1.234)]
    assert rows_sent(night) == {"sales": 3}


@pytest.mark.parametrize("how", ["", WHOLE])
def test_bytes_are_read_as_text_where_they_are_text(spark, tmp_path, how):
    vin = "cast(concat('U', id) as binary) as vin"
    unused = "if(id > 0, unhex('FFFE00'), null) as photo, array(unhex('FF')) as photos"
    queries = {
        "sales": f"select {vin}, date'2024-03-01' as sale_date, {unused} from range(500)",
        "claims": f"select {vin}, date'2024-04-03' as repair_date, {unused} from range(2)",
    }
    night = Sourced(tmp_path, url=spark.url, queries=queries, sales=how, **TWO).night()
    assert (night.counts("sales"), night.counts("claims")) == ((500, 0, 0, 0), (2, 0, 0, 0))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("select * from cars", "`cars` cannot be found"),
        ("create table cars (vin int)", "Syntax error"),
    ],
)
def test_a_bad_query_is_explained(spark, tmp_path, capfd, query, message):
    with pytest.raises(SettingsError, match=message) as raised:
        Sourced(tmp_path, url=spark.url, queries={"sales": query}, **TWO).night()
    assert len(str(raised.value)) < 500 and capfd.readouterr().err == ""


def test_a_server_that_is_not_there_is_explained(tmp_path):
    site = Sourced(tmp_path, url=f"sc://127.0.0.1:{free_port()}/;token=hunter2", **TWO)
    with pytest.raises(SettingsError, match=r"cannot be opened: .*Connection refused") as raised:
        site.night()
    assert "hunter2" not in str(raised.value)


def test_a_query_is_stopped_at_its_time_limit(spark, queries, tmp_path):
    settings = {"queries": slowed(queries, 600_000), "sales": "timeout_seconds = 3"}
    with pytest.raises(DataError, match="not answered within"):
        Sourced(tmp_path, url=spark.url, **settings, **TWO).night()


def night_with_a_blow(site, spark, monkeypatch, victim):
    """The site's night. The process is killed once both workers are at the sums."""
    batches, before = servers.Spark.batches, []

    def watched(self, sql):
        if "AS summed" in sql:
            before.append(spark.log.stat().st_size)
        return batches(self, sql)

    def both_at_work():
        news = spark.log.read_bytes()[before[0] :].decode() if before else ""
        return running.done() or news.count("Starting task") - news.count("Finished task") == 2

    monkeypatch.setattr(servers.Spark, "batches", watched)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(site.night)
        wait_for(both_at_work)
        os.kill(victim, signal.SIGKILL)
        return running.result()


def test_a_worker_that_is_killed_costs_no_row(spark, queries, tables, tmp_path, monkeypatch):
    site = Sourced(tmp_path / "spark", url=spark.url, queries=slowed(queries, 1000), **TWO)
    workers = spark.workers()
    assert len(workers) == 2
    night = night_with_a_blow(site, spark, monkeypatch, workers[0])
    assert "ExecutorLostFailure" in spark.log.read_text()
    assert_same_night(night, Sourced(tmp_path, **TWO).write_files(tables).night(), tables)


def test_a_server_that_dies_half_way_changes_nothing(spark, queries, tmp_path, monkeypatch):
    site = Sourced(tmp_path, url=spark.url, queries=slowed(queries, 1000), **TWO)
    with pytest.raises(DataError, match="stopped before its end"):
        night_with_a_blow(site, spark, monkeypatch, spark.process.pid)
    assert not site.warehouse.exists()
