"""Build months, and the table of claims per thousand by build month and months in service."""

import numpy as np
import polars as pl

from fieldlife.schemas.base import DAYS_PER_MONTH
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.outlook import BuildMonthRow

from ..exposure.grids import Array, interval_of, nodes
from ..exposure.observation import Observation

MATURE_SHARE = 0.9
# A cell that fewer of the month's units have reached is too noisy to show.
LEAST_SHARE = 0.2


def batch_months(data: FieldData) -> tuple[list[str], Array]:
    """The build months (sale months where there is no build date), and each cohort's."""
    day = data.cohorts["build_date"].fill_null(data.cohorts["sale_date"])
    number = day.dt.year() * 12 + day.dt.month().cast(pl.Int32) - 1
    present, position = np.unique(number.to_numpy(), return_inverse=True)
    return [f"{n // 12:04d}-{n % 12 + 1:02d}" for n in present], position


def per_thousand(observation: Observation, rows: Array) -> list[BuildMonthRow]:
    """Each month in service adds its claims over the units that could have reported one."""
    timeline = observation.timeline
    claims, strata = timeline.claims, timeline.cells.strata
    labels, batch = batch_months(timeline.data)
    length = max(1, int(timeline.edges[-1] / DAYS_PER_MONTH + 0.05))
    edges = np.minimum(np.arange(length + 1) * DAYS_PER_MONTH, timeline.edges[-1])

    units = np.bincount(
        batch * strata + timeline.stratum, timeline.cohorts.units, len(labels) * strata
    ).reshape(-1, strata)
    through = np.clip((nodes(timeline.edges)[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    watched = units @ timeline.timings[0].windows @ through
    dated = rows[~np.isnan(claims.age[rows])]
    cell = batch[claims.cohort[dated]] * (length + 1) + interval_of(edges, claims.age[dated])
    counts = np.bincount(cell, claims.count[dated], len(labels) * (length + 1))
    # Claims with no date are taken to fall as the dated ones do.
    counts = counts * claims.count[rows].sum() / max(claims.count[dated].sum(), 1e-9)
    rates = 1000 * np.cumsum(counts.reshape(-1, length + 1)[:, :-1] / np.maximum(watched, 1e-9), 1)
    totals = units.sum(axis=1)
    shares = watched / totals[:, None]
    return [
        BuildMonthRow(
            month=label,
            units=total,
            per_thousand=[
                r if s >= LEAST_SHARE else None for r, s in zip(rate, share, strict=True)
            ],
            mature_months=int((share >= MATURE_SHARE).sum()),
        )
        for label, total, rate, share in zip(labels, totals, rates, shares, strict=True)
    ]
