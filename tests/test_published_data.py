"""output/data/, and reading it back. The expected rows follow from how the files are made."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fieldlife.analysis import product_line
from fieldlife.loading.load import Requests
from fieldlife.nightly import run_project
from fieldlife.project.folder import open_project
from fieldlife.published.read import Published
from fieldlife.published.selected import selected_fleet
from fieldlife.schemas.errors import BusyError, SettingsError
from fieldlife.schemas.selection import Selection
from fieldlife.schemas.settings import Settings
from tests.projects import Site, assert_same_data, day

SALES = "Serial,sale_date,plant,lot,Dealer,Fitted"
CLAIMS = "claim_id,unit_id,repair_date,failure_mode,cost,dealer,Reason,kind"
LOOKUP = 'lookups = [{ files = "lots.csv", on = "lot" }]'
REST = '[warranty]\nmonths = 12\n[analysis]\ngroup_by = ["plant"]\n[alerts]\nscan = ["supplier"]'


def sales(numbers):
    """Unit n is sold on day n % 50, from the South if n is odd, and in lot n % 4."""
    plant = ["North", "South", "North", " south", "North", "South"]
    return [
        f"U{n},{day(n % 50)},{plant[n % 6]},00{n % 4},Seller,{day(n % 50):%d.%m.%Y}"
        for n in numbers
    ]


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "[site]", sales=LOOKUP, rest=REST)
    site.write("sales.csv", SALES, sales(range(200)))
    site.write("lots.csv", "lot,supplier", ["000,Acme", "001,Acme", "002,Acme", "003,Bolt"])
    claims = [f"C{n},U{n},{day(100 + n)},pump,100,D{n % 2},leak,parts" for n in range(40)]
    claims += [
        f"C3,U3,{day(103)},pump,30,D1,leak,labour",  # a second line of one repair
        f"C40,U3,{day(110)},pump,-20,D1,,credit",
        f"C41,U7,{day(400)},pump,55,D1,late,parts",
        f"C42,U999,{day(120)},pump,100,D0,leak,parts",
        claims[0],
    ]
    site.write("claims.csv", CLAIMS, claims)
    return site


def ask(site, *where, **options):
    return selected_fleet(Published.open(site.data), Selection.parse(where), **options)


def test_every_line_and_unit_has_all_its_columns(site):
    site.night(day(400), publish=True)
    lines = pl.read_parquet(site.data / "claims.parquet", glob=False)
    assert lines["line"].to_list() == list(range(2, 47))
    wanted = {"mode": "pump", "age_days": 100, "outcome": "used", "file": "claims.csv"}
    wanted |= {"claims.dealer": "D1", "claims.Reason": "leak", "kind": "parts"}
    wanted |= {"Dealer": "Seller", "lot": "003", "supplier": "Bolt", "Serial": "U3"}
    assert lines.select(*wanted).row(3, named=True) == wanted
    assert lines["outcome"].to_list()[-3:-1] == ["excluded", "rejected"]
    assert lines["outcome"].to_list().count("duplicate") == 1
    assert lines["reason"][-3] == "goodwill: past the warranty's months"
    units = Published.open(site.data).units(Selection())
    assert units.height == 200
    assert units.row(7) == (
        *("U7", day(7), None, None, 1, "U7", "South", "003", "Seller", "08.01.2024", "Bolt"),
    )


def test_with_no_selection_the_data_is_the_runs_own(site):
    (site.folder / "readings.csv").write_text(
        "unit_id,reading_date,mileage\n"
        + "".join(f"U{n},{day(200 + n)},{5000 + 7 * n}\n" for n in range(0, 200, 3))
    )
    site.set(sales=LOOKUP, rest=f'{REST}\n[readings]\nfiles = "readings.csv"')
    own, read = site.night(day(400), publish=True).data, ask(site).data
    assert own.cohorts["own_rate_step"].count() and own.out_of_cover.height
    assert_same_data(read, own, but=("segments",))
    assert_frame_equal(read.segments.units, own.segments.units, check_row_order=False)
    assert_frame_equal(read.segments.claimants, own.segments.claimants)


def test_a_selection_gives_what_a_run_on_those_units_gives(site):
    site.night(day(400), publish=True)
    read = ask(site, "supplier=acme", "Fitted=2024-01-05..2024-02", by=["lot"], scan=[])
    assert read.claim_columns == []
    kept = [n for n in range(200) if n % 4 < 3 and n % 50 >= 4]
    site.write("sales.csv", SALES, sales(kept))
    rest = '[warranty]\nmonths = 12\n[analysis]\ngroup_by = ["lot"]'
    site.set(sales='delivery = "snapshots"', rest=rest)
    assert_same_data(read.data, site.night(day(400), force=True).data)


def test_a_claims_column_narrows_only_the_claims(site):
    site.night(day(400), publish=True)
    odd = ask(site, "claims.dealer=D1", by=[])
    assert odd.claim_columns == ["claims.dealer"]
    assert (odd.data.cohorts["units"].sum(), odd.data.claims.height) == (200, 20)
    assert odd.data.claims["cost"].sum() == 2000 + 30 - 20
    assert odd.data.out_of_cover.rows() == [("goodwill", "pump", 1, 55)]
    assert ask(site, "kind=labour").data.claims["count", "cost"].rows() == [(1, 30)]


@pytest.mark.parametrize(
    ("where", "by", "message"),
    [
        (["suplier=Acme"], [], 'Did you mean "supplier"'),
        (["supplier=Acne"], [], 'Did you mean "Acme"'),
        (["supplier=Bolt", "lot=000"], [], "No unit fits supplier=Bolt lot=000"),
        ([], ["kind"], "a column of the claims"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(site, where, by, message):
    site.night(publish=True)
    with pytest.raises(SettingsError, match=message):
        ask(site, *where, by=by)


def test_claims_that_name_no_unit_are_not_spread_over_groups(tmp_path):
    site = Site(tmp_path)
    site.write("sales.csv", "sale_date,quantity,plant", [f"{day(0)},100,{p}" for p in "AB"])
    site.write("claims.csv", "sale_date,repair_date,quantity", [f"{day(0)},{day(50)},9"])
    own = site.night(publish=True).data
    assert_same_data(ask(site).data, own)
    with pytest.raises(SettingsError, match="name no single unit"):
        ask(site, by=["plant"])


def test_a_night_writes_only_the_units_that_are_new_or_changed(site):
    def files():
        site.night(publish=True)
        return {path.name: path.stat().st_ino for path in (site.data / "units").iterdir()}

    first = files()
    site.write("sales2.csv", SALES, sales(range(200, 210)))
    second = files()
    assert len(second) == 2 and first.items() < second.items()
    site.write("sales3.csv", SALES, [sales([205])[0].replace("Seller", "Other")])
    assert files().items() & second.items() == first.items()
    units = Published.open(site.data).units(Selection())
    assert (units.height, units.filter(Dealer="Other")["unit_id"].item()) == (210, "U205")
    site.write("lots.csv", "lot,supplier", [f"00{n},Cog" for n in range(4)])
    files()
    assert set(Published.open(site.data).units(Selection())["supplier"]) == {"Cog"}


def test_a_snapshot_read_again_keeps_each_units_own_cells(site):
    site.set(sales='delivery = "snapshots"')
    site.night(publish=True)
    site.write("sales.csv", SALES, sales(reversed(range(220))))
    for rest in ("", '[analysis]\ngroup_by = ["lot"]'):
        site.set(sales='delivery = "snapshots"', rest=rest)
        site.night(publish=True)
        units = Published.open(site.data).units(Selection())
        assert units.height == 220 and units["unit_id"].equals(units["Serial"])


def test_a_run_replaces_the_data_and_a_reader_of_the_old_is_told(site):
    with pytest.raises(SettingsError, match="`fieldlife run` publishes it"):
        Published.open(site.data)
    run_project(open_project(site.folder), None, Requests(), pdf=False)
    old = Published.open(site.data)
    results = run_project(open_project(site.folder), None, Requests(), pdf=False)
    with pytest.raises(BusyError, match="Ask again"):
        old.lines(Selection())
    assert ask(site).data.claims["count"].sum() == results.fleet.claims


def test_each_where_in_the_settings_reaches_the_statistics(site, monkeypatch):
    wheres = {"a fix": Selection.parse(["supplier=Bolt", "unit_id=..U99"])}
    monkeypatch.setattr(Settings, "selections", property(lambda settings: wheres))
    fleets = {}

    def stop(products, *rest):
        fleets.update(products)
        raise KeyboardInterrupt

    monkeypatch.setattr(product_line, "analyse_line", stop)
    site.set(sales=LOOKUP, rest='[warranty]\nmonths = 12\n[analysis]\nsplit_by = "plant"')
    with pytest.raises(KeyboardInterrupt):
        run_project(open_project(site.folder), day(400), Requests(), pdf=False)
    # Bolt's units are U3, U7, ..., all from the South.
    for name, (units, claimants) in {"South": (25, 10), "North": (0, 0)}.items():
        segments = fleets[name].segments
        assert segments.units["units"].sum() == 100
        assert segments.units.filter("where_0")["units"].sum() == units
        assert segments.claimants["unit"].equals(fleets[name].claims["unit"].unique().sort())
        assert segments.claimants["where_0"].sum() == claimants

    wheres["a fix"] = Selection.parse(["supplier=Bolt", "plant=North"])
    with pytest.raises(SettingsError, match="a fix: No unit fits supplier=Bolt plant=North"):
        run_project(open_project(site.folder), day(400), Requests(), pdf=False)
