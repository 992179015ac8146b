"""A snapshot that takes over its unchanged rows ends as one that is typed whole."""

import duckdb
import pytest
from polars.testing import assert_frame_equal

from fieldlife.loading.parser import Parser
from fieldlife.rules.guards import Refusal
from tests.projects import Site, assert_same_data, claim_row, claim_rows, day, sales_rows

SNAPSHOTS = dict.fromkeys(("sales", "claims"), 'delivery = "snapshots"')


@pytest.fixture
def typed(monkeypatch):
    """The first cell of each sales line that is typed."""
    cells, parse = [], Parser.parse

    def watched(parser, text):
        if parser.layout.placement.kind == "sales":
            cells.extend(text["c0"])
        return parse(parser, text)

    monkeypatch.setattr(Parser, "parse", watched)
    return cells


def write(site, sales, claims):
    site.write("sales.csv", "unit_id,sale_date,warranty_months", sales)
    site.claims(claims)


def views(site):
    with duckdb.connect(site.warehouse, read_only=True) as database:
        names = ("current_sales", "current_claims", "rejected_rows")
        return [database.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names]


def test_only_changed_lines_are_typed_and_every_line_number_is_tonights(tmp_path, typed):
    site, fresh = Site(tmp_path / "nightly", **SNAPSHOTS), Site(tmp_path / "fresh", **SNAPSHOTS)
    sales = [f"{row},{1 if n == 7 else 36}" for n, row in enumerate(sales_rows(40))]
    sales += ["BAD,someday,", f"LOST,{day(3)},ever", sales[30], "FAR,2099-01-01,"]
    claims = [*claim_rows(20), claim_row(404), f"C21,U21,{day(150)},90000000,pump,1"]
    write(site, sales, claims)
    site.night()

    # A new unit, one amended, one withdrawn, and a row that contradicts an unchanged one.
    sales = [f"U50,{day(1)},36", f"U0,{day(1)},36", f"U9,{day(8)},36", *sales[1:35], *sales[36:]]
    claims = ["", claim_row(22), *claims[1:], "C23,U23,soon,1,pump,1"]
    write(site, sales, claims)
    typed.clear()
    night = site.night()
    assert sorted(typed) == ["BAD", "LOST", "U0", "U30", "U30", "U50", "U9"]
    assert (night.changes("sales"), night.changes("claims")) == ((1, 1, 2), (1, 0, 1))
    assert night.rejected.filter(value="U404")["file", "line"].row(0) == ("claims.csv", 23)

    sales, claims = sales[3:][::-1], claims[::-1]
    write(site, sales, claims)
    write(fresh, sales, claims)
    night, whole = site.night(compact=True), fresh.night()
    assert night.changes("sales") == (1, 0, 2)
    assert_same_data(night.data, whole.data, but=("first_seen", "snapshot_dates"))
    assert night.provenance.counts == whole.provenance.counts
    for name in ("rejected", "excluded", "missing"):
        assert getattr(whole, name).height
        assert_frame_equal(getattr(night, name), getattr(whole, name))
    assert views(site) == views(fresh)


def test_unchanged_lines_are_typed_again_if_the_file_now_reads_otherwise(tmp_path):
    site = Site(tmp_path, **SNAPSHOTS)
    site.claims([])
    site.sales(["U1,01/02/2024", "U2,13/01/2024"])
    site.night()
    site.sales(["U1,01/02/2024", "U2,01/13/2024"])
    assert site.night().data.cohorts["sale_date"].to_list() == [day(1), day(12)]


def test_unchanged_values_count_when_a_column_is_judged(tmp_path):
    site = Site(tmp_path, **SNAPSHOTS)
    site.sales(sales_rows(100))
    site.claims(claim_rows(30))
    site.night()
    site.claims(claim_rows(30) + [claim_row(n, "dear") for n in range(30, 61)])
    with pytest.raises(Refusal, match="31 of the 61 values of cost"):
        site.night()
