"""Small projects on disk, and nights that stop short of the statistics."""

import shutil
from contextlib import closing
from dataclasses import dataclass, fields
from datetime import date, datetime, timedelta

import polars as pl
from polars.testing import assert_frame_equal

from fieldlife.loading.load import Requests, load_files
from fieldlife.project.folder import open_project
from fieldlife.published.write import Writer
from fieldlife.rules.classify import classify_rows
from fieldlife.rules.guards import check_guards
from fieldlife.rules.provenance import provenance_of
from fieldlife.rules.reduce import reduce_rows
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.run_record import Provenance
from fieldlife.warehouse.database import writing
from fieldlife.warehouse.runs import StoredRun, add_run

CLAIMS_HEADER = "claim_id,unit_id,repair_date,mileage,failure_mode,cost"


def day(number):
    return date(2024, 1, 1) + timedelta(days=number)


def sales_rows(units, first=0):
    """Unit n is sold on day n % 100."""
    return [f"U{n},{day(n % 100)}" for n in range(first, first + units)]


def claim_row(n, cost=100):
    """Claim n is on unit n, repaired on day 100 + n % 100."""
    return f"C{n},U{n},{day(100 + n % 100)},{3000 + n},pump,{cost}"


def claim_rows(claims, first=0):
    return [claim_row(n) for n in range(first, first + claims)]


@dataclass
class Night:
    data: FieldData
    provenance: Provenance
    rejected: pl.DataFrame
    excluded: pl.DataFrame
    missing: pl.DataFrame

    def counts(self, source):
        """used, duplicate, excluded, rejected"""
        return tuple(self.provenance.counts[source].model_dump().values())[1:]

    def changes(self, source):
        """new, amended, withdrawn"""
        return tuple(self.provenance.row_changes[source].model_dump().values())

    @property
    def warnings(self):
        return {warning.code for warning in self.provenance.warnings}


class Site:
    def __init__(self, folder, **settings):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.warehouse = folder / "warehouse.duckdb"
        self.data = folder / "output" / "data"
        self.set(**settings)

    def set(self, sales="", claims="", rest="", max_rejected=1):
        (self.folder / "fieldlife.toml").write_text(
            f'[sales]\nfiles = "sales*.csv"\n{sales}\n[claims]\nfiles = "claims*.csv"\n{claims}\n'
            f"[quality]\nmax_rejected = {max_rejected}\n{rest}\n"
        )

    def write(self, name, header, rows):
        (self.folder / name).write_text("\n".join([header, *rows]) + "\n")

    def sales(self, rows, name="sales.csv"):
        self.write(name, "unit_id,sale_date", rows)

    def claims(self, rows, name="claims.csv"):
        self.write(name, CLAIMS_HEADER, rows)

    def night(self, as_of=None, compact=False, publish=False, **requests):
        project = open_project(self.folder)
        with writing(project.warehouse, project.settings.operation) as database:
            load = load_files(database, project, Requests(**requests, as_of=as_of))
            rows = classify_rows(load, as_of)
            check_guards(rows, force=requests.get("force", False))
            night = account(rows)
            if publish:
                self._publish(rows, night.data)
            run = StoredRun(
                run=load.run,
                started_utc=datetime(2025, 1, 1),
                as_of=rows.as_of,
                as_of_stated=False,
                version="0",
                settings=project.settings.model_dump_json(exclude_unset=True),
                files=[file.file for file in load.files],
                provenance="{}",
                record="{}",
                published=True,
            )
            add_run(database, run)
            database.commit()
            if compact:
                database.compact_and_close()
        return night

    def _publish(self, rows, data):
        with closing(Writer(rows, self.folder / "new", self.data)) as writer:
            writer.start(data)
            writer.wait()
        writer.add_alerts({})
        self.data.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(self.data)
        writer.data.rename(self.data)


def account(rows):
    data = reduce_rows(rows.fleet, rows.as_of)
    listed = rows.listed("rejected"), rows.listed("excluded"), rows.located(rows.missing)
    return Night(data, provenance_of(rows), *listed)


def assert_same_data(one, other, *, but=()):
    for name in (field.name for field in fields(FieldData) if field.name not in but):
        left, right = getattr(one, name), getattr(other, name)
        if isinstance(left, pl.DataFrame):
            left, right = (frame.drop(but, strict=False) for frame in (left, right))
            assert_frame_equal(left, right, check_exact=True)
        else:
            assert left == right
