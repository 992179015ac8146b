"""What push_down sends, and costs the client, for simulated fleets that Spark makes as it goes.

python -m benchmarks.spark [--cases 10M,100M,claims,readings]
"""

import argparse
import json
import re
import tempfile
from pathlib import Path

from tests.services.servers import spark_server

from .pipeline import FIELDLIFE, measure

# units, claims, and readings of each unit
CASES = {
    "10M": (10_000_000, 100_000, 0),
    "100M": (100_000_000, 100_000, 0),
    "claims": (10_000_000, 1_000_000, 0),
    "readings": (10_000_000, 100_000, 1),
}
DAYS, REPEATED, MISDATED = 1095, 1000, 100
VIN = "concat('VIN', lpad(string(n), 14, '0')) as vin"
# Three years of sales from four plants, each up to seven weeks after its build.
SALES = f"""
select {VIN}, sold as sale_date, date_sub(sold, int(n div 4380 % 8) * 7) as build_date,
    concat('plant ', n div {DAYS} % 4) as plant
from (
    select id as n, if(id % 100000 = 5 and id < {MISDATED}e5, date'1900-01-01',
        date_add(date'2023-01-01', int(id % {DAYS}))) as sold
    from (select id from range({{units}}) union all select id * 10 from range({REPEATED}))
)"""
# Each unit has a steady rate of 15 to 75 miles a day.
EVENTS = f"""
select {VIN}, date_add(date'2023-01-01', int(n % {DAYS} + age)) as {{date}},
    int(age * 15 * pow(5, pmod(hash(n), 1000) / 1000)) as mileage {{more}}
from (select id, n, {{age}} as age from (select id, {{unit}} as n from range({{rows}})))"""


def settings(url: str, units: int, claims: int, readings: int) -> str:
    left = f"({DAYS} - n % {DAYS})"
    queries = {
        "sales": SALES.format(units=units),
        "claims": EVENTS.format(
            rows=claims,
            unit=f"id * {10_000_000 // claims - 3}",
            age=f"pmod(hash(id, 1), {left})",
            date="repair_date",
            more=", id as claim_id, concat('part ', pmod(hash(id), 6)) as failure_mode, 90 as cost",
        ),
        "readings": EVENTS.format(
            rows=units * readings,
            unit=f"id % {units}",
            age=f"{left} - 1 - pmod(hash(id, 2), least({left}, 180))",
            date="reading_date",
            more="",
        ),
    }
    sources = (
        f'[{kind}]\nurl = "{url}"\nquery = {json.dumps(query)}\n'
        for kind, query in queries.items()
        if readings or kind != "readings"
    )
    return "".join(sources) + '[warranty]\nmonths = 36\n[analysis]\ngroup_by = ["plant"]\n'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=",".join(CASES))
    cases = [CASES[name] for name in parser.parse_args().cases.split(",")]
    print("| units | claims | readings | rows sent | seconds | Spark's CPU | client's CPU | GiB |")
    with spark_server(lasting=True) as spark:
        for units, claims, readings in cases:
            with tempfile.TemporaryDirectory() as folder:
                text = settings(spark.url, units, claims, readings)
                Path(folder, "fieldlife.toml").write_text(text)
                before = spark.cpu_seconds()
                taken = measure([*FIELDLIFE, "run", ".", "--no-pdf"], Path(folder))
                results = json.loads(Path(folder, "output/latest/results.json").read_text())
            assert results["counts"]["sales"] == {
                "read": units + REPEATED,
                "used": units - MISDATED,
                "duplicate": REPEATED,
                "excluded": 0,
                "rejected": MISDATED,
            }, results["counts"]
            notes = " ".join(note["message"] for note in results["notes"]).replace(",", "")
            sent = claims + sum(map(int, re.findall(r"server sent (\d+)", notes)))
            figures = (units, claims, units * readings, sent, taken.seconds)
            figures += (spark.cpu_seconds() - before, taken.cpu_seconds)
            cells = " | ".join(f"{figure:,.0f}" for figure in figures)
            print(f"| {cells} | {taken.gib:.2f} |", flush=True)


if __name__ == "__main__":
    main()
