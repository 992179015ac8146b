"""Sums made by a real PostgreSQL give what the rows give. test_spark.py has those of Spark."""

import json
import re

import numpy as np
import polars as pl
import pytest

from fieldlife.backtest import backtest_project
from fieldlife.loading.load import Requests, load_as_in
from fieldlife.nightly import run_project
from fieldlife.project.folder import open_project
from fieldlife.published.read import Published
from fieldlife.published.selected import selected_fleet
from fieldlife.rules import summed_rows
from fieldlife.rules.classify import classify_rows
from fieldlife.schemas.errors import DataError, SettingsError
from fieldlife.schemas.selection import Selection
from fieldlife.schemas.settings.operation import Operation
from fieldlife.status.dry_run import dry_run
from fieldlife.warehouse.database import scratch_copy
from fieldlife.warehouse.runs import find_run
from tests.databases import REST, Sourced, assert_same_night, rows_sent
from tests.projects import account, assert_same_data, day

PUSH = "push_down = true\n"
BOTH = {"sales": PUSH, "readings": PUSH}


def stored(postgres, prefix, tables):
    """The queries of these tables, which are stored under names of their own."""
    for kind, rows in tables.items():
        postgres.store(f"{prefix}_{kind}", rows)
    return {kind: f"select * from {prefix}_{kind}" for kind in tables}


def both_ways(postgres, tables, folder, queries=None, as_of=None, **settings):
    """The night with push_down, once it is known to equal the night by files."""
    pushed = settings | {kind: PUSH + settings.get(kind, "") for kind in BOTH}
    sites = (
        Sourced(folder / "server", url=postgres.url(), queries=queries, **pushed),
        Sourced(folder / "files", **settings).write_files(tables),
    )
    nights = [site.night(as_of) for site in sites]
    assert_same_night(*nights, tables)
    return nights[0]


def test_sums_give_what_files_give(postgres, tables, by_files, tmp_path):
    night = Sourced(tmp_path, url=postgres.url(), **BOTH).night()
    assert_same_night(night, by_files, tables)
    assert rows_sent(night)["readings"] < tables["readings"].height / 8


def test_the_sales_can_be_summed_alone(postgres, tables, by_files, tmp_path):
    night = Sourced(tmp_path, url=postgres.url(), sales=PUSH).night()
    assert_same_night(night, by_files, tables)
    night = both_ways(postgres, tables, tmp_path, kinds=("sales", "claims"))
    assert rows_sent(night)["sales"] < tables["sales"].height / 4


def test_the_results_are_those_by_files(postgres, tables, tmp_path):
    def figures(site):
        results = run_project(open_project(site.folder), None, Requests(), pdf=False)
        assert results.modes and results.forecast
        found = json.loads((site.folder / "output" / "latest" / "results.json").read_text())
        text = json.dumps({k: v for k, v in found.items() if k not in ACCOUNTS})
        return [
            float(figure) for figure in re.findall(r"(?<=[ \[])-?[\d.]+(?:e-?\d+)?(?=[,}\]])", text)
        ]

    pushed = figures(Sourced(tmp_path / "server", url=postgres.url(), **BOTH))
    assert pushed == pytest.approx(
        figures(Sourced(tmp_path / "files").write_files(tables)), rel=1e-9
    )


ACCOUNTS = {"files", "settings", "notes", "warnings"}


def test_every_setting_reads_summed_rows(postgres, tables, tmp_path):
    (tmp_path / "lots.csv").write_text("lot,supplier\nL0,Acme\n")
    settings = {
        "sales": 'drop = { status = "cancel*" }\nkeep = { plant = "graz" }\n'
        'lookups = [{ files = "../lots.csv", on = "lot" }]\ncolumns = { end_date = "" }',
        "readings": 'mileage_unit = "km"',
        "rest": REST.replace('group_by = ["plant"]', 'group_by = ["supplier"]\nsplit_by = "model"'),
    }
    night = both_ways(postgres, tables, tmp_path, **settings)
    assert night.counts("readings")[2] > 1000 and rows_sent(night)["readings"] < 1000


def test_an_earlier_date_knows_only_the_readings_of_its_time(postgres, tables, tmp_path):
    night = both_ways(postgres, tables, tmp_path, as_of=day(594))
    assert night.counts("readings")[2] > 500 and rows_sent(night)["readings"] < 6000


def test_units_that_are_left_out_do_not_set_the_date(postgres, tables, tmp_path):
    late = pl.DataFrame({"vin": "U2061", "reading_date": str(day(620)), "mileage": "9000"})
    tables = tables | {"readings": pl.concat([tables["readings"], late])}
    queries = stored(postgres, "late", tables)
    night = both_ways(postgres, tables, tmp_path, queries, sales='drop = { status = "cancelled" }')
    assert night.data.as_of == day(599)


@pytest.mark.parametrize("kind", ["numeric(22, 0)", "numeric(22, 2)", "uuid"])
def test_typed_columns_are_summed(postgres, tmp_path, kind):
    vin = f"({'md5(n::text)' if kind == 'uuid' else '12345678901234567890 + n'})::{kind} as vin"
    queries = {
        "sales": f"""select {vin}, timestamptz '2024-01-01' + n * interval '7 minutes' as sale_date,
            md5(n::text) as buyer, 1 + n / 1990 as quantity from generate_series(1, 2000) n""",
        "claims": f"select {vin}, date '2024-06-01' as repair_date from generate_series(1, 30) n",
        "readings": f"""select {vin},
            timestamp '2024-06-01' + n * interval '1 second' as reading_date,
            4000 + n / 7.0::float8 as mileage from generate_series(1, 1995) n""",
    }
    whole = Sourced(tmp_path / "whole", url=postgres.url(), queries=queries, rest="").night()
    night = Sourced(tmp_path / "sums", url=postgres.url(), queries=queries, rest="", **BOTH).night()
    heights = {"sales": 2000, "claims": 30, "readings": 1995}
    assert_same_night(
        night, whole, {kind: pl.DataFrame({"n": range(n)}) for kind, n in heights.items()}
    )
    assert night.counts("claims") == (30, 0, 0, 0)
    assert kind == "numeric(22, 2)" or max(rows_sent(night).values()) < 100


def test_the_order_of_day_and_month_is_weighed_by_rows(postgres, tables, tmp_path):
    """One slip in two distinct dates would be half of them, and the column would be refused."""
    sold = (
        pl.when(pl.col("vin") == "U2999").then(pl.lit("01/25/2024")).otherwise(pl.lit("25/01/2024"))
    )
    sales = tables["sales"].select("vin", sale_date=sold)
    tables = {"sales": sales, "claims": tables["claims"].head(3)}
    queries = stored(postgres, "dmy", tables)
    night = both_ways(postgres, tables, tmp_path, queries, kinds=tuple(tables), rest="")
    assert "01/25/2024" in night.rejected["value"]


def test_a_unit_that_first_claims_on_a_later_night_leaves_its_sum(postgres, tables, tmp_path):
    site = Sourced(tmp_path / "server", url=postgres.url(), **BOTH)
    files = Sourced(tmp_path / "files").write_files(tables)
    first = site.night()
    files.night()
    claim = pl.DataFrame(
        [("N1", "u2501", str(day(599)), "9000", "pump", "5")], tables["claims"].schema, orient="row"
    )
    sale = tables["sales"].filter(vin="U2502").with_columns(vin=pl.lit("U9999"))
    later = tables | {
        "claims": tables["claims"].vstack(claim),
        "sales": tables["sales"].vstack(sale),
    }
    queries = stored(postgres, "later", later)
    for changes, pushed in (((1, 0, 0), BOTH), ((0, 0, 0), {}), ((0, 0, 0), BOTH)):
        site.set(url=postgres.url(), queries=queries, **pushed)
        night = site.night()
        assert_same_night(night, files.write_files(later).night(), later)
        assert night.counts("claims")[0] == first.counts("claims")[0] + 1
        assert (night.changes("sales"), night.changes("readings")) == (changes, (0, 0, 0))
    with scratch_copy(site.warehouse, Operation()) as database:
        [(units,)] = database.connection.sql("select sum(quantity) from current_sales").fetchall()
        again = account(classify_rows(load_as_in(database, find_run(database, 1)), None))
    assert units == night.data.cohorts["units"].sum()
    assert_same_night(again, first, tables)
    with pytest.raises(SettingsError, match="still gives the result that was withdrawn"):
        site.night(withdraw=["sales query"])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"sales": PUSH + 'drop = { vin = "U29*" }'}, "keep, drop or a group reads their unit_id"),
        ({"sales": PUSH, "readings": PUSH + 'drop = { mileage = "0" }'}, "they have a lookup"),
        ({"readings": PUSH}, "the sales are not summed at the same url"),
    ],
)
def test_what_cannot_be_summed_is_read_whole(postgres, tables, tmp_path, settings, reason):
    night = Sourced(tmp_path / "server", url=postgres.url(), **settings).night()
    [warning] = [w for w in night.provenance.warnings if w.code == "not_pushed_down"]
    assert reason in warning.message
    night.provenance.warnings.remove(warning)
    plain = {kind: text.removeprefix(PUSH) for kind, text in settings.items()}
    assert_same_night(
        night, Sourced(tmp_path / "files", **plain).write_files(tables).night(), tables
    )


def test_what_sums_cannot_tell_is_refused(postgres, tmp_path, monkeypatch):
    site = Sourced(tmp_path, url=postgres.url(), **BOTH)
    with pytest.raises(SettingsError, match=r"what was known on .* push_down = false"):
        backtest_project(open_project(site.folder))
    monkeypatch.setattr(summed_rows, "MOST_FAULTS", 10)
    site.set(url=postgres.url(), kinds=("sales", "claims"), sales=PUSH)
    with pytest.raises(DataError, match="too many to list"):
        site.night()


def test_the_limit_of_a_possible_mileage_is_within_its_tolerance(postgres, tables, tmp_path):
    """In cycles, which have no fixed limit, it follows from the quartiles of all the rates."""
    noise = np.random.default_rng(2).lognormal(0, 0.02, tables["readings"].height)
    cycles = (pl.col("mileage").cast(pl.Float64) * noise).round().cast(pl.Int64).cast(pl.String)
    tables = tables | {"readings": tables["readings"].with_columns(cycles)}
    rest = '[usage]\nunit = "cycles"'
    queries = stored(postgres, "cycles", tables)
    limits = []
    for site in (
        Sourced(tmp_path / "server", url=postgres.url(), queries=queries, rest=rest, **BOTH),
        Sourced(tmp_path / "files", rest=rest).write_files(tables),
    ):
        with dry_run(open_project(site.folder)) as rows:
            limits.append(rows.fleet.most_per_day)
    assert limits[0] == pytest.approx(limits[1], rel=0.05)


def test_stamps_with_a_zone_are_warned_of_though_the_server_drops_their_times(
    postgres, tables, tmp_path
):
    sales = "select vin, '2024-01-01 22:30:00+00' as sale_date from sales"
    site = Sourced(
        tmp_path,
        url=postgres.url(),
        kinds=("sales", "claims"),
        rest="",
        queries={"sales": sales},
        sales=PUSH,
    )
    assert "zoned_stamps" in site.night(force=True).warnings


def test_the_published_data_says_what_the_sums_lack(postgres, tables, tmp_path):
    more = {"sales": tables["sales"].with_columns(note=pl.format("n{}", "vin"))}
    site = Sourced(tmp_path, url=postgres.url(), queries=stored(postgres, "noted", more), **BOTH)
    own, published = site.night(publish=True).data, Published.open(site.data)
    assert_same_data(selected_fleet(published, Selection()).data, own, but=("segments",))
    for column in ("note", "unit_id"):
        with pytest.raises(SettingsError, match=f'push_down.*"{column}" is not there'):
            selected_fleet(published, Selection.parse([f"{column}=*1"]))
