import lzma
from datetime import date
from pathlib import Path

import duckdb
import pytest

import fieldlife
from fieldlife.loading import typed_rows
from fieldlife.loading.load import load_as_in
from fieldlife.rules.classify import classify_rows
from fieldlife.schemas.errors import DataError
from fieldlife.schemas.settings.operation import Operation
from fieldlife.sql import migrations
from fieldlife.warehouse.database import scratch_copy, writing
from fieldlife.warehouse.runs import find_run
from tests.projects import Site, account, claim_row, claim_rows, sales_rows
from tests.warehouse.formats.make import SETTINGS


def stored_site(folder, number=1):
    site = Site(folder, **SETTINGS)
    stored = Path(__file__).with_name("formats") / f"format-{number}.duckdb.xz"
    site.warehouse.write_bytes(lzma.decompress(stored.read_bytes()))
    return site


@pytest.mark.parametrize("number", range(1, len(migrations()) + 1))
def test_a_later_release_reads_each_stored_format(tmp_path, monkeypatch, number):
    """formats/make.py says what was loaded. None of those files is here."""
    monkeypatch.setattr(typed_rows, "VERSION", "later")
    site = stored_site(tmp_path, number)
    site.sales(sales_rows(1, 99), "sales-3.csv")
    night = site.night()
    assert (night.counts("sales"), night.counts("claims")) == ((61, 10, 0, 0), (12, 0, 0, 0))
    assert (night.changes("sales"), night.changes("claims")) == ((1, 0, 0), (0, 0, 0))
    assert night.data.claims["cost"].sum() == 1350
    with scratch_copy(site.warehouse, Operation()) as database:
        run = find_run(database, 1)
        first = account(classify_rows(load_as_in(database, run), run.as_of))
    assert (first.data.as_of, first.data.claims["cost"].sum()) == (date(2024, 4, 19), 1000)
    assert (run.read_record().units, run.read_provenance().counts["claims"].used) == (50, 10)


def test_an_upgrade_is_told_and_changes_no_setting(tmp_path):
    stored_site(tmp_path)
    results = fieldlife.run(tmp_path)
    assert "new_release" in [warning.code for warning in results.warnings]
    assert results.changes.settings == []


@pytest.mark.parametrize("run_again", [False, True])
def test_the_views_for_analysts(tmp_path, run_again):
    site = stored_site(tmp_path)
    if run_again:
        site.night()
    with duckdb.connect(site.warehouse, read_only=True) as database:

        def ask(question):
            return database.execute(question).fetchall()

        assert ask("SELECT sum(quantity), count(DISTINCT unit_id) FROM current_sales") == [(60, 60)]
        assert ask("SELECT file, line FROM current_sales WHERE unit_id = 'U41'") == [
            ("sales-2.csv", 3)
        ]
        assert ask("SELECT count(*), sum(cost) FROM current_claims") == [(11, 1250)]
        assert ask("SELECT source, line, value FROM rejected_rows") == [("claims", 13, "U99")]
        assert ask("SELECT run, required FROM target_history") == [(1, 0.99), (2, 0.99)]


@pytest.mark.parametrize("newer", [True, False], ids=["from a newer release", "damaged"])
def test_a_warehouse_that_we_cannot_read_is_left_untouched(tmp_path, newer):
    site = stored_site(tmp_path)
    if newer:
        with duckdb.connect(site.warehouse) as database:
            database.execute("UPDATE warehouse_format SET format = 99")
    else:
        site.warehouse.write_bytes(b"something else" * 999)
    before = site.warehouse.read_bytes()
    with pytest.raises(DataError, match="newer release"):
        site.night()
    assert site.warehouse.read_bytes() == before


def test_snapshots_grow_the_warehouse_by_their_changes(tmp_path):
    site, sizes = Site(tmp_path, sales='delivery = "snapshots"'), []
    site.claims([claim_row(1), *claim_rows(3, 5)])
    for number in range(3):
        site.sales(sales_rows(60_000, number))
        site.night(compact=True)
        sizes.append(site.warehouse.stat().st_size)
    assert max(sizes) < 1.25 * sizes[0]


def test_memory_and_threads_reach_the_database_and_outlast_dropping_its_cache(tmp_path):
    with writing(tmp_path / "w.duckdb", Operation(memory="1GiB", threads=1)) as database:
        database.run("store/format:drop_cache")
        asked = "SELECT current_setting('memory_limit'), current_setting('threads')"
        assert database.connection.execute(asked).fetchone() == ("512.0 MiB", 1)
