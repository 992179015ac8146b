"""A reporting delay that changes with the date of repair."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from fieldlife.exposure.build import DELAY_QUANTILES
from fieldlife.exposure.timing.delays import distributions, reporting_delay
from tests.fleets import AS_OF, typed

CHANGES = {
    "steady": lambda delay, ago: delay,
    "triples over two years": lambda delay, ago: delay * (1 + 2 * np.clip(1 - ago / 730, 0, 1)),
    "doubles at once": lambda delay, ago: delay * np.where(ago < 240, 2, 1),
    "halves at once": lambda delay, ago: delay * np.where(ago < 240, 0.5, 1),
    "a backlog grows": lambda delay, ago: delay + 40 * np.clip(1 - ago / 500, 0, 1),
}


def claims_office(change, same_day=0.0):
    """The claims that have arrived, how long ago each repair was, and how many have not."""
    rng, size = np.random.default_rng(1), 40_000
    ago = rng.uniform(0, 1400, size)
    delay = CHANGES[change](rng.gamma(1.5, 20, size) * (rng.random(size) >= same_day), ago)
    today = (AS_OF - date(1970, 1, 1)).days
    days = {"repair_date": today - ago // 1, "report_date": today - (ago - delay) // 1}
    claims = (
        pl.DataFrame(days)
        .cast(pl.Int32)
        .cast(pl.Date)
        .with_columns(count=1.0, unit=pl.int_range(size))
    )
    arrived = claims.filter(pl.col("report_date") <= AS_OF)
    return replace(typed([1])[0], claims=arrived), ago // 1, size - arrived.height


@pytest.mark.parametrize(
    ("change", "same_day"), [*((change, 0) for change in CHANGES), ("doubles at once", 0.4)]
)
def test_the_repairs_not_yet_reported_follow_the_delay(change, same_day):
    data, ago, unreported = claims_office(change, same_day)
    estimate = reporting_delay(data)
    assert (estimate.drift is None) == (change == "steady")
    delay = distributions(estimate, DELAY_QUANTILES)[0]
    assert (1 - delay.share_reported(ago)).sum() == pytest.approx(unreported, rel=0.1)
    # The windows lose as many days of repairs.
    assert delay.mean * len(ago) / 1400 == pytest.approx(unreported, rel=0.1)


def test_weekly_snapshots_show_the_change_too():
    data, ago, unreported = claims_office("doubles at once")
    taken = pl.Series([AS_OF - timedelta(days) for days in range(700, -1, -7)])
    first_seen = taken.gather(taken.search_sorted(data.claims["report_date"]))
    claims = data.claims.with_columns(first_seen=first_seen, report_date=pl.lit(None, pl.Date))
    estimate = reporting_delay(replace(data, claims=claims, snapshot_dates=tuple(taken)))
    delay = distributions(estimate, DELAY_QUANTILES)[0]
    assert (1 - delay.share_reported(ago)).sum() == pytest.approx(unreported, rel=0.1)
