"""The mean cumulative function of repeat events, with the Lawless-Nadeau variance.

A unit is at risk after its entry, up to and including the end of its observation.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fieldlife.estimators.bounds import SE, z_score
from fieldlife.estimators.life_data import (
    COUNT,
    END,
    ROUND_OFF,
    Floats,
    histories,
    is_mode,
    life_data,
)

_MCF = pl.col("mcf")


def mean_cumulative(
    data: pl.DataFrame,
    *,
    mode: str | None = None,
    confidence: float = 0.95,
    one_sided: bool = False,
) -> pl.DataFrame:
    """The mean number of events a unit at each event time, with bounds on its logarithm.

    Rows are each `unit`'s events, as failures, and its end of observation, as a suspension.
    """
    table = life_data(data)
    units = histories(table).filter(pl.col("weight") > 0)
    events = (
        table.filter(is_mode(table, mode), COUNT > 0)
        .join(units.select("unit").with_row_index("row"), on="unit", validate="m:1")
        .select("row", time=END, events=COUNT)
        .sort("time")
    )
    entry, until, weight = (units[name].to_numpy() for name in ("entry", "until", "weight"))
    row, time, count = (column.to_numpy() for column in events)
    times, step = np.unique(time, return_inverse=True)
    # Each unit is at risk from the step `first` up to, but not including, the step `stop`.
    first = times.searchsorted(entry * (1 + ROUND_OFF), "right") * (entry > 0)
    stop = times.searchsorted(until * (1 + ROUND_OFF), "right")

    def so_far(steps: NDArray[np.intp], values: Floats) -> Floats:
        return np.cumsum(np.bincount(steps, values, len(times) + 1), dtype=np.float64)[:-1]

    at_risk = so_far(first, weight) - so_far(stop, weight)
    # The variance sums, over units, (own − common)². `own` sums a unit's events over the number at
    # risk, and `common` is what an average unit would have summed. It is expanded here so that it
    # needs no table of units × times. A unit's `own` starts at the `common` of its entry.
    share = count / weight[row] / at_risk[step]
    common = np.append(0, so_far(step, count / at_risk[step] ** 2))
    running = events.with_columns(share=share).select(pl.col("share").cum_sum().over("row"))
    own, at_entry = running["share"].to_numpy() + common[first[row]], common[first]
    at_end = at_entry + np.bincount(row, share, len(weight))
    sums = so_far(first, weight * at_entry) + so_far(step, weight[row] * share)
    squares = so_far(first, weight * at_entry**2)
    squares += so_far(step, weight[row] * share * (2 * own - share))
    ended = so_far(stop, weight * common[stop] * (common[stop] - 2 * at_end))
    observed = sums - so_far(stop, weight * at_end)
    variance = squares + ended + common[1:] * (at_risk * common[1:] - 2 * observed)
    steps = {
        "time": times,
        "at_risk": at_risk,
        "events": np.bincount(step, count, len(times)) * 1.0,
        "mcf": so_far(step, count / at_risk[step]),
        "se": np.sqrt(variance.clip(0)),
    }
    factor = (z_score(confidence, one_sided) * SE / _MCF).exp()
    return pl.DataFrame(steps).with_columns(lower=_MCF / factor, upper=_MCF * factor)
