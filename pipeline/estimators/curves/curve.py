"""The columns that every distribution-free estimate ends with."""

import numpy as np
import polars as pl

from fieldlife.estimators.bounds import RELIABILITY, SE, Band, tail
from fieldlife.estimators.life_data import Floats

from .late_entry import fewest_at_risk

TIME = pl.col("time")


def finish_curve(
    table: pl.DataFrame, steps: pl.LazyFrame, band: Band, at_risk: str = "at_risk"
) -> pl.DataFrame:
    """The curve of the life data `table`: its `steps`, with the columns of `with_bounds`."""
    if "entry" not in table.columns:
        return with_bounds(steps, band, at_risk).collect(engine="in-memory")
    # Units that enter after the curve has reached 0 cannot lift it.
    curve = with_bounds(
        steps.filter(RELIABILITY.shift(fill_value=1.0) > 0), band, at_risk
    ).collect()
    # With no failure yet, the exact bound is that of the age with the fewest units at risk.
    fewest = pl.Series(fewest_at_risk(table, curve["time"].to_numpy()))
    exact = pl.lit(tail(**band.level)) ** (1 / pl.min_horizontal(fewest, at_risk))
    return curve.with_columns(lower=pl.when(RELIABILITY >= 1).then(exact).otherwise("lower"))


def with_bounds(steps: pl.LazyFrame, band: Band, at_risk: str = "at_risk") -> pl.LazyFrame:
    """Add F, the bounds, and the density and hazard of the span that ends at each time."""
    before = RELIABILITY.shift(fill_value=1.0)
    width = TIME - TIME.shift(fill_value=0.0)
    density = pl.when(width > 0).then((before - RELIABILITY) / width)
    return steps.select(
        pl.exclude("reliability", "se", "survivors", "greenwood"),
        RELIABILITY,
        (1 - RELIABILITY).alias("unreliability"),
        SE,
        *band.columns(pl.col(at_risk)),
        density.alias("density"),
        (density / before).alias("hazard"),
    )


def span_starts(curve: pl.DataFrame) -> Floats:
    """Where each row's fall begins: its interval's start, or for a step its own time."""
    return curve["start" if "start" in curve.columns else "time"].to_numpy()


def crossing(curve: pl.DataFrame, column: str, levels: Floats) -> Floats:
    """The time at which `column` first falls to each level, interpolated; NaN if it never does."""
    heights = np.minimum.accumulate(np.append(1, curve[column].to_numpy()))
    row = np.searchsorted(-heights[1:], -levels * (1 + 1e-9)).clip(max=curve.height - 1)
    start, end = span_starts(curve)[row], curve["time"].to_numpy()[row]
    reached = heights[-1] <= levels * (1 + 1e-9)
    drop = np.where(reached, heights[row] - heights[row + 1], np.nan)
    time: Floats = end - ((levels - heights[row + 1]) / drop).clip(0, 1) * (end - start)
    return time


def with_residual_life(curve: pl.DataFrame) -> pl.DataFrame:
    """Add the further time, from the start of each span, in which half of its units fail."""
    before = curve.select(RELIABILITY.shift(fill_value=1.0), TIME.shift(fill_value=0.0))
    median = crossing(curve, "reliability", before["reliability"].to_numpy() / 2)
    life = median - before["time"].to_numpy()
    return curve.with_columns(pl.Series("median_residual_life", life, nan_to_null=True))
