"""What a run knows of its own input, and what later runs remember of it."""

from datetime import date
from typing import Any

from fieldlife.schemas.base import Notice, Record, Scale, Verdict

from .alerts import Acknowledgement, ClosedAlert, PastAlert


class Counts(Record):
    """Rows of one source. `read` is the sum of the other four."""

    read: int = 0
    used: int = 0
    duplicate: int = 0
    excluded: int = 0
    rejected: int = 0


class Reason(Record):
    """Why some rows were not used."""

    source: str
    outcome: str  # "duplicate", "excluded" or "rejected"
    reason: str
    rows: int


class RowChanges(Record):
    new: int = 0
    amended: int = 0
    withdrawn: int = 0


class InputFile(Record):
    source: str
    name: str  # relative to the project
    sha256: str
    rows: int


class Provenance(Record):
    """The input of one run, accounted for."""

    run: int
    version: str
    files: list[InputFile]
    counts: dict[str, Counts]
    reasons: list[Reason]
    row_changes: dict[str, RowChanges]  # since the previous run
    notes: list[Notice]  # how the files were read, such as months taken at their middle
    warnings: list[Notice]
    acknowledgements: list[Acknowledgement] = []


class PastTarget(Record):
    mode: str | None
    scale: Scale
    at: float
    required: float
    reliability: float | None
    lower: float | None
    upper: float | None
    verdict: Verdict
    product: str | None = None


class PastForecast(Record):
    """The claims forecast of the units already sold, from the first month up to this one."""

    month: str
    claims: float
    lower: float
    upper: float


class RunRecord(Record):
    """Stored as JSON in the warehouse, so a field added here needs a default."""

    run: int
    as_of: date
    version: str
    settings: dict[str, Any]
    units: float
    claims: float
    modes: list[str]  # at least those that no earlier run had
    targets: list[PastTarget]
    alerts: list[PastAlert]
    closed_alerts: list[ClosedAlert] = []  # in the year before
    forecast: list[PastForecast] = []
    baseline: float | None = None  # the naive forecast of each month
    products: dict[str, "RunRecord"] = {}  # each product's own record, by its label_key
