"""keep, drop, campaigns, unknown_units, the rules for modes, and costs."""

import pytest

from fieldlife.schemas.errors import DataError, SettingsError
from tests.projects import Site, day, sales_rows

HEADER = "claim_id,unit_id,repair_date,Status,Dealer,Type,cost"


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.sales(sales_rows(100))
    return site


def costs(night):
    return sorted(night.data.claims["cost"])


def told(night):
    notices = night.provenance.notes + night.provenance.warnings
    return {notice.code: notice.message for notice in notices}


def test_keep_drop_and_campaigns_reach_files_that_have_gone(site):
    rows = [
        "1,U1,2024-05-01, approved ,North,,1",
        "2,U2,2024-05-01,Paid in full,North,,2",
        "3,U3,never,Denied,North,,TBD",
        "4,U4,2024-05-01,,North,,8",
        "5,U5,2024-05-01,Approved,test,,16",
        "6,U6,2024-05-01,Approved,North,Recall 24V,32",
        "7,U7,2024-05-01,Approved,North,,64",
        "7,U7,2024-05-09,Denied,North,,128",  # no conflict with the line that is kept
    ]
    site.write("claims.csv", HEADER, rows)
    assert costs(site.night()) == [1, 2, 8, 16, 32]
    (site.folder / "claims.csv").unlink()
    site.set(
        claims='keep = { status = ["Approved", "Paid*"] }\ndrop = { Dealer = "TEST" }\n'
        'campaigns = { Type = ["recall*"] }'
    )
    night = site.night()
    assert (costs(night), night.counts("claims")) == ([1, 2, 64], (3, 0, 5, 0))
    assert night.data.out_of_cover.rows() == [("campaign", "unspecified", 1, 32)]
    assert night.excluded["line", "column", "value"].rows() == [
        *[(4, "Status", "Denied"), (5, "Status", ""), (6, "Dealer", "test"), (7, None, None)],
        (9, "Status", "Denied"),
    ]
    # A claim that is denied later goes, and one that is approved later comes.
    rows = ["1,U1,2024-05-01,Denied,North,,1", "4,U4,2024-05-01,Paid,North,,8"]
    site.write("claims-2.csv", HEADER, rows)
    assert costs(site.night()) == [2, 8, 64]
    site.set(claims='keep = { Status = ["Aproved"] }')
    assert "all_left_out" in site.night().warnings
    site.set(claims='keep = { Statsu = ["Paid"] }')
    with pytest.raises(SettingsError, match=r'keep names. Did you mean "Status"'):
        site.night()


def test_one_model_out_of_many_takes_only_its_own_claims(tmp_path):
    readings = '[readings]\nfiles = "readings.csv"\nunknown_units = "exclude"'
    site = Site(tmp_path, sales="keep = { Model = 300 }", rest=readings, max_rejected=0.05)
    rows = [f"U{n},{day(0)},{300 if n < 10 else 500}" for n in range(200)]
    site.write("sales.csv", "unit_id,sale_date,Model", rows)
    rows = [f"U{n},{day(50)}" for n in (1, *range(20, 199), *range(900, 904))]
    site.write("claims.csv", "unit_id,repair_date", rows)
    rows = [f"{unit},{day(40)},900" for unit in ("U1", "U20", "U900")]
    site.write("readings.csv", "unit_id,reading_date,mileage", rows)
    # The rows that are left out do not dilute the bad ones.
    with pytest.raises(
        DataError, match=r'(?s)4 of 5 rows.*unknown_units = "exclude" under \[claims'
    ):
        site.night()
    site.set("keep = { Model = 300 }", 'unknown_units = "exclude"', readings, 0.05)
    night = site.night()
    assert [night.counts(kind) for kind in ("sales", "claims", "readings")] == [
        *[(10, 0, 190, 0), (1, 0, 183, 0), (1, 0, 2, 0)]
    ]
    site.set(sales='keep = { Model = "3" }')
    with pytest.raises(DataError, match=r"(?s)no sales row.*left out by \[sales\] keep"):
        site.night()


def test_modes_come_from_codes_and_then_from_words(site):
    site.set(
        rest='[modes."Water pump"]\ncodes = ["8501*", "WP-??", "X.1"]\nwords = ["coolant leak"]\n'
        '[modes.gasket]\ncodes = ["6051"]\nwords = ["oil", "漏れ"]\n[modes.seal]'
    )
    rows = [
        ("8501-A", "oil on the floor", "Water pump"),
        ("wp-07", "", "Water pump"),
        ("WP-7", "", "WP-7"),
        ("XY1", "", "XY1"),
        ("6051", "coolant leak", "gasket"),
        ("9999", "COOLANT  leaking", "Water pump"),
        ("", "ignition coil", "unspecified"),
        ("", "水漏れあり", "gasket"),
        ("Seal", "oil", "Seal"),
    ]
    lines = [f"U{n},{day(100)},{code},{words},1" for n, (code, words, _) in enumerate(rows)]
    lines.append(f"U5,{day(100)},,labour,2")  # a further line of the same repair
    site.write("claims.csv", "unit_id,repair_date,Part No,Comments,cost", lines)
    night = site.night()
    assert night.data.claims["mode"].to_list() == [mode for _, _, mode in rows]
    for count in ('"8501*": 1', '"X.1": 0', 'words "coolant leak": 1', '"oil": 0', "no rule: 3"):
        assert count in told(night)["mode_rules"]
    site.set(claims='columns = { comment = "" }', rest='[modes.a]\nwords = ["oil"]')
    assert "no_comments" in site.night().warnings


def test_costs_are_added_up_and_converted(site):
    header = "unit_id,repair_date,Parts,Labour (EUR),Currency"
    rows = ["70,30,USD", "15000,,jpy", "£10,5,", "TBD,5,USD", "7,,", ",,USD"]
    site.write("claims.csv", header, [f"U{n},{day(100)},{row}" for n, row in enumerate(rows)])
    summed = 'columns = { cost = ["Parts", "Labour"] }'
    site.set(claims=summed)
    with pytest.raises(SettingsError, match=r"(?s)USD \(1 rows\).*\[currencies\]"):
        site.night(force=True)
    rates = '[report]\ncurrency = "$"\n[currencies]\nJPY = 0.01\nGBP = 1.5\n'
    site.set(claims=summed, rest=rates)
    with pytest.raises(SettingsError, match='lacking for "EUR"'):
        site.night()
    site.set(claims=summed, rest=rates + "eur = 2")
    night = site.night()
    assert night.data.claims["cost"].to_list() == [130, 150, 25, None, None, None]
    assert night.missing["value"].to_list() == ["TBD", "7"]


def test_one_currency_needs_no_rate_and_files_in_two_do(site):
    site.set(rest='[report]\ncurrency = "$"')
    site.write("claims.csv", "unit_id,repair_date,Cost (EUR)", [f"U1,{day(100)},5"])
    assert "other_currency" in site.night().warnings
    site.write("claims-2.csv", "unit_id,repair_date,Cost", [f"U2,{day(100)},$5"])
    with pytest.raises(SettingsError, match="not added unconverted"):
        site.night()


@pytest.mark.parametrize(
    ("sales", "claims", "message"),
    [
        ('campaigns = { a = "b" }', "", r"belongs under \[claims\]"),
        ('unknown_units = "exclude"', "", r"belongs under \[claims\] or"),
        ("", "keep = { a = [] }", "claims.keep.a"),
        ("", 'columns = { mileage = ["a", "b"] }', "mileage takes one column"),
        ("", 'columns = { cost = ["a", "a"] }', "each of its columns once"),
    ],
)
def test_settings_that_cannot_be_meant(site, sales, claims, message):
    site.set(sales, claims)
    with pytest.raises(SettingsError, match=message):
        site.night()


@pytest.mark.parametrize(
    ("setting", "left"),
    [
        ("keep = { repair_date = { from = 2024-05-02, to = '2024-05' } }", [2, 4]),
        ("keep = { Repaired = { to = 2024-05-31 }, Lot = { from = 'A10' } }", [2, 4]),
        ("keep = { Paid = { from = '2024-06' } }", [4, 8]),
        ("keep = { Weight = [{ to = 1.25 }, '10,0'] }", [1, 8]),
        ("keep = { cost = { from = 2, to = 4 } }", [2, 4]),
        ("drop = { Lot = 'A9', Weight = '10,0' }", [2, 4]),
        ("drop = [{ Lot = 'A9', Weight = '10,0' }, { Lot = 'A10' }]", [1, 4, 8]),
        ("campaigns = { Lot = 'A1*', repair_date = { from = 2024-05-31 } }", [1, 2, 8]),
    ],
)
def test_ranges_and_lists_of_selections(site, setting, left):
    rows = [
        "U1;01.05.2024;A9;03.05.2024;1,25;1",
        "U2;02.05.2024;A10;04.05.2024;1,5;2",
        "U3;31.05.2024;A100;01.06.2024;2;4",
        "U4;01.06.2024;B1;02.06.2024;10,0;8",
    ]
    site.write("claims.csv", "unit_id;Repaired;Lot;Paid;Weight;cost", rows)
    site.set(claims=f"columns = {{ repair_date = 'Repaired', report_date = '' }}\n{setting}")
    assert costs(site.night()) == left


def test_a_range_does_not_hide_a_date_that_cannot_be_read(site):
    site.write("claims.csv", "unit_id,repair_date", ["U1,2024-05-01", "U2,soon", "U3,2024-07-01"])
    site.set(claims="keep = { repair_date = { to = '2024-06' } }")
    assert site.night().counts("claims") == (1, 0, 1, 1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("drop = { Paid = { form = 1 } }", "claims.drop.Paid.*a range with `from` and `to`"),
        ("keep = { Paid = { from = 9, to = 1 } }", "runs backwards"),
        ("keep = { repair_date = { from = 'May' } }", 'holds dates, and "May" is none'),
        ("keep = { Paid = { from = '2024-05' } }", "two ways.*Set date_format"),
    ],
)
def test_a_range_that_cannot_be_applied_is_refused(site, setting, message):
    site.write("claims.csv", "unit_id,repair_date,Paid", ["U1,2024-05-01,03/05/2024"])
    site.set(claims=setting)
    with pytest.raises(SettingsError, match=message):
        site.night()
