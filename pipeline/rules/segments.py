"""The values of `[alerts] scan`, with one spelling for each."""

import polars as pl

from fieldlife.schemas.errors import SettingsError
from fieldlife.schemas.field_data import NO_GROUP, Segments, scan_column
from fieldlife.validate.labels import SEPARATOR, spellings

MAX_VALUES = 100_000


def segments_of(segments: pl.DataFrame, claimants: pl.DataFrame, scan: list[str]) -> Segments:
    """From the marts of those names, whose column `scanned` has the values joined."""
    # The values are parted once for each combination, however many cohorts have it.
    combinations = segments.group_by("scanned").agg(pl.sum("units"))
    values = combinations.select("scanned")
    for position, name in enumerate(scan):
        value = pl.col("scanned").str.split(SEPARATOR).list.get(position, null_on_oob=True)
        found = combinations.select(value.fill_null("").alias(scan_column(position)), "units")
        labels = spellings(found.group_by(scan_column(position)).sum().rows(), NO_GROUP)
        if (count := len(set(labels.values()) - {NO_GROUP})) > MAX_VALUES:
            raise SettingsError(
                f'[alerts] scan: "{name}" has {count:,} values; the limit is {MAX_VALUES:,}. '
                "Scan a column that many units share, such as a lot or a dealer."
            )
        dtype = pl.Enum(sorted(set(labels.values())))
        spelt = pl.Series(list(labels.values()), dtype=dtype)
        known = pl.Series(list(labels), dtype=pl.String)
        values = values.with_columns(
            found.to_series().replace_strict(known, spelt, return_dtype=dtype)
        )

    def with_values(rows: pl.DataFrame) -> pl.DataFrame:
        joined = rows.join(values, "scanned", "left", nulls_equal=True, maintain_order="left")
        return joined.drop("scanned").rechunk()

    named = claimants.filter(pl.col("sales_row").is_not_null())
    return Segments(
        with_values(segments.select(pl.col("cohort").cast(pl.Int32), "units", "scanned")),
        with_values(named.select(pl.col("unit").cast(pl.Int64), "scanned").sort("unit")),
    )
