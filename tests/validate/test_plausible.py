import math
from collections import Counter

import pytest

from fieldlife.schemas.settings import Usage
from fieldlife.validate.plausible import Feed, latest_plausible_date, most_per_day, stale_feeds
from tests.projects import day

DAILY = list(range(400))
MONTHLY = list(range(0, 730, 30))


def feeds(**days):
    counted = {name: sorted(Counter(numbers).items()) for name, numbers in days.items()}
    return {
        name: Feed([day(number) for number, _ in pairs], [rows for _, rows in pairs])
        for name, pairs in counted.items()
    }


@pytest.mark.parametrize(
    ("days", "latest"),
    [
        pytest.param({"sales": DAILY, "claims": [*DAILY, 399 + 365]}, 399, id="next year"),
        pytest.param({"sales": [*DAILY, 470], "claims": DAILY}, 399, id="a sale"),
        pytest.param({"sales": [*DAILY, 900], "claims": [*DAILY, 500, 9000]}, 399, id="a few"),
        pytest.param({"sales": DAILY, "claims": DAILY + [20_000] * 99}, 399, id="placeholders"),
        pytest.param({"sales": [0, 9], "claims": [50, 90, 3700]}, 90, id="a decade, in tiny data"),
        pytest.param({"sales": [0], "claims": [*range(20, 200, 20), 545]}, 180, id="small data"),
        pytest.param({"sales": [0, 9], "claims": [700]}, 700, id="honest: one late claim"),
        pytest.param({"sales": [0], "claims": [30, 31, 400, 1200]}, 1200, id="honest: sparse"),
        pytest.param({"sales": DAILY, "claims": [600, 800, 1100]}, 1100, id="honest: wear-out"),
        pytest.param({"sales": [*MONTHLY, 800], "claims": [5]}, 800, id="honest: a month missed"),
        pytest.param({"sales": DAILY + [500] * 30, "claims": DAILY}, 500, id="honest: resumed"),
        pytest.param({"sales": [90_000, 90_001]}, 90_001, id="honest: far past the clock"),
        pytest.param({"sales": DAILY, "ends": [100, 410]}, 410, id="watched to an end date"),
        pytest.param({"sales": DAILY, "ends": [n + 730 for n in DAILY]}, 399, id="planned ends"),
    ],
)
def test_the_latest_plausible_date(days, latest):
    assert latest_plausible_date(feeds(**days)) == day(latest)


@pytest.mark.parametrize(
    ("claims", "stale"), [(DAILY[:370], True), (DAILY[:395], False), ([100, 150, 300], False)]
)
def test_a_feed_is_stale_by_its_own_habit(claims, stale):
    found = stale_feeds(feeds(sales=DAILY, claims=claims), day(399), day(399))
    assert [(notice.code, notice.serious) for notice in found] == [("stale_claims", True)] * stale


def test_the_highest_rate_follows_the_unit_or_else_the_data():
    assert most_per_day(Usage(unit="hours"), 0, None) == 24
    assert most_per_day(Usage(unit="cycles"), 3, [1, 2, 3]) == math.inf
    quartiles = [math.log(rate) for rate in (9000, 10_000, 11_000)]
    assert most_per_day(Usage(unit="cycles"), 100, quartiles) == pytest.approx(500_000)
