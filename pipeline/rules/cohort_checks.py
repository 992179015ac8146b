"""Signs that claims which name no known unit have been placed on the wrong cohorts."""

from collections.abc import Iterator

import polars as pl

from fieldlife.diagnostics.rows import CROWDED_COHORTS, OTHER_PRODUCTS
from fieldlife.schemas.base import Notice

from .classify import Classified

LEAST_CLAIMS = 10
MOST_SHARE = 0.5  # of a cohort's units
# A share above the first is implausible too, if it is this many times that of the other cohorts.
HIGH_SHARE, MOST_TIMES_OTHERS = 0.2, 10
MOST_NOT_SOLD = 0.05


def cohort_notices(rows: Classified) -> Iterator[Notice]:
    pools = rows.fleet.load.database.table("pool_shares")
    claimed, units = pl.col("claimed"), pl.col("units")
    share, others = claimed / units, (claimed.sum() - claimed) / (units.sum() - units)
    stands_out = (share > HIGH_SHARE) & (share > MOST_TIMES_OTHERS * others) & (pl.len() > 2)
    crowded = pools.filter(claimed >= LEAST_CLAIMS, (share > MOST_SHARE) | stands_out)
    if crowded.height:
        day, size, most = crowded.sort(share, maintain_order=True).row(-1)
        more = f", and {crowded.height - 1:,} more cohorts are like it" * (crowded.height > 1)
        yield CROWDED_COHORTS(claims=most, units=size, day=day, more=more)
    not_sold = int(rows.tally.filter(source="claims", code="not_sold")["row_count"].sum())
    if pools.height and not_sold >= max(LEAST_CLAIMS, MOST_NOT_SOLD * rows.counts("claims").used):
        yield OTHER_PRODUCTS(count=not_sold)
