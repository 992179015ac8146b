"""Fleets that are older than their records of claims, and older than 1950."""

from datetime import date

import pytest

from fieldlife.schemas.errors import SettingsError
from tests.projects import Site, claim_rows, day, sales_rows


def test_claims_before_the_records_begin_are_excluded(tmp_path):
    site = Site(tmp_path, claims=f"records_from = {day(103)}")
    site.sales(sales_rows(50))
    site.claims(claim_rows(10))
    night = site.night()
    assert night.counts("claims") == (7, 0, 3, 0)
    assert night.data.records_from == night.data.claims["repair_date"].min() == day(103)
    assert set(night.excluded["reason"]) == {"the repair is before [claims] records_from"}
    with pytest.raises(SettingsError, match="records_from is 2024-04-13, which is after"):
        site.night(as_of=day(102))


@pytest.mark.parametrize("form", ["{}-01-01", "{}0101", "1 Jan {}"])
@pytest.mark.parametrize(
    ("years", "rejected"),
    [
        ([1889, 1900, 1903, 1920, 1944, 1963, 1980, 2001, 2020], []),
        ([1900, 1924, 2019, 2020, 2021], [1900, 1924]),
        ([1900, 1900, 1900, 1930, 1948, 1960], [1900] * 3),
    ],
)
def test_an_old_date_is_used_only_in_an_old_fleet(tmp_path, form, years, rejected):
    site = Site(tmp_path)
    site.sales([f"U{n},{form.format(year)}" for n, year in enumerate(years)])
    site.claims([f"C1,U{len(years) - 1},2021-06-01,,pump,1"])
    night = site.night(as_of=date(2021, 6, 1))
    assert night.rejected["value"].to_list() == [form.format(year) for year in rejected]
