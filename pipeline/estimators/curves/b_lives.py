"""B-lives: the times at which a curve and its bounds fall to given levels."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fieldlife.estimators.life_data import Floats
from fieldlife.schemas.results.life_analysis import BLife

from .curve import crossing

PERCENTS = (1, 5, 10, 50)
# A life past this many times the reach of the data is shown without bounds.
FAR = 2


def crossings(curve: pl.DataFrame, percents: Sequence[float]) -> list[Floats]:
    """The life by which each percent has failed, its lower bound and its upper; NaN if none."""
    levels = 1 - np.array(percents) / 100
    return [crossing(curve, column, levels) for column in ("reliability", "lower", "upper")]


def as_b_lives(
    percents: Sequence[float], lives: Sequence[Floats] | Floats, observed_to: float = np.inf
) -> list[BLife]:
    """The rows (life, lower, upper) as records, marked as extrapolated past `observed_to`."""
    rows = ([x if np.isfinite(x) else None for x in row] for row in np.transpose(lives).tolist())
    return [
        BLife(
            percent=p,
            life=life,
            lower=low,
            upper=high,
            extrapolated=(life or 0) > observed_to,
            far_past_data=(life or 0) > FAR * observed_to,
        )
        for p, (life, low, high) in zip(percents, rows, strict=True)
    ]
