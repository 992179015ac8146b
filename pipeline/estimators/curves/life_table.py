"""The life table behind every distribution-free curve, in `analyze` and in the nightly run.

It takes one row an interval, in order of time, with three counts that may be fractional:

    failed            failures in the interval
    suspended         suspensions inside it, each at risk for half of it
    suspended_at_end  suspensions at its end, which have survived all of it

With late entry there is a fourth, `not_entered`: the units that those counts put at risk in the
interval, but that had not yet come under observation.

Kaplan-Meier is the case of intervals that have no width. With a `key` column, each of its values
has a table of its own, and all are computed in one pass. See docs/methods.md, "The life table".
"""

import polars as pl

FAILURES, EFFECTIVE_N, SURVIVORS = pl.col("failed"), pl.col("effective_n"), pl.col("survivors")


def life_table(counts: pl.LazyFrame, key: str | None = None) -> pl.LazyFrame:
    """The counts, with the columns of `risk_sets` and of `product_limit`."""
    return product_limit(risk_sets(counts, key), key)


def risk_sets(counts: pl.LazyFrame, key: str | None = None) -> pl.LazyFrame:
    """Adds `entering`, `effective_n` (less half of those suspended inside) and its `survivors`."""
    inside, at_end = pl.col("suspended"), pl.col("suspended_at_end")
    # Summed from the far end, so that fractional counts run out at exactly 0.
    leaving = FAILURES + inside + at_end
    later = _within(key, leaving.cum_sum(reverse=True).shift(-1, fill_value=0.0))
    survivors = later + at_end + inside / 2
    if "not_entered" in counts.collect_schema():
        absent = pl.col("not_entered")
        survivors = pl.when(survivors > absent * (1 + 1e-11)).then(survivors - absent).otherwise(0)
    return counts.with_columns(survivors=survivors).with_columns(
        entering=SURVIVORS + FAILURES + inside / 2, effective_n=SURVIVORS + FAILURES
    )


def product_limit(risk: pl.LazyFrame, key: str | None = None) -> pl.LazyFrame:
    """Adds `q` = d / n, `reliability` as the product of 1 − q, and Greenwood's `se`.

    `greenwood` is the interval's own term of the variance of log reliability: d / (n (n − d)).
    """
    surviving = pl.when(EFFECTIVE_N > 0).then(SURVIVORS / EFFECTIVE_N).otherwise(1.0)
    greenwood = pl.when(SURVIVORS > 0).then(FAILURES / (EFFECTIVE_N * SURVIVORS)).otherwise(0.0)
    return risk.with_columns(
        q=pl.when(EFFECTIVE_N > 0).then(FAILURES / EFFECTIVE_N).otherwise(0.0),
        reliability=_within(key, surviving.cum_prod()),
        greenwood=greenwood,
    ).with_columns(se=pl.col("reliability") * _within(key, pl.col("greenwood").cum_sum()).sqrt())


def _within(key: str | None, running: pl.Expr) -> pl.Expr:
    return running if key is None else running.over(key)
