"""Claims keyed in batches, and repairs dated by their month."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from fieldlife.analysis.stages import Stages
from fieldlife.demo.design import Design, FailureMode
from fieldlife.exposure.timing.batches import find_batches, find_heap
from tests.fleets import codes, results_of, simulated

AS_OF = date(2025, 12, 17)  # a Wednesday
DAYS = pl.date_range(date(2024, 1, 1), AS_OF, eager=True)
STEADY = Design(200_000, (FailureMode("seal", 1, 5000, "age"),), AS_OF, warranty_months=12)


def reports(days):
    return days.sample(3000, with_replacement=True, seed=1)


def test_the_next_batches_follow_the_last_ones():
    fridays = find_batches(reports(DAYS.filter(DAYS.dt.weekday() == 5)), AS_OF)
    assert (fridays.past[-1], *fridays.future[:2]) == (-5, 2, 9)
    # Nothing comes until Friday, and then a whole week's claims.
    assert fridays.as_now(np.array([1, 2, 8, 9])).tolist() == [0, 7, 7, 14]
    month_ends = find_batches(reports(DAYS.filter(DAYS.dt.month_end() == DAYS)), AS_OF)
    ahead = [AS_OF + timedelta(int(days)) for days in month_ends.future[:3]]
    assert ahead == [date(2025, 12, 31), date(2026, 1, 31), date(2026, 2, 28)]


def test_working_days_and_one_backlog_are_no_batches():
    working = reports(DAYS.filter(DAYS.dt.weekday() <= 5))
    assert find_batches(working, AS_OF) is None
    assert find_batches(pl.concat([working, pl.Series([date(2025, 3, 3)] * 900)]), AS_OF) is None


def test_a_heap_is_one_day_of_many_months():
    assert find_heap(reports(DAYS)) is None
    heap = find_heap(pl.concat([reports(DAYS), reports(DAYS).dt.month_start()]))
    assert (heap.day, heap.share) == (1, pytest.approx(0.5 + 0.5 / 30.4, abs=0.01))
    assert find_heap(reports(DAYS.filter(DAYS.dt.month_end() == DAYS))).day == 31


@pytest.mark.parametrize(
    ("habit", "code", "waiting"),
    [
        ({"keyed": "weekly"}, "keyed_in_batches", 5),
        ({"keyed": 31}, "keyed_in_batches", 17),
        ({"keyed": 15}, "keyed_in_batches", 2),
        ({"repairs_dated": 1}, "repair_dates_heaped", 0),
    ],
)
def test_the_habit_is_told_and_moves_no_figure(habit, code, waiting):
    """The same fleet, keyed daily, is the reference. Ten claims a day wait for the next batch."""
    daily = Stages(*simulated(STEADY)).forecast[1]
    results = results_of(*simulated(replace(STEADY, **habit)))
    assert code in codes(results)
    assert not results.alerts
    extra = waiting * daily.not_yet_reported.claims / 30
    assert results.outlook.reserve.claims == pytest.approx(daily.reserve.claims + extra, rel=0.04)
    assert np.isclose(
        results.outlook.terms[0].per_unit.claims, daily.terms[0].per_unit.claims, 0.04
    )
