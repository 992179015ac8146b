"""However the rows arrive, the fleet is that of one full load."""

import random

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldlife.project.folder import open_project
from fieldlife.warehouse.database import scratch_copy
from fieldlife.warehouse.files import Register
from fieldlife.warehouse.text import stored_text
from tests.projects import CLAIMS_HEADER, Site, assert_same_data, claim_row, day, sales_rows

GROUPED = '[analysis]\ngroup_by = ["plant"]\n[warranty]\nmileage = 3050'
SALES = [f"U{n},{day(n % 9)},{['North', 'NORTH', 'South'][n % 3]}," for n in range(60)]
SALES += [f",{day(n)},South,{n + 1}" for n in range(9)] + ["U99,someday,South,"]
CLAIMS = [
    f"{f'C{n}' * (n % 2)},U{n % 25},{day(50 + n)},{3000 + n},{['Pump', 'pump'][n % 3 % 2]},0.{n}"
    for n in range(60)
] + ["C70,U1,soon,1,pump,1", "C71,U404,2024-03-01,1,pump,1"]
SOURCES = {"sales": ("unit_id,sale_date,plant,quantity", SALES), "claims": (CLAIMS_HEADER, CLAIMS)}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("whole"), rest=GROUPED)
    for source, (header, rows) in SOURCES.items():
        site.write(f"{source}.csv", header, rows)
    return site.night()


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), files=st.integers(2, 4), first_night=st.integers(0, 3))
def test_any_split_into_overlapping_files(tmp_path_factory, whole, seed, files, first_night):
    site, chance = Site(tmp_path_factory.mktemp("split"), rest=GROUPED), random.Random(seed)
    homes = {row: chance.sample(range(files), chance.randint(1, 2)) for row in SALES + CLAIMS}
    for number in range(files):
        for source, (header, rows) in SOURCES.items():
            part = [row for row in rows if number in homes[row]]
            site.write(f"{source}-{number}.csv", header, chance.sample(part, len(part)))
        if number in (first_night, files - 1):
            night = site.night()
    assert_same_data(night.data, whole.data)
    for source in SOURCES:
        used, _, excluded, rejected = whole.counts(source)
        assert night.counts(source) == (used, night.counts(source)[1], excluded, rejected)


@pytest.mark.slow
def test_thirty_nights_end_as_a_fresh_load_of_the_last(tmp_path, monkeypatch):
    """Sales come as increments that overlap, claims as shuffled snapshots written in place."""
    monkeypatch.setattr("fieldlife.warehouse.text.PIECE_BYTES", 100)
    delivery = 'delivery = "snapshots"'
    site, chance = Site(tmp_path / "nightly", claims=delivery), random.Random(1)
    units, claims = {}, {n: claim_row(n) for n in range(1000, 1400)}
    for number in range(30):
        tonight = dict(enumerate(sales_rows(60, 50 * number), 50 * number))
        if number > 1:
            tonight[number] = f"U{number},{day(0)}"
        units |= tonight
        site.sales(tonight.values(), f"sales-{number}.csv")
        (site.folder / f"sales-{number - 3}.csv").unlink(missing_ok=True)
        gone, amended = chance.sample(sorted(claims), 2)
        del claims[gone]
        claims |= {amended: claim_row(amended, 200 + number), number: claim_row(number)}
        site.claims(chance.sample(list(claims.values()), len(claims)))
        night = site.night()
        if number > 1:
            assert (night.changes("sales"), night.changes("claims")) == ((50, 1, 0), (1, 1, 1))
    fresh = Site(tmp_path / "fresh", claims=delivery)
    fresh.sales(units.values())
    fresh.claims(claims.values())
    assert_same_data(night.data, fresh.night().data, but=("first_seen", "snapshot_dates"))

    operation = open_project(site.folder).settings.operation
    with scratch_copy(site.warehouse, operation) as database:
        register = Register(database)
        snapshots = [file.file for file in register.of("claims")]
        own = [
            b.height for n in snapshots for b in stored_text(database, register, n, own_only=True)
        ]
        last = pl.concat(stored_text(database, register, snapshots[-1]))
    assert own == [400] + [2] * 29
    kept = last.select(pl.concat_str(r"^c\d$", separator=",")).to_series()
    assert sorted(kept) == sorted(claims.values())


def test_a_snapshot_keeps_the_number_of_its_identical_rows(tmp_path):
    site = Site(tmp_path, sales='delivery = "snapshots"')
    site.write("claims.csv", "sale_date,repair_date", [])
    for number, (fives, sevens) in enumerate([(3, 1), (1, 4), (2, 3)]):
        rows = ["2024-01-01,5"] * fives + ["2024-01-02,7"] * sevens
        site.write(f"sales-{number}.csv", "sale_date,quantity", rows)
    site.night()
    for path in tmp_path.glob("sales-*"):
        path.unlink()
    assert site.night(withdraw=["sales-2.csv"]).data.cohorts["units"].to_list() == [5, 28]
    assert site.night(restore=["sales-2.csv"]).data.cohorts["units"].to_list() == [10, 21]
