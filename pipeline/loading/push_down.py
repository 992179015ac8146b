"""Has the server sum the units that no claim names, and reduce their readings.

A summed row is stored as ordinary text, under an identifier made from its cells, so every rule
reads it as one unit. The columns of SUMS, beside its cells, say how many it stands for.
"""

import json
import logging
import math
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl
from jinja2 import StrictUndefined, Template

from fieldlife.diagnostics.operation import PUSHED_DOWN
from fieldlife.project.folder import Project
from fieldlife.schemas.field_data import MIN_RATE_AGE_DAYS, OWN_RATE_STEP
from fieldlife.schemas.settings import Usage
from fieldlife.schemas.settings.sources import SourceKind
from fieldlife.sources.databases.identity import row_hashes
from fieldlife.sources.databases.queries import Result, Session, ask
from fieldlife.sources.databases.servers import Engine
from fieldlife.sources.files.table import WEIGHT, cell_column
from fieldlife.sources.files.typed_cells import server_text
from fieldlife.sources.values.cells import to_identifiers
from fieldlife.sql import query
from fieldlife.validate.plausible import Feed, latest_plausible_date, most_per_day
from fieldlife.warehouse.database import Database
from fieldlife.warehouse.files import Register, StoredFile
from fieldlife.warehouse.text import stored_text

from .sum_plans import LETTERS, SAMPLE_ROWS, SumPlan

log = logging.getLogger(__name__)
# sql/intermediate/summed_rows.sql explains these.
SUMS = pl.Schema(
    dict.fromkeys((WEIGHT, "readings", "log_ages", "squares"), pl.Int64())
    | {"own_rate_step": pl.Int32(), "last_read": pl.Int32(), "top_rate": pl.Float64()}
)
# A unit used at this many times the usual rate is sent whole. Our rules allow 50 times or more.
MOST_TIMES_USUAL = 10
_EPOCH = date(1970, 1, 1)
Asker = Callable[..., Iterator[pl.DataFrame]]


def sum_on_server(
    project: Project, plans: list[SumPlan], named: pl.Series, as_of: date | None, spool: Path
) -> dict[SourceKind, Result]:
    """Each plan's result. `named` are the identifiers in the sources that are already loaded."""

    def job(session: Session) -> dict[SourceKind, Result]:
        engine = session.server
        assert isinstance(engine, Engine)
        asker = partial(_answers, session, engine, plans)
        survey = _survey(asker)
        # An odd identifier may be another spelling of a plain one, whose rows must then come too.
        ids = pl.concat([named, *(_odd_identifiers(survey, plan) for plan in plans)]).unique()
        listed = engine.listing(ids.filter(ids.str.contains(f"^[{LETTERS}]+$")))
        limits = {}
        if len(plans) > 1:
            limits["most_per_day"] = _safe_rate(asker, project.settings.usage)
            limits["last_day"] = (_last_day(survey, as_of) - _EPOCH).days
        results = {
            plan.kind: Result(spool, plan.query.header, plan.cells["unit_id"]) for plan in plans
        }
        for batch in asker("sums", named=listed, **limits):
            for plan in plans:
                results[plan.kind].add(_as_text(batch.filter(source=plan.kind), plan))
        return results

    log.info("Summing the %s on the server", " and ".join(plan.kind for plan in plans))
    results = ask(project.settings.sources["sales"], "sales", project.folder, job)
    for kind, result in results.items():
        note = PUSHED_DOWN(sent=result.height, rows=result.rows, kind=kind)
        result.notes.append(note)
        log.info("%s", note.message)
    return results


def _answers(
    session: Session, engine: Engine, plans: list[SumPlan], asking: str, **values: object
) -> Iterator[pl.DataFrame]:
    template = Template(
        query("server/push_down"), undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    sql = template.render(
        values,
        asking=asking,
        tables=plans,
        with_readings=len(plans) > 1,
        cells=[cell_column(at) for at in range(max(len(plan.types) for plan in plans))],
        engine=engine,
        sample=SAMPLE_ROWS,
        least_age_days=MIN_RATE_AGE_DAYS,
        own_rate_step=OWN_RATE_STEP,
    )
    return session.received(engine.batches(sql), "sales")


def _survey(asker: Asker) -> pl.DataFrame:
    schema = {"source": pl.String, "unit_id": pl.String, "read_on": pl.Int32, WEIGHT: pl.Int64}
    return pl.concat([pl.DataFrame(schema=schema), *asker("survey")])


def _odd_identifiers(survey: pl.DataFrame, plan: SumPlan) -> pl.Series:
    written = survey.filter(source=plan.kind)["unit_id"].drop_nulls()
    return to_identifiers(server_text(written, plan.types[plan.cells["unit_id"]]))


def _last_day(survey: pl.DataFrame, as_of: date | None) -> date:
    """A day no later than the as-of date will be. A unit read after it is sent whole."""
    days = survey.drop_nulls("read_on").group_by(pl.col("read_on").cast(pl.Date))
    counts = days.agg(pl.sum(WEIGHT)).sort("read_on")
    feed = Feed(counts["read_on"].to_list(), counts[WEIGHT].to_list())
    return min(latest_plausible_date({"readings": feed}) or _EPOCH, as_of or date.max)


def _safe_rate(asker: Asker, usage: Usage) -> float:
    """A mileage a day that is well below the rate at which our rules would reject a reading."""
    usual = pl.concat(asker("usual_rate")).item() or 1e9
    # As a power of 2 it seldom moves, and nor does the set of units that are sent whole.
    return min(2.0 ** round(math.log2(MOST_TIMES_USUAL * usual)), most_per_day(usage, 0, None))


def _as_text(rows: pl.DataFrame, plan: SumPlan) -> pl.DataFrame:
    """The server's rows as they are stored: their cells, and the SUMS of those that are summed."""
    summed, unit_id = pl.col("summed"), plan.cells["unit_id"]
    # Rows that come as they are have still been counted, where they are identical.
    copies = rows.select(
        pl.int_range(pl.len()).repeat_by(pl.when(summed).then(1).otherwise(WEIGHT))
    )
    rows = rows[copies.to_series().explode().drop_nulls()]
    given = rows.columns if plan.kind == "sales" else [WEIGHT]
    sums = (pl.when(summed).then(name if name in given else None).alias(name) for name in SUMS)
    rows = rows.with_columns(
        *(server_text(rows[name], kind) for name, kind in plan.types.items()),
        *(column.cast(pl.String) for column in sums),
    )
    hashes = row_hashes(rows.select(*plan.types, "own_rate_step"))
    digits = (pl.Series(hashes[:, at]) for at in (0, 1))
    stand_ins = {unit_id: pl.concat_str(pl.lit("SUMMED-"), *digits)}
    if plan.kind == "readings":
        stand_ins[plan.cells["mileage"]] = pl.lit("0")
    filled = {name: pl.when(summed).then(cell).otherwise(name) for name, cell in stand_ins.items()}
    return rows.with_columns(**filled).select(*plan.types, *SUMS)


def stored_sums(database: Database, register: Register, files: list[StoredFile]) -> pl.DataFrame:
    """The SUMS of these files' summed rows, each with its `source` and `unit_id`."""
    parts = [pl.DataFrame(schema={"source": pl.String, "unit_id": pl.String, **SUMS})]
    for file in (file for file in files if file.query == "summed"):
        unit_id = json.loads(file.opened_with)["unit_id"]
        for text in stored_text(database, register, file.file):
            sums = {name: pl.col(name).cast(dtype) for name, dtype in SUMS.items()}
            rows = text.drop_nulls(WEIGHT)
            parts.append(rows.select(source=pl.lit(file.source), unit_id=unit_id, **sums))
    return pl.concat(parts)
