"""The columns that every distribution-free estimate ends with."""

import polars as pl

from .bounds import RELIABILITY, SE, Band

TIME, FAILURES = pl.col("time"), pl.col("failed")


def product(at_risk: pl.Expr, survivors: pl.Expr) -> list[pl.Expr]:
    """`reliability` as the product of the shares that survive, and Greenwood's `se`."""
    reliability = (survivors / at_risk).cum_prod()
    variance = pl.when(survivors > 0).then(FAILURES / (at_risk * survivors)).otherwise(0.0)
    return [reliability.alias("reliability"), (reliability * variance.cum_sum().sqrt()).alias("se")]


def finish(steps: pl.LazyFrame, band: Band, at_risk: str = "at_risk") -> pl.LazyFrame:
    """Add F, the bounds, and the density and hazard of the span that ends at each time."""
    before = RELIABILITY.shift(fill_value=1.0)
    width = TIME - TIME.shift(fill_value=0.0)
    density = pl.when(width > 0).then((before - RELIABILITY) / width)
    return steps.select(
        pl.exclude("reliability", "se", "survivors"),
        RELIABILITY,
        (1 - RELIABILITY).alias("unreliability"),
        SE,
        *band.columns(pl.col(at_risk)),
        density.alias("density"),
        (density / before).alias("hazard"),
    )
