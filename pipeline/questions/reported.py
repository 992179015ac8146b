"""An answer's figures in the form in which the report holds them. This needs no statistics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fieldlife.published.manifest import Context
from fieldlife.schemas.results.answer import ServiceRow
from fieldlife.schemas.results.outlook import ServicePoint

MOST_MARKS = 6


def reported(context: Context, mode: str | None) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The whole fleet's fields of a `Group` and of an `Answer`, if the report details the mode."""
    found = next((each for each in context.detailed if each.mode == mode), None)
    if not (found and found.detail and found.in_cover):
        return None
    for own in (own for own in found.scales if own.scale == found.detail.scale):
        figures: dict[str, Any] = {"in_cover": found.in_cover, "curve": own.curve}
        for table in (table for table in context.months_in_service if table.mode == mode):
            figures |= service_rows(table.points)
        marks = thinned([0, *(row.time for row in own.table)])[1:]
        return figures, {"scale": own.scale, "marks": marks, "has_build_dates": context.build_dates}
    return None


def thinned(edges: Sequence[float]) -> list[float]:
    """A few edges of a life table, with its first and its last."""
    return sorted({*edges[:: -(-(len(edges) - 1) // MOST_MARKS) or 1], edges[-1]})


def service_rows(points: list[ServicePoint]) -> dict[str, Any]:
    """A `Group`'s months in service: of all its build months, and of those of each year."""
    years = sorted({point.build_month[:4] for point in points})
    by_year = {y: _pooled([p for p in points if p.build_month[:4] == y]) for y in years}
    return {"months_in_service": _pooled(points), "by_build_year": by_year}


def _pooled(points: list[ServicePoint]) -> list[ServiceRow]:
    """The build months' points at each age, averaged over their units."""
    rows = []
    for months in sorted({point.months_in_service for point in points}):
        own = [point for point in points if point.months_in_service == months]
        figures = np.array([(p.per_thousand, p.cost_per_unit, p.projected) for p in own], float)
        rate, cost, projected = np.average(figures, axis=0, weights=[p.units for p in own])
        rows.append(
            ServiceRow(
                months_in_service=months,
                per_thousand=rate,
                cost_per_unit=None if np.isnan(cost) else cost,
                projected=bool(projected > 0.5),
            )
        )
    return rows
