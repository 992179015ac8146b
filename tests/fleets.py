"""Small fleets for the tests: typed out, or simulated with a known truth."""

import json
from datetime import date, timedelta

import polars as pl

from benchmarks.validation.snapshot import known_on, settings_for
from benchmarks.validation.snapshot import results_of as results_of
from fieldlife.demo.fleet import Fleet, simulate
from fieldlife.loading.load import Requests
from fieldlife.nightly import run_project
from fieldlife.project.folder import open_project
from fieldlife.schemas.settings import Settings

AS_OF = date(2025, 12, 31)
FILES = {"sales": {"files": "sales.csv"}, "claims": {"files": "claims.csv"}}


def simulated(design, seed=1, **tables):
    settings = settings_for(design, **tables)
    by_plant = bool(settings.analysis.group_by)
    return known_on(simulate(design, seed), design.as_of, by_plant=by_plant), settings


def typed(ages, claims=(), **tables):
    """Units of these ages in days; each claim is (unit, age, mileage, mode), reported at once."""

    def sold(unit):
        return AS_OF - timedelta(ages[unit])

    sales = pl.DataFrame(
        {"unit_id": range(len(ages)), "sale_date": [sold(unit) for unit in range(len(ages))]}
    ).with_columns(build_date="sale_date", end_date=pl.lit(None, pl.Date), plant=pl.lit("North"))
    rows = []
    for number, (unit, age, mileage, mode) in enumerate(claims):
        day = None if age is None else sold(unit) + timedelta(age)
        rows.append((number, unit, day, day or AS_OF, mileage, mode, 100.0))
    schema = {"claim_id": int, "unit_id": int, "repair_date": date, "report_date": date}
    schema |= {"mileage": float, "failure_mode": str, "cost": float}
    readings = pl.DataFrame(schema={"unit_id": int, "reading_date": date, "mileage": float})
    fleet = Fleet(sales, pl.DataFrame(rows, schema, orient="row"), readings)
    settings = Settings.model_validate(FILES | tables)
    return known_on(fleet, AS_OF, by_plant=bool(settings.analysis.group_by)), settings


def run_folder(folder, settings_text, as_of=None):
    """Through the real pipeline; gives results.json."""
    (folder / "fieldlife.toml").write_text(settings_text, encoding="utf-8")
    run_project(open_project(folder), as_of, Requests(), pdf=False)
    return json.loads((folder / "output" / "latest" / "results.json").read_bytes())


def codes(results):
    return {warning.code for warning in results.warnings}
