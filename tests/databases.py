"""One simulated fleet with every kind of doubtful row, for files and databases alike."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from tests.projects import Site, day

REST = """
[warranty]
months = 24
[analysis]
group_by = ["plant"]
[alerts]
scan = ["lot"]
"""
SALES = "vin sale_date build_date end_date plant lot model status warranty_months"
CLAIMS = "claim_id vin repair_date mileage failure_mode cost"
READINGS = "vin reading_date mileage"


def messy_fleet(units=3000, seed=1):
    """The tables `sales`, `claims` and `readings`, as text. The units from 2000 have no claim."""
    random = np.random.default_rng(seed)
    sold, rate = 30 * random.integers(0, 12, units), random.lognormal(3.4, 0.4, units)

    def sale(n, vin=None, **changes):
        cells = [f"U{n}" if vin is None else vin, day(int(sold[n])), day(int(sold[n]) - 20)]
        cells += [day(500) if n % 50 == 0 else None, ["Graz", "Linz", "graz"][n % 3], f"L{n % 2}"]
        cells += ["AB"[n % 7 == 0], "sold", 12 if n % 11 == 0 else None]
        return list((dict(zip(SALES.split(), cells, strict=True)) | changes).values())

    def miles(n, on):
        return round(rate[n] * (on - sold[n]))

    odd = {
        2001: {"sale_date": "2024-02-30"},
        2002: {"sale_date": "soon"},
        2003: {"sale_date": "1900-01-01"},
        2004: {"sale_date": "2093-05-01"},
        2005: {"sale_date": None, "build_date": None},
        2006: {"sale_date": None},
        2007: {"build_date": "2025-06-01"},
        2008: {"end_date": "2023-01-01"},
        2009: {"sale_date": "25/03/2024", "build_date": "2024-01-05"},
        2010: {"sale_date": "2024-03-05 23:30:00+02", "build_date": None},
        2011: {"warranty_months": "long"},
        2012: {"sale_date": "2024-Q2", "build_date": None},
        2013: {"vin": "N/A"},
        2014: {"vin": "1.23457E+16"},
        2015: {"vin": "WVW123XXXXX"},
        2016: {"vin": ""},
        2017: {"vin": "Ü'; --"},
        **{key: {"sale_date": "2024-13-13", "build_date": None} for key in range(2020, 2040)},
        **{key: {"build_date": "never"} for key in range(2040, 2060)},
        **{key: {"status": "cancelled"} for key in range(2060, 2070)},
        10: {"vin": " u 10"},
        20: {"vin": "Ｕ２０"},
        30: {"sale_date": "2024-02-30"},
    }
    sales = [sale(n, **odd.get(n, {})) for n in range(units)]
    sales += [sale(40), sale(2100), sale(2100), sale(2101, " u2101"), sale(2102, '="U2102"')]
    sales += [sale(n, sale_date="2024-12-24") for n in (60, 2103)]
    sales += [sale(2104, "Ｕ2104\t", sale_date="2024-12-24"), sale(2105, sale_date="junk")]

    claims = []
    for n in range(0, 2000, 10):
        on = int(random.integers(sold[n] + 1, 600))
        claims.append(
            [f"C{n}", f"U{n}", day(on), miles(n, on), ["pump", "seal"][n % 20 > 0], n / 8]
        )
    claims += [claims[8], ["C5", "u5 ", day(590), 9000, "pump", 1.234]]
    claims += [["X1", "NOBODY1", day(400), 10, "pump", 1], ["X2", "U1", "someday", 10, "pump", 1]]

    readings = [
        [f"U{n}", day(on), miles(n, on)]
        for n in range(units)
        for on in range(380 + n % 9, 600, 70)
        if n % 4
    ]
    readings += [
        ["U2201", day(381 + 4), miles(2201, 385)],  # again
        ["U2202", day(386), 5],  # another mileage on the same day
        ["U2203", "2093-01-01", 50000],
        ["U2205", "2025-02-30", 5000],
        ["U2206", day(599), 999999],
        ["U2207", day(599), 987654],
        ["U2209", day(599), -5],
        ["U2210", day(599), 0],
        ["U2211", day(-300), 3],
        ["U2213", day(int(sold[2213]) - 2), 3],
        ["U2212", day(int(sold[2212]) + 5), 300],
        ["U2214", day(599), None],
        ["Ｕ2215", day(599), 30000],
        ["u2217", day(599), 30000.5],
        ["U2218", f"{day(599)}T08:00:00Z", 30000],
        ["NOBODY2", day(500), 100],
        [None, day(500), 100],
    ]
    tables = {"sales": (SALES, sales), "claims": (CLAIMS, claims), "readings": (READINGS, readings)}
    return {
        kind: pl.DataFrame(
            [[None if cell is None else str(cell) for cell in row] for row in rows],
            dict.fromkeys(names.split(), pl.String),
            orient="row",
        )
        for kind, (names, rows) in tables.items()
    }


class Sourced(Site):
    """A project whose sources are the tables of their names at a URL; with no URL, files."""

    def set(self, url=None, kinds=("sales", "claims", "readings"), rest=REST, queries=None, **more):
        lines = []
        for kind in kinds:
            query = (queries or {}).get(kind, f"select * from {kind}")
            files = f'files = "{kind}.csv"\ndelivery = "snapshots"'
            origin = f"url = {json.dumps(url)}\nquery = {json.dumps(query)}" if url else files
            lines += [f"[{kind}]", origin, more.get(kind, "")]
        text = "\n".join([*lines, "[quality]\nmax_rejected = 0.2", rest])
        (self.folder / "fieldlife.toml").write_text(text, encoding="utf-8")

    def write_files(self, tables):
        for kind, rows in tables.items():
            rows.write_csv(self.folder / f"{kind}.csv")
        return self

    def write_sqlite(self, tables):
        with closing(sqlite3.connect(self.folder / "fleet.db")) as database, database:
            for kind, rows in tables.items():
                database.execute(f"DROP TABLE IF EXISTS {kind}")
                database.execute(f"CREATE TABLE {kind} ({', '.join(rows.columns)})")
                marks = ", ".join("?" * rows.width)
                database.executemany(f"INSERT INTO {kind} VALUES ({marks})", rows.rows())
        return self

    def holds(self, text):
        """The names of the files in the project, other than its settings, that have the text."""
        files = (path for path in self.folder.rglob("*") if path.is_file())
        return [p.name for p in files if p.suffix != ".toml" and text.encode() in p.read_bytes()]


def assert_same_night(night, by_files, tables):
    """The same fleet for the statistics, to the last bit, and the same account of the rows."""
    assert {kind: counts.read for kind, counts in night.provenance.counts.items()} == {
        kind: tables[kind].height for kind in night.provenance.counts
    }
    assert night.provenance.counts == by_files.provenance.counts
    assert night.provenance.reasons == by_files.provenance.reasons
    assert night.warnings == by_files.warnings
    for name in ("rejected", "missing"):
        listed = (getattr(one, name).drop("file", "line") for one in (night, by_files))
        assert_frame_equal(*listed, check_row_order=False)
    for name, value in vars(night.data).items():
        other = getattr(by_files.data, name)
        if isinstance(value, pl.DataFrame):
            assert_frame_equal(value, other, check_exact=True)
        elif name == "segments" and value:
            summed = (s.units.group_by(pl.exclude("units")).sum() for s in (value, other))
            assert_frame_equal(*summed, check_row_order=False, check_exact=True)
            assert_frame_equal(value.claimants, other.claimants)
        else:
            assert value == other, (name, value, other)


def rows_sent(night):
    """The number of rows that the server sent for each source that it summed."""
    notes = (note.message.split() for note in night.provenance.notes if note.code == "pushed_down")
    return {words[-1].rstrip("."): int(words[3].replace(",", "")) for words in notes}
