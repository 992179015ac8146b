"""Store a warehouse of today's format. Run it once, when a migration is added:

python -m tests.warehouse.formats.make
"""

import lzma
import tempfile
from pathlib import Path

import fieldlife
from fieldlife.sql import migrations
from tests.projects import Site, claim_row, claim_rows, sales_rows

SETTINGS = {
    "claims": 'delivery = "snapshots"',
    "rest": "[[targets]]\nage_days = 101\nreliability = 0.99",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder), **SETTINGS)
        site.sales(sales_rows(50))
        site.claims(claim_rows(10))
        fieldlife.run(folder)
        site.sales(sales_rows(20, 40), "sales-2.csv")
        site.claims([claim_row(0, 250), *claim_rows(10, 2), claim_row(99)])
        fieldlife.run(folder)
        stored = Path(__file__).with_name(f"format-{len(migrations())}.duckdb.xz")
        stored.write_bytes(lzma.compress(site.warehouse.read_bytes()))
